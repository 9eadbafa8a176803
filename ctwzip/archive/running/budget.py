"""What a caller lets the work use, and how much memory a block needs."""

import functools
import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ctwzip.archive.running import machine
from ctwzip.archive.running.crew import Crew
from ctwzip.blocks import STORED, Method, memory_needed
from ctwzip.common import MIB
from ctwzip.errors import LimitError, MemoryLimitError
from ctwzip.reference import ReferenceBytes
from ctwzip.system import system

# Python, and with it NumPy, numba and the compiled kernels: paid once, however many threads run.
_PYTHON_MEMORY = 24 * MIB
RUNTIME_MEMORY = 140 * MIB
# What numba's libraries map beyond that. Short of it, they fail to load or abort the process.
_LIBRARY_ADDRESS_SPACE = 300 * MIB
_SURVEYS_A_SECOND = 5

block_memory = functools.lru_cache(memory_needed)  # It is asked again and again, and is slow.


@dataclass(frozen=True)
class Resources:
    """None, or 0 threads, means as much as the machine allows."""

    threads: int | None = None
    memory_limit: int | None = None
    executor: Executor | None = None
    max_size: int | None = None  # Of the data that is decoded.
    reference: ReferenceBytes | None = None
    _process: int = field(default_factory=os.getpid, repr=False)
    _shared: "Means | None" = field(default=None, repr=False)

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
        return self.threads or _survey().cores

    def shared(self) -> "Resources":
        """The same, but all pipelines that are given it draw on one set of threads and memory."""
        return replace(self, _shared=self.means()._replace(shared_for=self._terms))

    def means(self) -> "Means":
        """Those that are shared, or else new ones."""
        if self._shared and self._shared.shared_for == self._terms:
            return self._shared
        budget = Budget(self)
        return Means(budget, Crew(self.thread_count, budget.for_blocks))

    @property
    def _terms(self) -> tuple[object, ...]:
        return self.threads, self.memory_limit, self.executor, os.getpid()

    def require_size(self, size: int) -> None:
        """Raise LimitError if this much data may not be decoded."""
        if self.max_size is not None and size > self.max_size:
            raise LimitError(f"the data is longer than the limit of {self.max_size} bytes")


class Budget:
    """The memory that blocks may take."""

    def __init__(self, resources: Resources) -> None:
        self._limit = resources.memory_limit or math.inf
        free = self._ceiling = self._address_space = math.inf
        if resources.executor is None:  # An executor's workers may be on other machines.
            free, self._ceiling = _survey().memory
            self._address_space = system.address_space()
        # Libraries and threads map about as much again as is ever used.
        self.for_blocks = min(self._limit, free, self._address_space / 2) - RUNTIME_MEMORY

    def require(self, method: Method, size: int, extra_per_byte: int) -> None:
        """Raise MemoryLimitError if such a block cannot run even alone."""
        used = process_memory(method, size) + extra_per_byte * size
        mapped = used if method == STORED else used + _LIBRARY_ADDRESS_SPACE
        for needed, most, words in (
            (used, self._limit, "memory, and the limit is"),
            (used, self._ceiling, "memory, and this machine or container has"),
            (mapped, self._address_space, "virtual memory, and ulimit allows"),
        ):
            if needed > most:
                subject = "unwrapped, it " if method.is_unwrapped else ""
                raise MemoryLimitError(f"{subject}needs {in_mib(needed)} of {words} {in_mib(most)}")


class Means(NamedTuple):
    """What one pipeline works with, or several."""

    budget: Budget
    crew: Crew
    shared_for: tuple[object, ...] | None = None  # The resources' terms, if it is shared.


class _Survey(NamedTuple):
    cores: int
    memory: machine.Headroom


def _survey() -> _Survey:
    """A recent one. It reads a dozen files, which takes as long as the model does over 1 KB."""
    return _survey_at(int(time.monotonic() * _SURVEYS_A_SECOND))


@functools.lru_cache(1)
def _survey_at(moment: int) -> _Survey:
    return _Survey(machine.cores(), machine.memory())


def process_memory(method: Method, size: int) -> int:
    """The memory that a process needs to work on such blocks with one thread."""
    return (_PYTHON_MEMORY if method == STORED else RUNTIME_MEMORY) + block_memory(method, size)


def in_mib(size: float) -> str:
    return f"{math.ceil(size / MIB)} MiB"


@contextmanager
def explain_memory_error(method: Method, size: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        needed = in_mib(process_memory(method, size))
        raise MemoryLimitError(f"out of memory: one thread needs {needed}") from None
