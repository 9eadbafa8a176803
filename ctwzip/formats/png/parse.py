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
from ctwzip.formats.png.rebuild import Chunks, FrameChunks, Rows, predicted
from ctwzip.runtime.arrays import Geometry, Symbols, read_only
from ctwzip.runtime.jit import i64, kernel

_HEADER = struct.Struct(">IIBB2xB")  # width, height, depth, colour type, interlacing
_HEADER_NAME, _HEADER_REACH = b"\0\0\0\x0dIHDR", (1 << 10, 1 << 20)
_JOINT = struct.Struct(">II4s")  # a chunk's checksum, and the next one's size and name
_FRAME = struct.Struct(">II18xI4sI")  # the size in fcTL, and the next chunk as far as its data
_FRAME_CONTROL, _AFTER_CONTROL, _SEQUENCE_BYTES = b"fcTL", 8 + _FRAME.size, 4
_COMPARED, _REPEATED = 1 << 18, 0.2  # the bytes of two frames, and a share of them
_MULTIPLIER, _SPACING = np.uint64(0x9E3779B97F4A7C15), 16
# The colour type and depth that a frame may have, the likelier first.
_PIXELS = [(6, 8), (2, 8), (3, 8), (4, 8), (3, 4), (3, 2), (3, 1), (2, 16), (6, 16)]
_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_PALETTE = 3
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
    before = bytes(data[max(place - 12, 0) : place])
    if before[-8:-4] == rebuild.FRAME_NAME and place >= _AFTER_CONTROL:
        if not bytes(data[:place][-_AFTER_CONTROL:]).startswith(_FRAME_CONTROL):
            return None
        return _in_chunks(data, place, _first_chunk(data, place), _frame_rows(symbols, place))
    is_png = len(before) >= 8 and before.endswith(rebuild.CHUNK_NAME)
    is_pdf = before[-8:].rstrip().endswith(b"stream")
    if not (is_png or is_pdf) or stream_start(data, place) is None:
        return None
    if is_png:
        rows = next((_png_rows(*header) for header in _png_header(data, place)), None)
        return _in_chunks(data, place, Chunks(int.from_bytes(before[-8:-4], "big")), rows)
    image = pdf_image(data, place)
    return image and Detection(place, image)


def next_place(symbols: Symbols, place: int) -> int | None:
    """Where the next frame starts. The prefilter misses a small one, whose window is small too."""
    data, name = symbols.data, b""
    at = place - _JOINT.size - _SEQUENCE_BYTES * (bytes(data[:place][-8:-4]) == rebuild.FRAME_NAME)
    while name != _FRAME_CONTROL and 0 <= at <= len(data) - _JOINT.size:
        _, size, name = _JOINT.unpack_from(data, at)
        if name not in (rebuild.CHUNK_NAME, rebuild.FRAME_NAME, _FRAME_CONTROL):
            return None
        at += _JOINT.size + size
    at += _JOINT.size + _SEQUENCE_BYTES
    return at if name == _FRAME_CONTROL and at < len(data) else None


def _frame_rows(symbols: Symbols, place: int) -> Parser | None:
    """The model of photographs sees no long matches, so it is not for frames that repeat."""
    width, height, *_ = _FRAME.unpack_from(symbols.data, place - _FRAME.size)
    stated = [header[2:] for header in _png_header(symbols.data, place)]
    forms = stated or [(*pixel, is_interlaced) for is_interlaced in (0, 1) for pixel in _PIXELS]
    choices = tuple(rows for form in forms if (rows := _png_rows(width, height, *form)))
    earlier = bytes(symbols[: place - _AFTER_CONTROL][-_HEADER_REACH[-1] :])
    previous = earlier.rfind(_FRAME_CONTROL)
    others = next_place(symbols, place), previous >= 0 and place - len(earlier) + previous
    words, is_flat = _words_of(symbols, place)
    shared = (words & _words_of(symbols, at)[0] for at in others if at)
    is_new = all(len(each) <= _REPEATED * len(words) for each in shared)
    is_drawn = is_flat or (bool(stated) and stated[0][0] == _PALETTE)
    return FrameParser(choices, is_new) if choices and (is_new or is_drawn) else None


