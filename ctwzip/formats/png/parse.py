"""Detect and parse the chunks and the filtered rows of a PNG, and the same rows in a PDF."""

import re
import struct
import zlib
from dataclasses import dataclass, replace

import numpy as np

from ctwzip.formats.classify import is_dense
from ctwzip.formats.deflate.parse import ZLIB_HEADER, DeflateParser, stream_start
from ctwzip.formats.parsing import Detection, HasWrapper, Image, Parsed, Parser, ParserStack
from ctwzip.formats.png import rebuild
from ctwzip.formats.png.rebuild import Chunks, Rows, predicted
from ctwzip.runtime.arrays import Geometry, Symbols, read_only
from ctwzip.runtime.jit import i64, kernel

_HEADER = struct.Struct(">IIBB2xB")  # width, height, depth, colour type, interlacing
_HEADER_NAME, _HEADER_REACH = b"\0\0\0\x0dIHDR", (1 << 10, 1 << 20)
_JOINT = struct.Struct(">II4s")  # a chunk's checksum, and the next one's size and name
_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
# The first column and row of each pass, and the steps to its next.
_INTERLACED = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)
_DICTIONARY_REACH, _LEAST_PDF_ROW = 1 << 10, 32
_PDF_NUMBER = re.compile(rb"/(Predictor|Columns|Colors|BitsPerComponent)\s+(\d{1,7})")
_PNG_PREDICTORS = range(10, 16)
_ANY_HEIGHT = 1 << 31


def detect(symbols: Symbols, place: int, earliest: int) -> Detection | None:
    """If a zlib stream starts here and holds an image's rows, the parsers that lead to them."""
    data = symbols.data
    before = bytes(data[max(place - 8, 0) : place])
    is_png = len(before) == 8 and before.endswith(rebuild.CHUNK_NAME)
    if not (is_png or before.rstrip().endswith(b"stream")) or stream_start(data, place) is None:
        return None
    if is_png:
        stream = ParserStack(DeflateParser(ZLIB_HEADER), _png_rows(data, place))
        size = int.from_bytes(before[:4], "big")
        next_name = bytes(data[place + size + 8 :][:4])
        is_alone = len(next_name) == 4 and next_name != rebuild.CHUNK_NAME
        has_joints = not is_alone and size <= rebuild.MAX_CHUNK
        return Detection(place, ParserStack(ChunkParser(size), stream) if has_joints else stream)
    if rows := _pdf_rows(data, place):
        return Detection(place, ParserStack(DeflateParser(ZLIB_HEADER), rows))
    return None


