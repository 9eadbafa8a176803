"""The terminal on stderr, and its last line, which a progress bar may be using."""

import os
import threading
from contextlib import suppress

from ctwzip.cli.stdio import STDERR
from ctwzip.system import system

_USUAL_COLUMNS = 80

status_shown = threading.Event()
lock = threading.RLock()  # Hold it to write a message or to draw the bar.


def is_present() -> bool:
    return system.is_terminal(STDERR)


def columns() -> int:
    return os.get_terminal_size(STDERR).columns or _USUAL_COLUMNS


def erase_status() -> None:
    if status_shown.is_set():
        with suppress(OSError):
            system.erase_line(STDERR)
