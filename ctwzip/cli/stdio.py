"""The standard streams, which may be closed or full, and the terminal that a bar may be using."""

import io
import os
import sys
import threading
from contextlib import suppress

from ctwzip.runtime.system import system

STDIN, STDOUT, STDERR = range(3)

_USUAL_COLUMNS = 80

status_shown = threading.Event()
terminal_lock = threading.RLock()  # Hold it to write a message or to draw the bar.


def guard() -> None:
    """Plug a closed stream so that it still fails, or the next file opened would take its place."""
    for descriptor, mode in ((STDIN, os.O_WRONLY), (STDOUT, os.O_RDONLY), (STDERR, os.O_RDONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, mode)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def abandon_unwritable() -> None:
    """Python would try again at exit, and change the exit status when that fails."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def has_terminal() -> bool:
    return system.is_terminal(STDERR)


def columns() -> int:
    return os.get_terminal_size(STDERR).columns or _USUAL_COLUMNS


def erase_status() -> None:
    if status_shown.is_set():
        with suppress(OSError):
            system.erase_line(STDERR)
