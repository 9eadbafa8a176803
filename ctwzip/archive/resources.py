"""What a caller lets the work use, and how much memory a block needs."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from ctwzip import models
from ctwzip.errors import MemoryLimitError
from ctwzip.models import MIB, STORED, Method

# Python, and with it NumPy, numba and the compiled kernels: paid once, however many threads run.
_PYTHON_MEMORY = 24 * MIB
RUNTIME_MEMORY = 140 * MIB


@dataclass(frozen=True)
class Resources:
    """None, or 0 threads, means as much as the machine allows."""

    threads: int | None = None
    memory_limit: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 0:
            raise ValueError(f"threads must not be negative, not {self.threads}")
        if self.memory_limit is not None and self.memory_limit < 1:
            raise ValueError(f"memory_limit must be positive, not {self.memory_limit}")


def block_memory(method: Method, size: int) -> int:
    """The memory that one more block in flight takes."""
    return 2 * size if method == STORED else models.memory_needed(method, size)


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
