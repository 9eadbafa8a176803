"""An archive's data as a raw stream, in which a seek decodes only what holds the bytes read."""

import io
import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ctwzip.container.index import Index
from ctwzip.container.reader import read_blocks
from ctwzip.container.resources import Resources
from ctwzip.container.summary import size_ahead
from ctwzip.errors import CtwzipError
from ctwzip.runtime.file_io import Source, is_seekable
from ctwzip.runtime.ranges import Ranges

if TYPE_CHECKING:
    from ctwzip.container.random_access import RandomAccess


class RawReader(io.RawIOBase):
    """Decodes whole blocks in order. Of the block that a seek lands in, it decodes only parts."""

    def __init__(self, source: Source, resources: Resources) -> None:
        self._source = source
        self._resources = resources
        self._index = Index(source) if is_seekable(source) else None
        self._blocks = read_blocks(source, resources, index=self._index)
        self._access: RandomAccess | None = None
        self._size_ahead = 0 if resources.max_size is None else size_ahead(source)
        self._block: bytes | None = b""  # None if it is read in parts.
        self._block_start = self._block_end = 0  # The next of `_blocks` starts at that end.
        self._offset = self._sought = 0
        self._failure: CtwzipError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._index is not None

    def tell(self) -> int:
        return self._offset

    def close(self) -> None:
        self._blocks.close()
        self._block, self._access = b"", None
        super().close()

    def readinto(self, buffer: Any) -> int:
        while self._offset >= self._block_end:
            if not self._next_block():
                return 0
        if self._block is None:
            piece = self._read_in_part(len(buffer))
        else:
            piece = memoryview(self._block)[self._offset - self._block_start :][: len(buffer)]
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if self._index is None:
            raise io.UnsupportedOperation("the archive's own stream cannot seek")
        if whence == io.SEEK_CUR:
            offset += self._offset
        elif whence == io.SEEK_END:
            offset += self._index.reach(math.inf)
        elif whence != io.SEEK_SET:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        self._offset = self._sought = self._index.reach(max(offset, 0))
        if not self._failure and self._block_start <= self._offset < self._block_end:
            return self._offset
        number = self._index.block_at(self._offset)
        start = self._index.boundaries[number].offset
        if self._failure or start != self._block_end or self._offset:
            self._restart(self._index, number)
        return self._offset

    def _restart(self, index: Index, number: int) -> None:
        with suppress(CtwzipError):  # The next read will raise it.
            index.reach(self._offset + 1)
        is_in_parts = (
            number + 1 < len(index.boundaries) and index.header(number).method.lists_copies
        )
        if is_in_parts and not self._access:
            from ctwzip.container.random_access import RandomAccess

            self._access = RandomAccess(index, self._resources)
        self._blocks.close()
        after = number + is_in_parts
        self._blocks = read_blocks(self._source, self._resources, None, index, after, self._access)
        self._block, self._failure = None if is_in_parts else b"", None
        self._block_start = index.boundaries[number].offset
        self._block_end = index.boundaries[after].offset

    def _read_in_part(self, length: int) -> memoryview:
        """Look as far ahead as has been read since the seek, as that much is likely to follow."""
        assert self._access
        self._resources.require_size(self._size_ahead)
        offset, done = self._offset, self._offset - self._sought
        ahead = Ranges([(offset, offset + max(length, done))] if done else [])
        return self._access.read(offset, length, ahead)

    def _next_block(self) -> bool:
        if self._failure:  # A generator that has raised would pass for one that has ended.
            raise self._failure
        self._resources.require_size(self._size_ahead)
        try:
            block = next(self._blocks, None)
        except BaseException as error:
            stopped = CtwzipError("reading has stopped, because of an earlier error")
            self._failure = error if isinstance(error, CtwzipError) else stopped
            raise
        if block is not None:
            self._block = block
            self._block_start, self._block_end = self._block_end, self._block_end + len(block)
        return block is not None
