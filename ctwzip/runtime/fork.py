"""Keep a forked child from waiting on threads that it does not have.

A child inherits every lock as it stood, but only the thread that forked.
"""

import concurrent.futures.thread  # noqa: F401  (Its hooks, and logging's, must run after ours.)
import importlib
import sys
import threading
import time
import weakref
from contextlib import ExitStack, suppress
from typing import Any

from ctwzip.errors import CtwzipError
from ctwzip.runtime.system import system

_NEEDED = {"constriction", "ctwzip", "llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_POLL_SECONDS = 0.005

_locks: "weakref.WeakSet[Lock]" = weakref.WeakSet()
_forking = threading.local()


class Lock:
    """Reentrant. In a child forked while another thread held it, it raises rather than waits."""

    def __init__(self) -> None:
        self.is_orphaned = False
        self._lock = threading.RLock()
        _locks.add(self)

    def __enter__(self) -> None:
        if self.is_orphaned:
            raise CtwzipError("this process was forked while another thread was using the archive")
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def note_fork(self) -> None:
        self.is_orphaned = not self._lock.acquire(blocking=False)
        if not self.is_orphaned:
            self._lock.release()


def _wait_for_imports_and_compiler() -> None:
    """Neither can be finished or undone in the child, which could then never run a model."""
    _forking.held = held = ExitStack()
    while True:
        # Either library may not be loaded, or may have moved its lock.
        with suppress(KeyError, AttributeError):
            held.enter_context(sys.modules["numba.core.compiler_lock"].global_compiler_lock)
            held.enter_context(sys.modules["llvmlite.binding.ffi"].lib._lock)
        if not _imported_by_others():
            return
        held.close()  # An import may need the compiler.
        time.sleep(_POLL_SECONDS)


def _resume_parent() -> None:
    with suppress(AttributeError):  # ctwzip was imported during the fork.
        _forking.held.close()


def _resume_child() -> None:
    _resume_parent()
    for name in _imported_by_others():  # These began in the last instant, and can begin again.
        sys.modules.pop(name, None)
        del _import_locks()[name]
    for lock in _locks:
        lock.note_fork()


def _imported_by_others() -> list[str]:
    return [
        name
        for name, lock in _import_locks().copy().items()
        if name.partition(".")[0] in _NEEDED
        and getattr(lock(), "owner", None) not in (None, threading.get_ident())
    ]


def _import_locks() -> dict[str, Any]:
    """Weak references to the locks of the modules being imported. There is no public way to ask."""
    return getattr(importlib._bootstrap, "_module_locks", {})


system.at_fork(
    before=_wait_for_imports_and_compiler,
    after_in_parent=_resume_parent,
    after_in_child=_resume_child,
)
