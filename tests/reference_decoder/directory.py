"""A directory as a reference."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path


def join_directory(directory: Path) -> bytes:
    """Return the string of bytes that the directory stands for."""

    def name(path: Path) -> bytes:
        composed = unicodedata.normalize("NFC", path.relative_to(directory).as_posix())
        return composed.encode("utf-8", "surrogateescape")

    return b"".join(path.read_bytes() for path in sorted(regular_files(directory), key=name))


def regular_files(directory: Path) -> Iterator[Path]:
    with os.scandir(directory) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from regular_files(Path(entry))
            elif entry.is_file(follow_symlinks=False):
                yield Path(entry)