def _png_rows(data: memoryview, place: int) -> ParserStack | None:
    for reach in _HEADER_REACH:
        _, name, header = bytes(data[max(place - reach, 0) : place]).rpartition(_HEADER_NAME)
        if name and len(header) >= _HEADER.size:
            width, height, depth, colour, is_interlaced = _HEADER.unpack_from(header)
            passes = [
                (-((left - width) // across), -((top - height) // down))
                for left, top, across, down in (_INTERLACED if is_interlaced else [(0, 0, 1, 1)])
            ]
            return _rows(passes, _CHANNELS.get(colour, 0), depth)
    return None


def _pdf_rows(data: memoryview, place: int) -> ParserStack | None:
    dictionary = bytes(data[max(place - _DICTIONARY_REACH, 0) : place]).rpartition(b"obj")[2]
    numbers = {name: int(number) for name, number in _PDF_NUMBER.findall(dictionary)}
    width = numbers.get(b"Columns", 1)
    if numbers.get(b"Predictor") not in _PNG_PREDICTORS or width < _LEAST_PDF_ROW:
        return None
    return _rows(
        [(width, _ANY_HEIGHT)], numbers.get(b"Colors", 1), numbers.get(b"BitsPerComponent", 8)
    )


def _rows(passes: list[tuple[int, int]], channels: int, depth: int) -> ParserStack | None:
    """Each pass is a width and a height."""
    shapes = tuple(
        (-(-width * channels * depth // 8), height)
        for width, height in passes
        if min(width, height) > 0
    )
    if (
        not shapes
        or not 1 <= channels <= 4
        or depth not in (1, 2, 4, 8, 16)
        or max(shapes)[0] > rebuild.MAX_ROW_BYTES
    ):
        return None
    return ParserStack(RowParser(shapes, channels, depth))


@dataclass(frozen=True)
class ChunkParser(Parser):
    left: int  # of the chunk in which the source starts
    checksum: int = rebuild.FRESH_CHECKSUM

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        text = source.data
        sizes: list[int] = []
        end = self.left  # of the last chunk, which may lie beyond the source
        inner, checksum = bytearray(text[:end]), zlib.crc32(text[:end], self.checksum)
        while not (is_cut := end + _JOINT.size >= len(text)):
            stated, size, name = _JOINT.unpack_from(text, end)
            is_sound = (stated, name) == (
                checksum,
                rebuild.CHUNK_NAME,
            ) and 0 < size <= rebuild.MAX_CHUNK
            if not is_sound or (sizes and sizes[-1] < rebuild.MIN_CHUNK):
                break
            chunk, end = text[end + _JOINT.size :][:size], end + _JOINT.size + size
            inner += chunk
            checksum = zlib.crc32(chunk, rebuild.FRESH_CHECKSUM)
            sizes.append(size)
        reached = min(end, len(text))
        return Parsed(
            0,
            reached,
            Chunks(self.left, self.checksum, tuple(sizes)),
            np.frombuffer(inner, np.uint8),
            is_worthwhile=False,
            then=ChunkParser(end - reached, checksum) if is_cut else None,
            then_at=reached,
            is_cut=is_cut,
        )


@dataclass(frozen=True)
class RowParser(Parser):
    passes: tuple[tuple[int, int], ...]  # the bytes in a row, and how many rows are left
    channels: int
    depth: int
    above: bytes = b""  # the row before the first, unless a pass starts here

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        (size, height), leading = self.passes[0], int(len(self.above) > 0)
        rows = source[: min(height, len(source) // (size + 1)) * (size + 1)].reshape(-1, size + 1)
        is_sound = bool((rows[:, 0] <= rebuild.PAETH).all())
        rows = rows if is_sound else rows[:0]
        pixels = np.empty((leading + len(rows), size), np.uint8)
        pixels[:leading] = np.frombuffer(self.above, np.uint8).reshape(-1, size)
        pixel_bytes = -(-self.channels * self.depth // 8)
        _unfilter(read_only(rows), pixel_bytes, pixels)

        is_cut = len(rows) < height
        if is_cut:
            then = replace(
                self,
                passes=((size, height - len(rows)), *self.passes[1:]),
                above=pixels[-1:].tobytes(),
            )
        else:
            then = replace(self, passes=self.passes[1:], above=b"")
        samples = (self.channels, self.depth // 8) if self.depth >= 8 else (1, 1)
        return Parsed(
            -leading * (size + 1),
            rows.size,
            Rows(size, pixel_bytes, np.insert(rows[:, 0], 0, [rebuild.NONE] * leading)),
            pixels.ravel(),
            is_worthwhile=not is_dense(rows.ravel()),
            image=Image(
                Geometry.of_rows(size, *samples), self.depth > 8, is_bitmap=self.depth == 1
            ),
            then=then if is_sound and then.passes else None,
            then_at=rows.size,
            is_cut=is_cut,
        )


@kernel
def _unfilter(rows: Symbols, pixel_bytes: int, pixels: Symbols) -> None:
    leading = len(pixels) - len(rows)
    for row in range(len(rows)):
        kind = i64(rows[row, 0])
        for at in range(pixels.shape[1]):
            expected = predicted(pixels, leading + row, at, pixel_bytes, kind)
            pixels[leading + row, at] = i64(rows[row, at + 1]) + expected
