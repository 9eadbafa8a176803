"""The few names that every layer shares. Imports no NumPy."""

import threading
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


def scaled(progress: Progress, size: int, steps: int) -> Progress:
    """A `Progress` for work of so many steps, which tells `progress` of `size` bytes in all."""
    done, counting = 0, threading.Lock()

    def advance(count: int) -> None:
        nonlocal done
        with counting:  # The streams of a block may report from several threads.
            before, done = done, min(done + count, steps)
            newly_done = done * size // steps - before * size // steps
        progress(newly_done)

    return advance


class Geometry(NamedTuple):
    """How a stream's bytes are laid out, for its transform and for the features that look back."""

    stride: int = 0  # the bytes of a record or a row; in text, a byte that ends a field
    channels: int = 1  # the samples of a pixel
    sample_bytes: int = 1

    @property
    def pixel_bytes(self) -> int:
        return self.channels * self.sample_bytes
