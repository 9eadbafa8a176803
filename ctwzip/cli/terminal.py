"""The terminal on stderr, and its last line, which a progress bar may be using."""

import os
import select
import threading
from contextlib import suppress

_STDERR = 2
_ERASE_LINE = b"\r\x1b[K"
_USUAL_COLUMNS = 80

status_shown = threading.Event()


def is_present() -> bool:
    return os.isatty(_STDERR)


def columns() -> int:
    return os.get_terminal_size(_STDERR).columns or _USUAL_COLUMNS


def erase_status() -> None:
    """Never waits, since a signal must end the run even if the terminal is stopped."""
    with suppress(OSError):
        if status_shown.is_set() and select.select([], [_STDERR], [], 0)[1]:
            os.write(_STDERR, _ERASE_LINE)
