"""Find and open the files to read."""

import io
import os
import shlex
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePath

import click

from ctwzip.cli import messages
from ctwzip.cli.messages import STANDARD_STREAM, Refusal
from ctwzip.cli.stdio import STDIN
from ctwzip.runtime.file_io import is_seekable, read_fully, size_left
from ctwzip.runtime.system import system

PARTIAL_PREFIX = ".ctwzip-"
PARTIAL_SUFFIX = ".part"
# Where a context keeps the globs of --exclude: from the command line, and from CTWZIP_OPT.
EXCLUDE_KEY, DEFAULT_EXCLUDE_KEY = "ctwzip.exclude", "ctwzip.default_exclude"


class Input(io.FileIO):
    """A file, or stdin for "-", opened for reading, and what it was like at that moment."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.is_stdin = path == STANDARD_STREAM
        try:
            super().__init__(STDIN if self.is_stdin else path, closefd=not self.is_stdin)
        except OSError:
            # Windows refuses a directory with PermissionError, as others do an unreadable one.
            if self.is_stdin or not (os.path.isdir(path) and os.access(path, os.R_OK)):
                raise
            raise Refusal("is a directory" + _advice_for_directory(path)) from None
        self.status = os.fstat(self.fileno())
        self.is_regular = stat.S_ISREG(self.status.st_mode)
        self.is_device = stat.S_ISCHR(self.status.st_mode) or stat.S_ISBLK(self.status.st_mode)
        # The bytes to come, if that is known. Files under /proc claim to be empty.
        self.size = size_left(self) or None
        self.bytes_read = 0
        self._peeked = b""

    def read(self, size: int | None = -1, /) -> bytes:
        if self._peeked:
            data = self._peeked if size is None or size < 0 else self._peeked[:size]
            self._peeked = self._peeked[len(data) :]
        else:
            data = super().read(size)
        self.bytes_read += len(data or b"")
        return data

    def peek(self, size: int) -> bytes:
        """The next bytes, which are still to be read."""
        data = read_fully(self, size)
        self.bytes_read -= len(data)
        if is_seekable(self):
            self.seek(-len(data), io.SEEK_CUR)
        else:
            self._peeked = data + self._peeked
        return data

    def has_changed(self) -> bool:
        """Whether the file has been written to since it was opened, or its name taken from it."""
        try:
            return system.stamp(os.stat(self.path)) != system.stamp(self.status)
        except FileNotFoundError:
            return True


def expand(
    paths: Iterable[str],
    recursive: bool,
    wanted: Callable[[str], bool],
    may_enter: Callable[[str], bool] = lambda _: True,
) -> Iterator[str]:
    """The paths, with each directory replaced by the wanted files under it if `recursive`."""
    meta = click.get_current_context().meta
    if EXCLUDE_KEY in meta and not recursive:
        raise click.UsageError("--exclude goes with -r")
    globs = [*meta.get(EXCLUDE_KEY, ()), *meta.get(DEFAULT_EXCLUDE_KEY, ())]
    for top in paths:
        if not recursive or top == STANDARD_STREAM:
            yield top
        elif _is_excluded(top, globs, is_folder := os.path.isdir(top)):
            continue
        elif is_folder:
            yield from _walk(
                top,
                lambda path: wanted(path) and not _is_excluded(path, globs, is_folder=False),
                lambda path: may_enter(path) and not _is_excluded(path, globs, is_folder=True),
            )
        else:
            yield top


def _is_excluded(path: str, globs: list[str], is_folder: bool) -> bool:
    """A glob matches the last names of a path. One that ends in a slash matches only folders."""
    return any(
        PurePath(path).match(glob)
        for glob in globs
        if is_folder or not glob.endswith(("/", os.sep))
    )


def warn_of_empty(paths: Iterable[str], is_archive: Callable[[str], bool]) -> None:
    """With -r. Silence would pass for a folder of sound archives."""
    for path in paths:
        if next(expand([path], True, is_archive), None) is None:
            messages.warn(path, "there are no archives in it")


def _walk(
    top: str, wanted: Callable[[str], bool], may_enter: Callable[[str], bool]
) -> Iterator[str]:
    """Regular files only: a link may lead out of the tree, and a FIFO may never end."""
    directories = [top]
    while directories:
        directory = directories.pop()
        try:
            with os.scandir(directory) as scan:
                entries = sorted(scan, key=lambda entry: entry.name)
        except OSError:
            yield directory  # Opening it fails likewise, and is reported in its turn.
            continue
        files = (entry for entry in entries if entry.is_file(follow_symlinks=False))
        yield from (file.path for file in files if wanted(file.path) and not _is_partial(file))
        folders = (each.path for each in entries[::-1] if each.is_dir(follow_symlinks=False))
        directories += filter(may_enter, folders)


def _is_partial(entry: os.DirEntry[str]) -> bool:
    return entry.name.startswith(PARTIAL_PREFIX) and entry.name.endswith(PARTIAL_SUFFIX)


def _advice_for_directory(path: str) -> str:
    context = click.get_current_context()
    if context.params.get("recursive") is not False:
        return ""
    if "extreme" not in context.params:  # It is not being compressed.
        return "; -r goes through it"
    name = os.path.basename(os.path.abspath(path)) or "root"
    command = f"tar -cf - {shlex.quote(path)} | ctwzip -o {shlex.quote(name + '.tar.ctw')}"
    return f"; -r goes through it, file by file, and this makes one archive of it: {command}"
