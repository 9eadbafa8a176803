"""Where a path leads, and which file is there."""

import functools
import os
import re
import stat
from collections.abc import Hashable, Iterator

from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.stdio import STDIN

Identity = tuple[int, int]

_MOST_LINKS = 40
_DESCRIPTOR_PATH = re.compile(rf"(?:/dev|/proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)")


@functools.lru_cache
def real_directory(directory: str) -> str:
    """Remembered, since many files share a directory and each step of its path costs a call."""
    return os.path.realpath(directory)


def steps_of(path: str) -> Iterator[str]:
    """A path, and then where each link in turn leads, with their directories resolved."""
    for _ in range(_MOST_LINKS):
        directory, name = os.path.split(path)
        directory = real_directory(directory)
        yield os.path.join(directory, name)
        if not os.path.islink(path):
            break
        path = os.path.join(directory, os.readlink(path))


def identity(status: os.stat_result) -> Identity | None:
    """What all the names of a file share. None if it has no number, as a pipe on Windows."""
    return (status.st_dev, status.st_ino) if status.st_ino else None


def descriptor_named(path: str) -> int | None:
    """The descriptor that a path such as /dev/stdout stands for. It may well be a regular file."""
    matches = filter(None, map(_DESCRIPTOR_PATH.fullmatch, steps_of(path)))
    return next((int(match[1]) for match in matches), None)


def pipe_at(path: str) -> Hashable | None:
    """What all the names of a pipe, a socket or a terminal share. None for anything else."""
    try:
        status = os.stat(STDIN if path == STANDARD_STREAM else path)
        if stat.S_ISCHR(status.st_mode):
            is_null = os.path.samestat(status, os.stat(os.devnull))
            return None if is_null else identity(status)
    except OSError:  # Opening it will say why.
        return None
    if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return identity(status) or path
    return None
