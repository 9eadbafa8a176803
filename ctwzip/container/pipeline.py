"""Run blocks on an executor, a bounded number at a time, and give their results in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from ctwzip.block.memory import explain_memory_error, memory_needed, process_memory
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.runtime.budget import LIBRARY_ADDRESS_SPACE, Claim
from ctwzip.runtime.file_io import Source, has_stalled
from ctwzip.runtime.pool import Pool
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB
from ctwzip.wire.method import Method

Result = TypeVar("Result")

_MOST_WAITING = 64  # blocks, most of which need no model
_HISTORY_IN_MEMORY, _LEAST_IN_MEMORY = 64 * MIB, 2 * MIB


@dataclass(frozen=True)
class Task(Generic[Result]):
    """What an executor is given to call."""

    work: Callable[[Progress | None], Any]  # A caller's executor gives it None.
    method: Method
    size: int
    finish: Callable[[Any], Result] | None = None  # Run here and in order, on what `work` gave.
    weight: int | None = None  # What its progress adds up to, if that is not its size.
    is_light: bool = False  # If so, its work takes no time and it holds next to no memory.

    def __call__(self, progress: Progress | None) -> Any:
        return self.work(progress)

    @property
    def memory(self) -> int:
        return process_memory(self.method, self.size)


class _Running(Generic[Result]):
    future: Future[Any]

    def __init__(self, task: Task[Result], progress: Progress | None, claim: Claim) -> None:
        self.task = task
        self.claim = claim
        self.cancelled = False
        self._unreported = task.size if task.weight is None else task.weight
        self._progress = progress
        self._counting = threading.Lock()  # Its streams may report from several threads.

    def report(self, done: int) -> None:
        if self.cancelled:
            raise CancelledError
        with self._counting:
            self._unreported -= done
        if self._progress:
            self._progress(done)

    def wait(self) -> Result:
        try:
            with explain_memory_error(self.task.method, self.task.size):
                outcome = self.future.result()
                result: Result = self.task.finish(outcome) if self.task.finish else outcome
        except CancelledError:
            raise CtwzipError("a block was cancelled: the executor or cluster has gone") from None
        self.report(self._unreported)
        return result


class Pipeline(Generic[Result]):
    """For each block, exhaust `make_room`, call `submit` and exhaust `ready`. Then `drain`.

    `extra_per_byte` is the memory that a block needs beyond the model's.
    """

    def __init__(
        self, resources: Resources, progress: Progress | None = None, extra_per_byte: int = 0
    ) -> None:
        self.resources = resources
        self._progress = progress
        self._extra_per_byte = extra_per_byte
        self._blocks: deque[_Running[Result]] = deque()
        self._reserved: Claim | None = None  # For the block that is about to be submitted.
        self._set_aside: int = 0
        self._acquire_pool()

    def __len__(self) -> int:
        return len(self._blocks)

    def require(self, method: Method, size: int) -> None:
        """Raise MemoryLimitError if such a block could never start."""
        used = process_memory(method, size) + self._extra_per_byte * size
        mapped = used if method.is_trivial else used + LIBRARY_ADDRESS_SPACE
        self._pool.budget.require(used, mapped, "unwrapped, it " * method.is_unwrapped)

    def memory_for_history(self) -> int:
        """Set aside memory for the history until this is closed, and say how much."""
        if self._pool.budget.set_aside(_HISTORY_IN_MEMORY):
            self._set_aside += _HISTORY_IN_MEMORY
            system.keep_heap()  # Memory is plentiful, so the heap may stay large too.
            return _HISTORY_IN_MEMORY
        return _LEAST_IN_MEMORY

    def has_room(self, method: Method, size: int) -> bool:
        """Whether such a block may start now. Raises MemoryLimitError if it never may."""
        self._resume_after_fork()
        self.require(method, size)
        claim = self._claim_for(method, size)
        return not self._blocks or (self._has_place() and self._pool.budget.would_grant(claim))

    def has_result(self) -> bool:
        self._resume_after_fork()
        return bool(self._blocks) and self._blocks[0].future.done()

    def make_room(self, method: Method, size: int) -> Iterator[Result]:
        """Raises MemoryLimitError if there will never be any."""
        self.require(method, size)
        yield from self.reserve(method, size)

    def reserve(self, method: Method, size: int) -> Iterator[Result]:
        """Claim memory for the next block. This may be a guess, which `make_room` puts right."""
        self._resume_after_fork()
        claim = self._claim_for(method, size)
        while self._reserved != claim:
            if not self._blocks:  # Only one that holds no memory may wait for that of others.
                guess, self._reserved = self._reserved, None
                self._pool.budget.wait_for(claim, instead_of=guess)
                self._reserved = claim
                return
            self._give_up_reservation()
            if self._has_place() and self._pool.budget.grant(claim):
                self._reserved = claim
            else:
                yield self.take()

    def submit(self, task: Task[Result]) -> None:
        self._resume_after_fork()
        block = _Running(task, self._progress, self._claim_for(task.method, task.size))
        if self._reserved != block.claim:
            self._pool.budget.take(block.claim)
            self._give_up_reservation()
            self._reserved = block.claim
        if task.is_light:
            block.future = Pool.run_here(partial(task, None))
        elif executor := self.resources.live_executor:
            block.future = executor.submit(replace(task, finish=None), None)
        else:
            block.future = self._pool.start(partial(task, block.report))
        self._blocks.append(block)
        self._reserved = None

    def ready(self) -> Iterator[Result]:
        """The results that are there. Waits only if another such block could not start."""
        while self._blocks and (self.has_result() or not self._has_room_for_another()):
            yield self.take()

    def while_stalled(self, source: Source) -> Iterator[Result]:
        """The results that come in while `source` has nothing to read, which may be for long."""
        while self._blocks and has_stalled(source):
            yield from self.ready()

    def drain(self) -> Iterator[Result]:
        while self._blocks:
            yield self.take()

    def take(self) -> Result:
        """Wait for the oldest block. If it fails, the later ones are dropped."""
        try:
            self._resume_after_fork()
            result = self._blocks[0].wait()
        except BaseException:
            self.close()
            raise
        self._pool.release(self._blocks.popleft().claim)
        return result

    def close(self) -> None:
        """Drop the blocks in flight, without waiting. What others use too stays open."""
        self._disown_after_fork()
        self._give_up_reservation()
        while self._blocks:
            self._drop(self._blocks.pop())
        self._pool.budget.set_aside(-self._set_aside)
        self._set_aside = 0
        if self._pool is not self.resources.shared_pool:
            self._pool.shutdown()

    def _acquire_pool(self) -> None:
        self._pool = self.resources.pool()
        self._process = os.getpid()
        self._set_aside = 0

    def _claim_for(self, method: Method, size: int) -> Claim:
        return Claim(memory_needed(method, size) + self._extra_per_byte * size, size)

    def _has_place(self) -> bool:
        """A spare block keeps the threads busy while the oldest is awaited.

        One thread has none, so that it takes the least memory. The memory of an executor is not
        known, so only a count of every pipeline's blocks can bound what is sent there.
        """
        in_flight = len(self._pool.budget if self.resources.executor else self._blocks)
        if self._pool.threads > 1 and len(self._blocks) < _MOST_WAITING:
            in_flight -= sum(block.task.is_light for block in self._blocks)
        return in_flight < self._pool.threads + (self._pool.threads > 1)

    def _has_room_for_another(self) -> bool:
        last = self._blocks[-1].task
        return self._reserved is not None or self.has_room(last.method, last.size)

    def _give_up_reservation(self) -> None:
        if self._reserved:
            self._pool.release(self._reserved)
            self._reserved = None

    def _drop(self, block: _Running[Result]) -> None:
        block.cancelled = True
        block.future.cancel()
        release = partial(self._pool.release, block.claim)
        if self.resources.live_executor:
            release()
        else:  # It has its memory until it notices.
            block.future.add_done_callback(lambda _: release())

    def _resume_after_fork(self) -> None:
        for task in self._disown_after_fork():
            self.submit(task)

    def _disown_after_fork(self) -> list[Task[Result]]:
        """In a forked child, let go of the parent's threads. Returns the work that they had."""
        if self._process == os.getpid():
            return []
        tasks = [block.task for block in self._blocks]
        self._blocks, self._reserved = deque(), None
        self._acquire_pool()
        return tasks
