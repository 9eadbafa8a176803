"""End at once on a signal, whatever the other threads are doing, and leave no partial file."""

import os
import threading
from contextlib import suppress
from typing import NoReturn

from ctwzip.cli import stdio
from ctwzip.runtime.system import system

# The files to remove on a signal. Hold the lock while making, renaming or removing one.
partial_files: set[str] = set()
lock = threading.RLock()


def watch() -> None:
    """Call this before any other thread starts."""
    system.on_fatal_signal(_clean_up)


def end_on_broken_pipe() -> NoReturn:
    """The reader has all it wants. End quietly, in the way that shells and tar expect."""
    system.die_of_broken_pipe(_clean_up)


def _clean_up() -> None:
    lock.acquire()  # For good: no file is made or renamed from now on.
    for path in partial_files:
        with suppress(OSError):
            os.unlink(path)
    stdio.erase_status()
