"""What runs on a Dask worker.

Dask sends a nested function whole, and any other by name. So the nested ones here work whatever
ctwzip the worker has, or none.
"""

import math
import pickle
import threading
from collections.abc import Callable
from typing import Any

import distributed

from ctwzip.archive.running.budget import RUNTIME_MEMORY, in_mib
from ctwzip.archive.running.pipeline import Task
from ctwzip.errors import MemoryLimitError
from ctwzip.version import __version__

_USABLE_SHARE = 0.8  # Of a worker's memory limit. Beyond it, Dask pauses the worker.

_running: list[int] = []  # What each block at work here needs, beyond the runtime.
_changed = threading.Condition()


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
        from ctwzip.cli.cluster.worker import run_within

        return run_within(worker.memory_manager.memory_limit, pickle.loads(task))

    return ctwzip_block


def room(memory_limit: int | None) -> float:
    return _USABLE_SHARE * (memory_limit or math.inf)


def run_within(memory_limit: int | None, task: Task[Any]) -> Any:
    """Run a block once there is room for it beside those on the worker's other threads."""
    most, need = room(memory_limit), max(task.memory - RUNTIME_MEMORY, 0)
    if task.memory > most:
        raise MemoryLimitError(
            f"needs {in_mib(task.memory)} of memory, and a Dask worker can spare {in_mib(most)}"
        )
    with _changed:
        _changed.wait_for(lambda: task.memory + sum(_running) <= most)
        _running.append(need)
    try:
        return task(None)
    finally:
        with _changed:
            _running.remove(need)
            _changed.notify_all()
