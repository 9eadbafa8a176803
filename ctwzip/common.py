"""The few names that every layer shares. Imports no NumPy."""

from collections.abc import Callable

KIB, MIB = 1 << 10, 1 << 20
GROUP = 8  # SIMD lanes side by side; one of the forest's trees lies within one group

# Told how many more bytes of a block are done, about ten times a second. It may raise, to cancel.
Progress = Callable[[int], None]


def ignore_progress(count: int) -> None:
    """The `Progress` of work that nobody watches."""
