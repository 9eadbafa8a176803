"""What a caller lets the work use: threads, memory, an executor and a reference.

Each writer, reader or recovery has a `Pipeline`, which claims a block's memory from a `Budget` and
gives the block to a `Pool`. To work on several files side by side, give them all one pool:

    resources = Resources(threads, memory_limit).shared()

    def drive(source, sink):  # On a thread for each file, which only reads, waits and writes.
        writer = Writer(settings, resources, warn, expected_size=size_left(source))
        with closing(writer.archive(source)) as pieces:
            pour(pieces, sink.write)

- `threads` and `memory_limit` then hold for all of them together, and blocks start in the order in
  which they asked. `resources.thread_count` + 1 drivers keep every thread busy.
- Give a Writer its `expected_size`, so that it waits for memory before it reads, and not after.
- A driver holds memory from its first block until its generator ends or is closed. In between it
  must not wait for another driver, say for its turn at a shared output, nor run a second pipeline.
- Closing a generator cancels that file's blocks only. The threads end when the resources are
  dropped, so there is nothing else to close.
- `dataclasses.replace` keeps the sharing, unless it changes `threads`, `memory_limit` or
  `executor`: call `shared` after that. With an executor, the files share its places for blocks.
- In a forked child nothing is shared: each pipeline there has threads of its own.
"""

import os
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from ctwzip.errors import LimitError
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime import machine
from ctwzip.runtime.budget import Budget
from ctwzip.runtime.pool import Pool


@dataclass(frozen=True)
class Resources:
    """None, or 0 threads, means as much as the machine allows."""

    threads: int | None = None
    memory_limit: int | None = None
    executor: Executor | None = None
    max_size: int | None = None  # Of the data that is decoded.
    reference: ReferenceBytes | None = None
    _process: int = field(default_factory=os.getpid, repr=False)
    _shared: tuple[object, Pool] | None = field(default=None, repr=False)  # With its terms.

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 0:
            raise ValueError(f"threads must not be negative, not {self.threads}")
        if self.memory_limit is not None and self.memory_limit < 1:
            raise ValueError(f"memory_limit must be positive, not {self.memory_limit}")
        if self.max_size is not None and self.max_size < 0:
            raise ValueError(f"max_size must not be negative, not {self.max_size}")

    @property
    def live_executor(self) -> Executor | None:
        """The executor, unless this is a forked child, in which it would never answer."""
        return self.executor if os.getpid() == self._process else None

    @property
    def thread_count(self) -> int:
        return self.threads or machine.capacity().cores

    def shared(self) -> "Resources":
        """The same, but all pipelines that are given it draw on one set of threads and memory."""
        return replace(self, _shared=(self._terms, self.pool()))

    def alone(self) -> "Resources":
        """For a second pipeline, which works within the memory that a block of the first holds."""
        return replace(self, threads=1, _shared=None)

    @property
    def shared_pool(self) -> Pool | None:
        return self._shared[1] if self._shared and self._shared[0] == self._terms else None

    def pool(self) -> Pool:
        """The one that is shared, or else a new one. An executor's workers may be elsewhere."""
        return self.shared_pool or Pool(
            self.thread_count, Budget(self.memory_limit, is_local=self.executor is None)
        )

    @property
    def _terms(self) -> tuple[object, ...]:
        return self.threads, self.memory_limit, self.executor, os.getpid()

    def require_size(self, size: int) -> None:
        """Raise LimitError if this much data may not be decoded."""
        if self.max_size is not None and size > self.max_size:
            raise LimitError(f"the data is longer than the limit of {self.max_size} bytes")
