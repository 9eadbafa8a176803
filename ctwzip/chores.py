"""Parts of a block's work that a spare thread may do. Imports no NumPy.

Whoever runs a block names its helpers with `helped_by`, so that the layers between need not pass
them on. What no helper has begun, its owner does itself, and so never waits for a busy thread.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, Protocol, TypeVar

Result = TypeVar("Result")


class Chore(Generic[Result]):
    """`memory` is what the work needs if it runs beside its owner, rather than in its turn."""

    def __init__(self, work: Callable[[], Result], memory: int = 0) -> None:
        self.memory = memory
        self.outcome: Future[Result] = Future()
        self._work = work

    def run(self) -> None:
        """A failure is kept for whoever asks for the outcome."""
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self._work())
            except BaseException as error:
                self.outcome.set_exception(error)
        del self._work  # It may hold a whole block.


class Helpers(Protocol):
    def offer(self, chores: Sequence[Chore[Any]]) -> None:
        """Have these begun in order, as threads and memory come free."""

    def withdraw(self, chore: Chore[Any]) -> bool:
        """Take an offer back. False if it is too late."""

    def help_until_done(self, chores: Sequence[Chore[Any]]) -> None:
        """Do the chores of others while these, which have all begun, come to an end."""

    def are_all_busy(self) -> bool:
        """Whether there are other threads, and none is free."""


class _Nobody:
    def offer(self, chores: Sequence[Chore[Any]]) -> None:
        pass

    def withdraw(self, chore: Chore[Any]) -> bool:
        return True

    def help_until_done(self, chores: Sequence[Chore[Any]]) -> None:
        pass

    def are_all_busy(self) -> bool:
        return False


_NOBODY = _Nobody()
_helpers: ContextVar[Helpers] = ContextVar("helpers", default=_NOBODY)


@contextmanager
def helped_by(helpers: Helpers) -> Iterator[None]:
    """Within this, the chores of this thread are offered to `helpers`."""
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)


def has_helpers() -> bool:
    return _helpers.get() is not _NOBODY


def are_all_busy() -> bool:
    return _helpers.get().are_all_busy()


def side_by_side(chores: Sequence[Chore[Result]]) -> list[Result]:
    """The results in order. The largest begin first, so that the threads finish together."""
    helpers, waiting = _helpers.get(), sorted(chores, key=lambda chore: -chore.memory)
    first = waiting[0]
    begun: list[Chore[Result]] = []
    helpers.offer(waiting[1:])
    try:
        while waiting and not any(map(_has_failed, begun)):
            chore = waiting.pop(0)
            if chore is first or helpers.withdraw(chore):
                chore.run()
                chore.outcome.result()
            else:
                begun.append(chore)
    finally:
        begun += [chore for chore in waiting if not helpers.withdraw(chore)]
        helpers.help_until_done(begun)
    for chore in begun:  # If one has failed, others may never have run.
        chore.outcome.result()
    return [chore.outcome.result() for chore in chores]


def meanwhile(work: Callable[[], object]) -> Callable[[], None]:
    """Offer a moment's work that takes no memory. Returns what to call when it must be done."""
    helpers, chore = _helpers.get(), Chore(work)
    helpers.offer([chore])

    def finish() -> None:
        if helpers.withdraw(chore):
            chore.run()
        chore.outcome.result()

    return finish


def _has_failed(chore: Chore[Any]) -> bool:
    return chore.outcome.done() and chore.outcome.exception() is not None
