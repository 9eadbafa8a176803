"""A set of threads that run blocks in turn and, when there are none, help with those begun."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

from ctwzip.archive.running.ledger import Claim, Ledger
from ctwzip.chores import Chore, helped_by

Result = TypeVar("Result")


class Crew:
    """The `Helpers` of its own blocks. A block's memory is claimed before it is given here."""

    def __init__(self, threads: int, memory: float) -> None:
        self.threads = threads
        self.ledger = Ledger(memory)
        self._pool: ThreadPoolExecutor | None = None
        self._blocks: deque[Chore[Any]] = deque()
        self._offers: list[Chore[Any]] = []
        self._serving = 0  # Threads that look for more work before they rest.
        self._changed = threading.Condition()

    def start(self, work: Callable[[], Result]) -> Future[Result]:
        block = Chore(work)
        with self._changed:
            if self._pool is None:
                self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="ctwzip")
            self._blocks.append(block)
            self._call_threads(1)
            if self._serving:
                return block.outcome
            self._blocks.pop()
        block.run()  # No thread can start, as when a file is closed while the interpreter exits.
        return block.outcome

    def release(self, claim: Claim) -> None:
        """Give back a block's memory, which an offer may have lacked."""
        self.ledger.release(claim)
        self.offer([])

    def dismiss(self) -> None:
        """Let the threads end once they have nothing to do, without waiting."""
        with self._changed:
            if self._pool is not None:
                self._pool.shutdown(wait=False)
                self._pool = None

    def offer(self, chores: Sequence[Chore[Any]]) -> None:
        with self._changed:
            self._offers += chores
            self._call_threads(len(self._offers))
            self._changed.notify_all()

    def withdraw(self, chore: Chore[Any]) -> bool:
        with self._changed:
            is_waiting = chore in self._offers
            if is_waiting:
                self._offers.remove(chore)
            return is_waiting

    def help_until_done(self, chores: Sequence[Chore[Any]]) -> None:
        while True:
            with self._changed:
                if all(chore.outcome.done() for chore in chores):
                    return
                if (work := self._take_offer()) is None:
                    self._changed.wait()
                    continue
            work()

    def are_all_busy(self) -> bool:
        return self._serving >= self.threads

    def _call_threads(self, wanted: int) -> None:
        for _ in range(min(wanted, self.threads - self._serving)):
            if self._pool is None:
                return
            try:
                self._pool.submit(self._serve)
            except RuntimeError:
                return
            self._serving += 1

    def _serve(self) -> None:
        with helped_by(self) if self.threads > 1 else nullcontext():
            while work := self._next_work():
                work()

    def _next_work(self) -> Callable[[], None] | None:
        """Blocks come first, as nothing is lost in sharing those out."""
        with self._changed:
            work = self._blocks.popleft().run if self._blocks else self._take_offer()
            # A pool that failed to start a thread may still run the call, which was not counted.
            self._serving = max(self._serving - (work is None), 0)
            return work

    def _take_offer(self) -> Callable[[], None] | None:
        for chore in self._offers:
            # It ends before its block does, so it keeps no other block waiting for long.
            if not chore.memory or self.ledger.grant(Claim(chore.memory), out_of_turn=True):
                self._offers.remove(chore)
                return partial(self._help_with, chore)
        return None

    def _help_with(self, chore: Chore[Any]) -> None:
        chore.run()
        if chore.memory:
            self.ledger.release(Claim(chore.memory))
        with self._changed:
            self._changed.notify_all()
