"""How work tells of its progress."""

import threading
from collections.abc import Callable

# Told how many more bytes of a block are done, about ten times a second. It may raise, to cancel.
Progress = Callable[[int], None]


def ignore_progress(count: int) -> None:
    """The `Progress` of work that nobody watches."""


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


def with_head_start(progress: Progress, share: int) -> tuple[Progress, Progress]:
    """Split `progress` between two passes over the same bytes, so that they count only once.

    The first pass reports 1 / `share` of its bytes, and the second reports that many fewer.
    """
    ahead, counting = 0, threading.Lock()

    def first(count: int) -> None:
        nonlocal ahead
        with counting:
            ahead += count // share
        progress(count // share)

    def then(count: int) -> None:
        nonlocal ahead
        with counting:
            owed = min(ahead, count - count // 2)  # At most half, so that the bar keeps moving.
            ahead -= owed
        progress(count - owed)

    return first, then
