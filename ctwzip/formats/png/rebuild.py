"""Filter a PNG's rows again, and cut its deflate stream into chunks."""

import itertools
import zlib
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.formats.corrections import (
    NUMBERS_IN_SLICE,
    CoderState,
    ContextNumbers,
    Corrections,
    Field,
    code_number,
)
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.progress import Progress

CHUNK_NAME, FRAME_NAME = b"IDAT", b"fdAT"
FRESH_CHECKSUM = zlib.crc32(CHUNK_NAME)
MIN_CHUNK, MAX_CHUNK = 256, (1 << 31) - 1  # only the last may be shorter
NONE, SUB, UP, AVERAGE, PAETH = range(5)
MAX_ROW_BYTES, MAX_PIXEL_BYTES = 1 << 20, 8

_CONTEXTS = ContextNumbers()
_FILTER = _CONTEXTS.new(PAETH + 1)  # by the filter of the row above
_CHUNKS = [
    Field("what is left of a chunk", 0, MAX_CHUNK, 8192),
    Field("a chunk's checksum", 0, (1 << 32) - 1, FRESH_CHECKSUM),
]
_FRAME_CHUNKS = [
    _CHUNKS[0],
    Field("a frame chunk's checksum", 0, (1 << 32) - 1),
    Field("a chunk's sequence number", 0, MAX_CHUNK),
]
_CHUNK_SIZE = Field("a chunk's size", 1, MAX_CHUNK, 8192)
_ROWS = [
    Field("the size of a row", 1, MAX_ROW_BYTES),
    Field("the size of a pixel", 1, MAX_PIXEL_BYTES),
]


@dataclass(frozen=True)
class Chunks:
    """The data of chunks, with one's checksum and the next one's header at each joint."""

    NUMBER: ClassVar[int] = 3
    READS_ON: ClassVar[bool] = True

    left: int = 0  # before the first joint
    checksum: int = FRESH_CHECKSUM  # of what the first chunk had before this
    sizes: tuple[int, ...] = ()  # of the later chunks; the encoder's

    def code_fields(self, corrections: Corrections) -> "Chunks":
        left, checksum = corrections.fields(_CHUNKS, [self.left, self.checksum])
        return Chunks(left, checksum, self.sizes)

    def header(self, index: int) -> bytes:
        """What stands between the size and the data of a chunk. The first is chunk 0."""
        return CHUNK_NAME

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        sizes, checksum, indices = iter(self.sizes), self.checksum, itertools.count(1)
        chunk, rest = inner.data[: self.left], inner.data[self.left :]
        wrapped = bytearray(chunk)
        while rest:
            size = corrections.field(_CHUNK_SIZE, next(sizes, 0))
            if size < min(MIN_CHUNK, len(rest)):
                raise DamagedError("a short chunk is not the last")
            wrapped += zlib.crc32(chunk, checksum).to_bytes(4, "big")
            header = self.header(next(indices))
            chunk, rest, checksum = rest[:size], rest[size:], zlib.crc32(header)
            wrapped += (size + len(header) - len(CHUNK_NAME)).to_bytes(4, "big") + header + chunk
        return np.frombuffer(wrapped, np.uint8)


@dataclass(frozen=True)
class FrameChunks(Chunks):
    """The same for the later frames of an APNG, whose chunks are numbered."""

    NUMBER: ClassVar[int] = 8

    sequence: int = 0  # of the first chunk

    def code_fields(self, corrections: Corrections) -> "FrameChunks":
        change = self.checksum ^ zlib.crc32(self.header(0))  # none, at the start of a chunk
        left, change, first = corrections.fields(_FRAME_CHUNKS, [self.left, change, self.sequence])
        checksum = change ^ zlib.crc32(FrameChunks(sequence=first).header(0))
        return FrameChunks(left, checksum, self.sizes, first)

    def header(self, index: int) -> bytes:
        return FRAME_NAME + (self.sequence + index).to_bytes(4, "big")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of pixels, each as a filter's number and what that filter fails to predict."""

    NUMBER: ClassVar[int] = 4
    READS_ON: ClassVar[bool] = True

    row_bytes: int = 0
    pixel_bytes: int = 0
    filters: Symbols = field(default_factory=lambda: np.empty(0, np.uint8))  # the encoder's

    def code_fields(self, corrections: Corrections) -> "Rows":
        row_bytes, pixel_bytes = corrections.fields(_ROWS, [self.row_bytes, self.pixel_bytes])
        return Rows(row_bytes, pixel_bytes, self.filters)

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        count, odd = divmod(len(inner), self.row_bytes)
        if odd and is_whole:
            raise DamagedError("an image does not hold whole rows")
        pixels = read_only(inner[: len(inner) - odd].reshape(count, self.row_bytes))
        rows = np.zeros((count, 1 + self.row_bytes), np.uint8)
        rows[: len(self.filters), 0] = self.filters
        for first in range(0, count, NUMBERS_IN_SLICE):
            if not _filter(corrections.state(_CONTEXTS), pixels, self.pixel_bytes, rows, first):
                raise DamagedError("a row has no such filter")
        return rows.ravel()


LAYERS = {Chunks.NUMBER: Chunks(), Rows.NUMBER: Rows(), FrameChunks.NUMBER: FrameChunks()}


@inline
def predicted(pixels: Symbols, row: int, at: int, pixel_bytes: int, kind: int) -> int:
    """What a filter expects of one byte. Beyond the image there are zeros."""
    has_left, before = at >= pixel_bytes, u64(at - pixel_bytes)
    left = i64(pixels[u64(row), before]) if has_left else 0
    up = i64(pixels[u64(row - 1), u64(at)]) if row else 0
    if kind == PAETH:
        corner = i64(pixels[u64(row - 1), before]) if row and has_left else 0
        to_left, to_up, to_corner = (
            abs(up - corner),
            abs(left - corner),
            abs(left + up - 2 * corner),
        )
        return left if to_left <= min(to_up, to_corner) else up if to_up <= to_corner else corner
    return left + up >> 1 if kind == AVERAGE else up if kind == UP else left if kind == SUB else 0


@kernel
def _filter(
    coder: CoderState, pixels: Symbols, pixel_bytes: int, rows: Symbols, first: int
) -> bool:
    for row in range(first, min(first + NUMBERS_IN_SLICE, len(rows))):
        before = i64(rows[row - 1, 0]) if row else NONE
        kind = code_number(coder, _FILTER + before, i64(rows[row, 0]))
        if kind > PAETH:
            return False
        rows[row, 0] = kind
        for at in range(pixels.shape[1]):
            rows[row, at + 1] = i64(pixels[row, at]) - predicted(pixels, row, at, pixel_bytes, kind)
    return True