def _words_of(symbols: Symbols, place: int) -> tuple[set[int], bool]:
    """A sample of the words that a frame starts with, by their hashes, and whether they are few."""
    chunks = _first_chunk(symbols.data, place)
    if symbols[place - 8 : place - 4].tobytes() == rebuild.CHUNK_NAME:
        chunks, place = Chunks(chunks.left + _SEQUENCE_BYTES), place - _SEQUENCE_BYTES
    stream = ChunkParser(chunks).parse(symbols[place:][:_COMPARED], 0, bool).inner
    try:
        rows = zlib.decompressobj().decompress(stream.data, _COMPARED)
    except zlib.error:
        rows = b""
    hashes = np.ndarray(max(len(rows) - 7, 0), "<u8", rows, strides=1) * _MULTIPLIER
    words = set(hashes[hashes < np.uint64((1 << 64) // _SPACING)].tolist())
    return words, _SPACING * len(words) < _REPEATED * len(rows)


def _first_chunk(data: memoryview, place: int) -> Chunks:
    *_, size, _, sequence = _FRAME.unpack_from(data, place - _FRAME.size)
    left, checksum = max(size - _SEQUENCE_BYTES, 0), zlib.crc32(data[place - 8 : place])
    return FrameChunks(left, checksum, (), sequence & rebuild.MAX_CHUNK)


def _in_chunks(data: memoryview, place: int, first: Chunks, rows: Parser | None) -> Detection:
    stream = ParserStack(DeflateParser(ZLIB_HEADER), ParserStack(rows) if rows else None)
    next_name = bytes(data[place + first.left + 8 :][:4])
    is_alone = len(next_name) == 4 and next_name != first.header(0)[:4]
    has_joints = not is_alone and 0 <= first.left <= rebuild.MAX_CHUNK
    return Detection(place, ParserStack(ChunkParser(first), stream) if has_joints else stream)


def _png_header(data: memoryview, place: int) -> list[tuple[int, int, int, int, int]]:
    """The width, height, colour type, depth and interlacing, if they are in reach."""
    for reach in _HEADER_REACH:
        _, name, header = bytes(data[max(place - reach, 0) : place]).rpartition(_HEADER_NAME)
        if name and len(header) >= _HEADER.size:
            width, height, depth, colour, is_interlaced = _HEADER.unpack_from(header)
            return [(width, height, colour, depth, is_interlaced)]
    return []


def _png_rows(
    width: int, height: int, colour: int, depth: int, is_interlaced: int
) -> "RowParser | None":
    passes = [
        (-((left - width) // across), -((top - height) // down))
        for left, top, across, down in (_INTERLACED if is_interlaced else [(0, 0, 1, 1)])
    ]
    return _rows(passes, _CHANNELS.get(colour, 0), depth)


def pdf_image(data: memoryview, place: int) -> ParserStack | None:
    """The parsers of the stream that starts here, if its dictionary says that it has rows."""
    dictionary = bytes(data[max(place - _DICTIONARY_REACH, 0) : place]).rpartition(b"obj")[2]
    numbers = {name: int(number) for name, number in _PDF_NUMBER.findall(dictionary)}
    width = numbers.get(b"Columns", 1)
    if numbers.get(b"Predictor") not in _PNG_PREDICTORS or width < _LEAST_PDF_ROW:
        return None
    rows = _rows(
        [(width, _ANY_HEIGHT)], numbers.get(b"Colors", 1), numbers.get(b"BitsPerComponent", 8)
    )
    return ParserStack(DeflateParser(ZLIB_HEADER), ParserStack(rows)) if rows else None


def _rows(passes: list[tuple[int, int]], channels: int, depth: int) -> "RowParser | None":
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
    return RowParser(shapes, channels, depth)


@dataclass(frozen=True)
class ChunkParser(Parser):
    first: Chunks  # the one in which the source starts

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        text, first = source.data, self.first
        sizes: list[int] = []
        end = first.left  # of the last chunk, which may lie beyond the source
        inner, checksum = bytearray(text[:end]), zlib.crc32(text[:end], first.checksum)
        numbered = len(first.header(0)) - len(rebuild.CHUNK_NAME)
        while not (is_cut := (start := end + _JOINT.size + numbered) >= len(text)):
            stated, size, _ = _JOINT.unpack_from(text, end)
            header, size = first.header(len(sizes) + 1), size - numbered
            is_sound = stated == checksum and text[end + 8 : start] == header
            is_last = sizes and sizes[-1] < rebuild.MIN_CHUNK
            if not is_sound or is_last or not 0 < size <= rebuild.MAX_CHUNK:
                break
            chunk, end = text[start:][:size], start + size
            inner += chunk
            checksum = zlib.crc32(chunk, zlib.crc32(header))
            sizes.append(size)
        reached = min(end, len(text))
        last = replace(first, left=end - reached, checksum=checksum)
        if isinstance(last, FrameChunks):
            last = replace(last, sequence=last.sequence + len(sizes))
        return Parsed(
            0,
            reached,
            replace(first, sizes=tuple(sizes)),
            np.frombuffer(inner, np.uint8),
            is_worthwhile=False,
            then=ChunkParser(last) if is_cut else None,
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


@dataclass(frozen=True)
class FrameParser(Parser):
    """Only the file's header tells of a frame's pixels, and that may lie in an earlier block."""

    choices: tuple[RowParser, ...]
    is_image: bool  # or else it joins the other frames in one substream, whatever their sizes

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        def misfit(rows: RowParser) -> tuple[bool, bool]:
            whole = sum((size + 1) * height for size, height in rows.passes)
            size, height = rows.passes[0]
            is_sound = source[:: size + 1][:height].max(initial=0) <= rebuild.PAETH
            return whole != len(source), whole < len(source) or not is_sound

        parsed = min(self.choices, key=misfit).parse(source, room, has_wrapper)
        return parsed if self.is_image else parsed._replace(image=None)


@kernel
def _unfilter(rows: Symbols, pixel_bytes: int, pixels: Symbols) -> None:
    leading = len(pixels) - len(rows)
    for row in range(len(rows)):
        kind = i64(rows[row, 0])
        for at in range(pixels.shape[1]):
            expected = predicted(pixels, leading + row, at, pixel_bytes, kind)
            pixels[leading + row, at] = i64(rows[row, at + 1]) + expected
