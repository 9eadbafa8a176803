"""A file's place in line. It may be worked on early, but shows nothing until its turn comes."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ctwzip.runtime.progress import Progress

_thread = threading.local()


class AbandonedError(Exception):
    """The command is ending, so the work on this file must unwind."""


class Turn:
    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._deferred: list[Callable[[], None]] = []
        self._is_abandoned = False
        self._lock = threading.Lock()
        self._come = threading.Event()

    @property
    def has_come(self) -> bool:
        return self._come.is_set()

    def begin(self) -> None:
        with self._lock:
            while self._deferred:
                self._deferred.pop(0)()
            self._come.set()

    def abandon(self) -> None:
        self._is_abandoned = True
        self._come.set()

    def defer(self, show: Callable[[], None]) -> None:
        """Call this when the turn comes, or now if it has."""
        with self._lock:
            if not self.has_come:
                self._deferred.append(show)
            elif not self._is_abandoned:
                show()

    def wait(self) -> None:
        self._come.wait()
        self._go_on()

    def advance(self, done: int) -> None:
        """The `Progress` of this file's work."""
        self._go_on()
        if self._progress:
            self._progress(done)

    def _go_on(self) -> None:
        if self._is_abandoned:
            raise AbandonedError


def current() -> Turn | None:
    """That of the file which this thread works on, if it is one of many."""
    return getattr(_thread, "turn", None)


@contextmanager
def taking(turn: Turn | None) -> Iterator[None]:
    before, _thread.turn = current(), turn
    try:
        yield
    finally:
        _thread.turn = before
