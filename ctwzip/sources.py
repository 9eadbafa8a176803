"""The package's source files, as they stood when it was first imported.

Models are imported late, and compiled later still. After an upgrade in between, the files no
longer tell which code is running.
"""

import os
from collections.abc import Iterator

PACKAGE = os.path.dirname(os.path.abspath(__file__))


def read(parts: set[str] | None = None) -> dict[str, bytes]:
    """The top-level files and those in some folders, or in all. Raises OSError if any changed."""
    contents = {}
    for name, stamp in sorted(_AT_IMPORT.items()):
        folder, separator, _ = name.partition(os.sep)
        if parts is None or not separator or folder in parts:
            with open(os.path.join(PACKAGE, name), "rb") as file:
                contents[name] = file.read()
            if _stamp(name) != stamp:
                raise OSError(f"{name} has changed since ctwzip was imported")
    return contents


def _stamp(name: str) -> tuple[int, ...]:
    status = os.stat(os.path.join(PACKAGE, name))
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _names(folder: str = "") -> Iterator[str]:
    for name in os.listdir(os.path.join(PACKAGE, folder)):
        if name.endswith(".py"):
            yield os.path.join(folder, name)
        elif name != "__pycache__" and os.path.isdir(os.path.join(PACKAGE, folder, name)):
            yield from _names(os.path.join(folder, name))


try:
    _AT_IMPORT = {name: _stamp(name) for name in _names()}
except OSError:  # As in a zip file.
    _AT_IMPORT = {}
