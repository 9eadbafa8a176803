"""What runs on a Dask worker.

Dask sends a nested function whole, and any other by name. So the nested ones here work whatever
ctwzip the worker has, or none.
"""

import math
import pickle
from collections.abc import Callable
from typing import Any

import distributed

from ctwzip import __version__
from ctwzip.container.pipeline import Task
from ctwzip.errors import MemoryLimitError
from ctwzip.runtime.budget import RUNTIME_MEMORY, Budget, Claim
from ctwzip.runtime.memo import Memo
from ctwzip.runtime.units import in_mib

_USABLE_SHARE = 0.8  # Of a worker's memory limit. Beyond it, Dask pauses the worker.

_budgets = Memo(most=1)  # That of the blocks at work here.


def version_check() -> Callable[[], str | None]:
    """A function that says what is wrong with a worker's ctwzip, if anything is."""

    def check() -> str | None:
        try:
            from ctwzip import __version__ as theirs
        except ImportError:
            return "has no ctwzip"
        return None if theirs == __version__ else f"has ctwzip {theirs}, and this is {__version__}"

    return check


def runner() -> Callable[[bytes], Any]:
    """A function that runs a pickled task. It checks again, since workers may join at any time."""
    check = version_check()

    def ctwzip_block(task: bytes) -> Any:
        worker = distributed.get_worker()
        if fault := check():
            raise RuntimeError(f"worker {worker.address} {fault}")

        return run_within(worker.memory_manager.memory_limit, pickle.loads(task))

    return ctwzip_block


def room(memory_limit: int | None) -> float:
    return _USABLE_SHARE * (memory_limit or math.inf)


def run_within(memory_limit: int | None, task: Task[Any]) -> Any:
    """Run a block once there is room for it beside those on the worker's other threads."""
    most = room(memory_limit)
    if task.memory > most:
        raise MemoryLimitError(
            f"needs {in_mib(task.memory)} of memory, and a Dask worker can spare {in_mib(most)}"
        )
    budget = _budgets.get(most, lambda: Budget(most, is_local=False))
    budget.wait_for(claim := Claim(max(task.memory - RUNTIME_MEMORY, 0)))
    try:
        return task(None)
    finally:
        budget.release(claim)
