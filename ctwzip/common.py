"""The few names that every layer shares. Imports no NumPy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

KIB, MIB = 1 << 10, 1 << 20
GROUP = 8  # SIMD lanes side by side; one of the forest's trees lies within one group

# Told how many more bytes of a block are done, about ten times a second. It may raise, to cancel.
Progress = Callable[[int], None]


def ignore_progress(count: int) -> None:
    """The `Progress` of work that nobody watches."""


# Calls a function on each item, perhaps on several threads, and gives the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def map_in_turn(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The `Mapper` of work that has one thread."""
    return [function(item) for item in items]


def scaled(progress: Progress, size: int, steps: int) -> Progress:
    """A `Progress` for work of so many steps, which tells `progress` of `size` bytes in all."""
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        before, done = done, min(done + count, steps)
        progress(done * size // steps - before * size // steps)

    return advance


class Geometry(NamedTuple):
    """How a stream's bytes are laid out, for its transform and for the features that look back."""

    stride: int = 0  # the bytes of a record or a row; in text, a byte that ends a field
    channels: int = 1  # the samples of a pixel
    sample_bytes: int = 1

    @property
    def pixel_bytes(self) -> int:
        return self.channels * self.sample_bytes
