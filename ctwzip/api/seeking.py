"""An archive's data as a raw stream, in which a seek skips whole blocks without decoding them."""

import io
import math
from bisect import bisect_right
from typing import Any, NamedTuple

from ctwzip.container.reader import read_blocks
from ctwzip.container.resources import Resources
from ctwzip.container.summary import size_ahead
from ctwzip.errors import CtwzipError
from ctwzip.runtime.file_io import Source, is_seekable
from ctwzip.wire.header import Header, read_next_header, skip_body


class _Boundary(NamedTuple):
    """A place between two blocks."""

    offset: int  # In the data.
    position: int  # In the source.
    previous: Header | None


class _Index:
    """The boundaries of a seekable source, read from its headers as far as they are needed."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._boundaries = [_Boundary(0, source.tell(), None)]

    def reach(self, offset: float) -> int:
        """Index as far as `offset`. Returns it, or the size of the data if that is less."""
        resume_at = self._source.tell()
        try:
            while self._boundaries[-1].offset < offset and self._extend():
                pass
        finally:
            self._source.seek(resume_at)
        return int(min(offset, self._boundaries[-1].offset))

    def boundary_before(self, offset: int) -> _Boundary:
        after = bisect_right(self._boundaries, offset, key=lambda boundary: boundary.offset)
        return self._boundaries[after - 1]

    def _extend(self) -> bool:
        last = self._boundaries[-1]
        self._source.seek(last.position)
        header = read_next_header(self._source, last.previous)
        if header:
            skip_body(self._source, header)
            self._boundaries.append(
                _Boundary(last.offset + header.size, self._source.tell(), header)
            )
        return header is not None


class RawReader(io.RawIOBase):
    def __init__(self, source: Source, resources: Resources) -> None:
        self._source = source
        self._resources = resources
        self._blocks = read_blocks(source, resources)
        self._index = _Index(source) if is_seekable(source) else None
        self._size_ahead = 0 if resources.max_size is None else size_ahead(source)
        self._block = b""
        self._block_end = 0  # The offset at which `_blocks` goes on.
        self._offset = 0
        self._failure: CtwzipError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._index is not None

    def tell(self) -> int:
        return self._offset

    def close(self) -> None:
        self._blocks.close()
        self._block = b""
        super().close()

    def readinto(self, buffer: Any) -> int:
        while self._offset >= self._block_end:
            if not self._next_block():
                return 0
        start = len(self._block) - (self._block_end - self._offset)
        piece = memoryview(self._block)[start : start + len(buffer)]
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
        self._offset = self._index.reach(max(offset, 0))
        boundary = self._index.boundary_before(self._offset)
        at_hand = self._block_end - len(self._block) <= boundary.offset <= self._block_end
        if self._failure or not at_hand:
            self._restart(boundary)
        return self._offset

    def _restart(self, boundary: _Boundary) -> None:
        self._blocks.close()
        self._source.seek(boundary.position)
        self._blocks = read_blocks(self._source, self._resources, previous=boundary.previous)
        self._block, self._block_end, self._failure = b"", boundary.offset, None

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
            self._block_end += len(block)
        return block is not None
