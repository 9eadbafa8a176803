"""The descriptors of the standard streams, which may be closed or full."""

import io
import os
import sys

STDIN, STDOUT, STDERR = range(3)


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
