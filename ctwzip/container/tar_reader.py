"""List or pick the members of the tar that an archive holds, decoding no more than that takes."""

import gzip
import io
import math
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from ctwzip.container.index import Index
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import GZIP
from ctwzip.formats.tar.entries import Directory, Entry
from ctwzip.formats.tar.members import Member, Selection, Tar, walk
from ctwzip.runtime.file_io import Source, seekable
from ctwzip.runtime.ranges import Ranges

_FAR = 1 << 62


def list_members(source: Source, resources: Resources) -> Generator[Member, None, None]:
    with _open(source, resources) as (_, tar):
        yield from walk(tar)


def read_members(
    source: Source, resources: Resources, patterns: Sequence[bytes]
) -> Generator[bytes, None, None]:
    """The pieces of a tar that has only the members that match."""
    with _open(source, resources) as (data, tar):
        selection = Selection(tar, patterns)
        data.ahead = data.ahead or selection.ranges
        yield from selection


class _Data(io.RawIOBase):
    """An archive's data. It is a file only so that gzip can read it."""

    def __init__(self, source: Source, resources: Resources) -> None:
        from ctwzip.container.random_access import RandomAccess  # It loads numba.

        self.ahead: Ranges | None = None  # What is going to be read.
        self._index, self._offset = Index(source), 0
        self._access = RandomAccess(self._index, resources)
        self._start = self._end = 0  # Of the block that was visited last.
        self._directory: Directory | None = None
        if resources.max_size is not None:
            resources.require_size(self._index.reach(math.inf))

    def entry_at(self, offset: int) -> Entry | None:
        if not self._start <= offset < self._end:
            self.visit(offset)
        return self._directory.entry_at(offset - self._start) if self._directory else None

    def read_at(self, offset: int, length: int) -> bytes:
        """Or as much as there is."""
        if self._directory and (told := self._directory.read(offset - self._start, length)):
            return told
        end, pieces = self._index.reach(offset + length), []
        while offset < end:
            pieces.append(self._access.read(offset, end - offset, self.ahead))
            offset += len(pieces[-1])
        return b"".join(pieces)

    def readinto(self, buffer: Any) -> int:
        piece = self.read_at(self._offset, len(buffer))
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """gzip only rewinds."""
        self._offset = offset
        return offset

    def visit(self, offset: int) -> None:
        """From now on, the entries of the block that holds this byte give what they can."""
        from ctwzip.block.partial import directory_of

        self._start, self._end, self._directory = 0, 0, None
        if self._index.reach(offset + 1) > offset:
            number = self._index.block_at(offset)
            literals = partial(self._access.literals, number)
            self._directory = directory_of(self._access.block(number), literals)
            self._start = self._index.boundaries[number].offset
            self._end = self._index.boundaries[number + 1].offset


@contextmanager
def _open(source: Source, resources: Resources) -> Iterator[tuple[_Data, Tar]]:
    with seekable(source) as archive, _Data(archive, resources) as data:
        data.visit(0)
        if data.read_at(0, len(GZIP)) != GZIP:
            yield data, Tar(data.read_at, data.entry_at)
            return
        inflated, data.ahead = gzip.GzipFile(fileobj=data, mode="rb"), Ranges([(0, _FAR)])

        def read(offset: int, length: int) -> bytes:
            resources.require_size(offset)
            try:
                return inflated.read(length) if inflated.seek(min(offset, _FAR)) == offset else b""
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise CtwzipError(f"its data is a gzip file that cannot be read: {error}") from None

        yield data, Tar(read)
