"""The one pool of threads. They run tasks in turn and, when there are none, help with subtasks.

A task finds its pool through a context variable, so the layers between need not pass it on. A
subtask that no other thread has begun is done by its owner, who never waits for a busy thread.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

from ctwzip.runtime.budget import Budget, Claim

Result = TypeVar("Result")

_current: "ContextVar[Pool | None]" = ContextVar("pool", default=None)


class Subtask(Generic[Result]):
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


class Pool:
    """A task's memory is claimed from the `budget` before it is submitted, and a subtask's here."""

    def __init__(self, threads: int, budget: Budget | None = None) -> None:
        self.threads = threads
        self.budget = Budget(None, is_local=False) if budget is None else budget
        self._executor: ThreadPoolExecutor | None = None
        self._tasks: deque[Subtask[Any]] = deque()
        self._offers: list[Subtask[Any]] = []
        self._serving = 0  # Threads that look for more work before they rest.
        self._changed = threading.Condition()

    def submit(self, work: Callable[[], Result]) -> Future[Result] | None:
        """None if no thread can start, as when a file is closed while the interpreter exits."""
        task = Subtask(work)
        with self._changed:
            if self._executor is None:
                self._executor = ThreadPoolExecutor(self.threads, thread_name_prefix="ctwzip")
            self._tasks.append(task)
            self._call_threads(1)
            if self._serving:
                return task.outcome
            self._tasks.pop()
            return None

    def start(self, work: Callable[[], Result]) -> Future[Result]:
        """On a thread, or else here and now."""
        return self.submit(work) or self.run_here(work)

    @staticmethod
    def run_here(work: Callable[[], Result]) -> Future[Result]:
        task = Subtask(work)
        task.run()
        return task.outcome

    def release(self, claim: Claim) -> None:
        """Give back a task's memory, and wake threads for any subtask that was waiting for it."""
        self.budget.release(claim)
        self.offer([])

    def shutdown(self) -> None:
        """Let the threads end once they have nothing to do, without waiting."""
        with self._changed:
            if self._executor is not None:
                self._executor.shutdown(wait=False)
                self._executor = None

    def offer(self, subtasks: Sequence[Subtask[Any]]) -> None:
        """Have these begun in order, as threads and memory come free."""
        with self._changed:
            self._offers += subtasks
            self._call_threads(len(self._offers))
            self._changed.notify_all()

    def withdraw(self, subtask: Subtask[Any]) -> bool:
        """Take an offer back. False if it is too late."""
        with self._changed:
            is_waiting = subtask in self._offers
            if is_waiting:
                self._offers.remove(subtask)
            return is_waiting

    def help_until_done(self, subtasks: Sequence[Subtask[Any]]) -> None:
        """Wait for these subtasks, which have all begun, and run other offers meanwhile."""
        while True:
            with self._changed:
                if all(subtask.outcome.done() for subtask in subtasks):
                    return
                if (work := self._take_offer()) is None:
                    self._changed.wait()
                    continue
            work()

    def are_all_busy(self) -> bool:
        return self._serving >= self.threads

    def _call_threads(self, wanted: int) -> None:
        for _ in range(min(wanted, self.threads - self._serving)):
            if self._executor is None:
                return
            try:
                self._executor.submit(self._serve)
            except RuntimeError:
                return
            self._serving += 1

    def _serve(self) -> None:
        _current.set(self if self.threads > 1 else None)
        while work := self._next_work():
            work()

    def _next_work(self) -> Callable[[], None] | None:
        """Tasks come before subtasks, whose owners can run them anyway."""
        with self._changed:
            work = self._tasks.popleft().run if self._tasks else self._take_offer()
            # A pool that failed to start a thread may still run the call, which was not counted.
            self._serving = max(self._serving - (work is None), 0)
            return work

    def _take_offer(self) -> Callable[[], None] | None:
        for subtask in self._offers:
            # It ends before its task does, so it keeps no other task waiting for long.
            if not subtask.memory or self.budget.grant(Claim(subtask.memory), out_of_turn=True):
                self._offers.remove(subtask)
                return partial(self._help_with, subtask)
        return None

    def _help_with(self, subtask: Subtask[Any]) -> None:
        subtask.run()
        if subtask.memory:
            self.budget.release(Claim(subtask.memory))
        with self._changed:
            self._changed.notify_all()


def current_pool() -> Pool | None:
    """The pool that this thread belongs to, unless that has only one thread."""
    return _current.get()


def side_by_side(subtasks: Sequence[Subtask[Result]]) -> list[Result]:
    """The results in order. The largest begin first, so that the threads finish together."""
    pool, waiting = current_pool() or Pool(1), sorted(subtasks, key=lambda each: -each.memory)
    first = waiting[0] if waiting else None
    begun: list[Subtask[Result]] = []
    pool.offer(waiting[1:])
    try:
        while waiting and not any(map(_has_failed, begun)):
            subtask = waiting.pop(0)
            if subtask is first or pool.withdraw(subtask):
                subtask.run()
                subtask.outcome.result()
            else:
                begun.append(subtask)
    finally:
        begun += [subtask for subtask in waiting if not pool.withdraw(subtask)]
        pool.help_until_done(begun)
    for subtask in begun:  # If one has failed, others may never have run.
        subtask.outcome.result()
    return [subtask.outcome.result() for subtask in subtasks]


def meanwhile(pool: Pool, work: Callable[[], object]) -> Callable[[], None]:
    """Offer short work that needs no memory. Returns a function that waits for it, or runs it."""
    subtask = Subtask(work)
    pool.offer([subtask])

    def finish() -> None:
        if pool.withdraw(subtask):
            subtask.run()
        subtask.outcome.result()

    return finish


def _has_failed(subtask: Subtask[Any]) -> bool:
    return subtask.outcome.done() and subtask.outcome.exception() is not None
