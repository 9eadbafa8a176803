"""Run blocks on an executor, a bounded number at a time, and give their results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ctwzip.archive.file_io import Source, has_stalled
from ctwzip.archive.running import machine
from ctwzip.archive.running.budget import Budget, Resources, explain_memory_error, process_memory
from ctwzip.archive.running.sharing import map_with_help
from ctwzip.blocks import Method
from ctwzip.common import Mapper, Progress, map_in_turn
from ctwzip.errors import CtwzipError

Result = TypeVar("Result")

# Work on one block. Its argument is told of progress, and is None on a caller's executor.
Work = Callable[[Progress | None], Result]


@dataclass(frozen=True)
class Task(Generic[Result]):
    """What an executor is given to call."""

    work: Work[Result]
    method: Method
    size: int
    check: Callable[[Result], object] | None = None  # Run here, on a result from an executor.

    def __call__(self, progress: Progress | None) -> Result:
        return self.work(progress)

    @property
    def memory(self) -> int:
        return process_memory(self.method, self.size)


class _Job(Generic[Result]):
    future: Future[Result]

    def __init__(self, task: Task[Result], progress: Progress | None) -> None:
        self.task = task
        self.method = task.method
        self.size = task.size
        self.cancelled = False
        self._unreported = task.size
        self._progress = progress

    def report(self, done: int) -> None:
        if self.cancelled:
            raise CancelledError
        self._unreported -= done
        if self._progress:
            self._progress(done)

    def wait(self) -> Result:
        try:
            with explain_memory_error(self.method, self.size):
                result = self.future.result()
        except CancelledError:
            raise CtwzipError("a block was cancelled: the executor or cluster has gone") from None
        self.report(self._unreported)
        return result


class Pipeline(Generic[Result]):
    """For each block, exhaust `make_room`, call `submit` and exhaust `ready`. Then `drain`."""

    def __init__(
        self, resources: Resources, progress: Progress | None = None, extra_per_byte: int = 0
    ) -> None:
        self.resources = resources
        self._progress = progress
        self._threads = resources.threads or machine.cores()
        # A spare block keeps the threads busy while the oldest is awaited. One thread has none,
        # so that it takes the least memory.
        self._capacity = self._threads + (self._threads > 1)
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: deque[_Job[Result]] = deque()
        self._budget = Budget(resources, extra_per_byte)
        self._process = os.getpid()

    def __len__(self) -> int:
        return len(self._jobs)

    def has_room(self, method: Method, size: int) -> bool:
        """Whether such a block may start now. Raises MemoryLimitError if it never may."""
        self._budget.require(method, size)
        blocks = [*((job.method, job.size) for job in self._jobs), (method, size)]
        return not self._jobs or (len(blocks) <= self._capacity and self._budget.covers(blocks))

    @property
    def mapper(self) -> Mapper:
        """Lets a block spread its trials over the threads that have no block."""
        return map_in_turn if self.resources.executor else self._share

    def has_result(self) -> bool:
        self._resume_after_fork()
        return bool(self._jobs) and self._jobs[0].future.done()

    def make_room(self, method: Method, size: int) -> Iterator[Result]:
        while not self.has_room(method, size):
            yield self.take()

    def submit(self, task: Task[Result]) -> None:
        self._resume_after_fork()
        job = _Job(task, self._progress)
        if executor := self.resources.live_executor:
            job.future = executor.submit(task, None)
        else:
            job.future = self._start_thread(job)
        self._jobs.append(job)

    def ready(self) -> Iterator[Result]:
        """The results that are there. Waits only if another such block could not start."""
        while self._jobs and (
            self.has_result() or not self.has_room(self._jobs[-1].method, self._jobs[-1].size)
        ):
            yield self.take()

    def while_stalled(self, source: Source) -> Iterator[Result]:
        """The results that come in while `source` has nothing to read, which may be for long."""
        while self._jobs and has_stalled(source):
            yield from self.ready()

    def drain(self) -> Iterator[Result]:
        while self._jobs:
            yield self.take()

    def take(self) -> Result:
        """Wait for the oldest block. If it fails, the later ones are dropped."""
        try:
            self._resume_after_fork()
            job = self._jobs[0]
            result = job.wait()
            if job.task.check and self.resources.executor:
                job.task.check(result)
        except BaseException:
            self.close()
            raise
        self._jobs.popleft()
        return result

    def close(self) -> None:
        """Drop the blocks in flight, without waiting. A caller's executor stays open."""
        self._disown_after_fork()
        while self._jobs:
            job = self._jobs.pop()
            job.cancelled = True
            job.future.cancel()
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            self._pool = None

    def _share(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        blocks = [(job.method, job.size) for job in self._jobs.copy()]
        helpers = min(self._threads - len(blocks), self._budget.spare_trials(blocks))
        return map_with_help(function, items, self._pool, helpers)

    def _resume_after_fork(self) -> None:
        for task in self._disown_after_fork():
            self.submit(task)

    def _disown_after_fork(self) -> list[Task[Result]]:
        """In a forked child, let go of the parent's threads. Returns the work that they had."""
        if self._process == os.getpid():
            return []
        tasks = [job.task for job in self._jobs]
        self._process, self._pool, self._jobs = os.getpid(), None, deque()
        return tasks

    def _start_thread(self, job: _Job[Result]) -> Future[Result]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="ctwzip")
        try:
            return self._pool.submit(job.task, job.report)
        except RuntimeError:
            # No thread can start, as when a file is closed while the interpreter exits.
            future: Future[Result] = Future()
            with explain_memory_error(job.method, job.size):
                future.set_result(job.task(job.report))
            return future
