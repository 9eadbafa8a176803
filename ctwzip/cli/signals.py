"""End at once on a signal, whatever the other threads are doing, and leave no partial file.

A Python signal handler runs only when the main thread next runs Python, which may be seconds
away while LLVM compiles. So the signals are blocked, and a thread of their own waits for them.
"""

import os
import signal
import threading
from contextlib import suppress
from typing import NoReturn

from ctwzip.cli import terminal

# The files to remove on a signal. Hold the lock while making, renaming or removing one.
partial_files: set[str] = set()
lock = threading.RLock()

_SHELL_SIGNAL_STATUS = 128


def watch() -> None:
    """Call this before any other thread starts, since threads inherit the blocking."""
    if not hasattr(signal, "sigwait"):
        return  # On Windows, Ctrl-C unwinds the stack, which cleans up too.
    fatal = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    # One that is ignored, as under nohup, stays ignored.
    watched = {number for number in fatal if signal.getsignal(number) != signal.SIG_IGN}
    for number in watched:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    threading.Thread(target=lambda: _die_of(signal.sigwait(watched)), daemon=True).start()


def end_on_broken_pipe() -> NoReturn:
    """The reader has all it wants. End quietly, in the way that shells and tar expect."""
    if not hasattr(signal, "SIGPIPE"):
        raise SystemExit(1)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    _die_of(signal.SIGPIPE)


def _die_of(number: int) -> NoReturn:
    """Die of the signal itself: an exit status would not stop a shell's loop."""
    lock.acquire()  # For good: no file is made or renamed from now on.
    for path in partial_files:
        with suppress(OSError):
            os.unlink(path)
    terminal.erase_status()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
    os._exit(_SHELL_SIGNAL_STATUS + number)  # A container's first process outlives the signal.
