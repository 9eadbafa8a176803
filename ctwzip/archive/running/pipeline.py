"""Run blocks on an executor, a bounded number at a time, and give their results in order."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from ctwzip.archive.file_io import Source, has_stalled
from ctwzip.archive.running import machine
from ctwzip.archive.running.budget import Budget, Resources, explain_memory_error
from ctwzip.blocks import Method
from ctwzip.common import Progress
from ctwzip.errors import CtwzipError

Result = TypeVar("Result")

# Work on one block. Its argument is told of progress, and is None on a caller's executor.
Work = Callable[[Progress | None], Result]


class _Job(Generic[Result]):
    future: Future[Result]

    def __init__(self, method: Method, size: int, progress: Progress | None) -> None:
        self.method = method
        self.size = size
        self.cancelled = False
        self._unreported = size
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
        self._resources = resources
        self._progress = progress
        self._threads = resources.threads or machine.cores()
        # A spare block keeps the threads busy while the oldest is awaited. One thread has none,
        # so that it takes the least memory.
        self._capacity = self._threads + (self._threads > 1)
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: deque[_Job[Result]] = deque()
        self._budget = Budget(resources, extra_per_byte)

    def __len__(self) -> int:
        return len(self._jobs)

    def has_room(self, method: Method, size: int) -> bool:
        """Whether such a block may start now. Raises MemoryLimitError if it never may."""
        self._budget.require(method, size)
        blocks = [*((job.method, job.size) for job in self._jobs), (method, size)]
        return not self._jobs or (len(blocks) <= self._capacity and self._budget.covers(blocks))

    def make_room(self, method: Method, size: int) -> Iterator[Result]:
        while not self.has_room(method, size):
            yield self.take()

    def submit(self, work: Work[Result], method: Method, size: int) -> None:
        job: _Job[Result] = _Job(method, size, self._progress)
        if self._resources.executor:
            job.future = self._resources.executor.submit(work, None)
        else:
            job.future = self._start_thread(work, job)
        self._jobs.append(job)

    def ready(self) -> Iterator[Result]:
        """The results that are there. Waits only if another such block could not start."""
        while self._jobs and (
            self._jobs[0].future.done()
            or not self.has_room(self._jobs[-1].method, self._jobs[-1].size)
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
            result = self._jobs[0].wait()
        except BaseException:
            self.close()
            raise
        self._jobs.popleft()
        return result

    def close(self) -> None:
        """Drop the blocks in flight, without waiting. A caller's executor stays open."""
        while self._jobs:
            job = self._jobs.pop()
            job.cancelled = True
            job.future.cancel()
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            self._pool = None

    def _start_thread(self, work: Work[Result], job: _Job[Result]) -> Future[Result]:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="ctwzip")
        try:
            return self._pool.submit(work, job.report)
        except RuntimeError:
            # No thread can start, as when a file is closed while the interpreter exits.
            future: Future[Result] = Future()
            with explain_memory_error(job.method, job.size):
                future.set_result(work(job.report))
            return future
