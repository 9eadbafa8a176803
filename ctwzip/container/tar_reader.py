"""List or pick the members of the tar that an archive holds, decoding no more than that takes."""

import gzip
import io
import math
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ctwzip.container.index import Index
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import GZIP
from ctwzip.formats.tar.members import GLOBAL, Member, Selection, walk
from ctwzip.runtime.file_io import Source, seekable
from ctwzip.runtime.ranges import Ranges, Read


def list_members(source: Source, resources: Resources) -> Generator[Member, None, None]:
    with _open(source, resources) as (_, read):
        yield from (member for member in walk(read) if member.type != GLOBAL)


def read_members(
    source: Source, resources: Resources, patterns: Sequence[bytes]
) -> Generator[bytes, None, None]:
    """The pieces of a tar that has only the members that match."""
    with _open(source, resources) as (data, read):
        selection = Selection(read, patterns)
        data.ahead = selection.ranges if read == data.read_at else None
        yield from selection


class _Data(io.RawIOBase):
    """An archive's data. It is a file only so that gzip can read it."""

    def __init__(self, source: Source, resources: Resources) -> None:
        from ctwzip.container.random_access import RandomAccess  # It loads numba.

        self.ahead: Ranges | None = None  # What is going to be read.
        self._index, self._offset = Index(source), 0
        self._access = RandomAccess(self._index, resources)
        if resources.max_size is not None:
            resources.require_size(self._index.reach(math.inf))

    def read_at(self, offset: int, length: int) -> bytes:
        """Or as much as there is."""
        end, pieces = self._index.reach(offset + length), []
        while offset < end:
            pieces.append(self._access.read(offset, end - offset, self.ahead))
            offset += len(pieces[-1])
        return b"".join(pieces)

    def readinto(self, buffer: Any) -> int:
        self.ahead = Ranges([(self._offset, self._offset + (1 << 62))])
        piece = self.read_at(self._offset, len(buffer))
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """gzip only rewinds."""
        self._offset = offset
        return offset


@contextmanager
def _open(source: Source, resources: Resources) -> Iterator[tuple[_Data, Read]]:
    with seekable(source) as archive, _Data(archive, resources) as data:
        if data.read_at(0, len(GZIP)) != GZIP:
            yield data, data.read_at
            return
        inflated = gzip.GzipFile(fileobj=data, mode="rb")

        def read(offset: int, length: int) -> bytes:
            resources.require_size(offset)
            try:
                return (
                    inflated.read(length) if inflated.seek(min(offset, 1 << 62)) == offset else b""
                )
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise CtwzipError(f"its data is a gzip file that cannot be read: {error}") from None

        yield data, read
