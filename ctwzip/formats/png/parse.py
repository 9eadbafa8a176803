"""Detect and parse the chunks and the filtered rows of a PNG, and the same rows in a PDF."""

import re
import struct
import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ctwzip.formats.classify import is_dense
from ctwzip.formats.deflate.parse import ZLIB_HEADER, DeflateParser, stream_start
from ctwzip.formats.parsing import Detection, HasWrapper, Image, Parsed, Parser, ParserStack
from ctwzip.formats.png import rebuild
from ctwzip.formats.png.rebuild import Chunks, FrameChunks, Rows, predicted
from ctwzip.runtime.arrays import Geometry, Symbols, read_only
from ctwzip.runtime.jit import i64, kernel

_HEADER = struct.Struct(">IIBB2xB")  # the fields of `_Header`
_HEADER_NAME, _HEADER_REACH = b"\0\0\0\x0dIHDR", (1 << 10, 1 << 20)
_JOINT = struct.Struct(">II4s")  # a chunk's checksum, and the next one's size and name
_CHUNK_START = 8  # the bytes of its size and its name

# In an APNG, an fcTL chunk comes before each frame. Later frames have fdAT chunks for IDAT, and the
# data of each starts with its sequence number.
_FRAME_CONTROL, _SEQUENCE_BYTES = b"fcTL", 4
_FRAME = struct.Struct(">II18xI4sI")  # fcTL's width and height; fdAT's size, name and number
_AFTER_CONTROL = len(_FRAME_CONTROL) + _SEQUENCE_BYTES + _FRAME.size  # from that name to the stream
# Frames are compared by one in 16 of the 8-byte strings that they start with, chosen by hash.
_COMPARED, _SPACING, _MULTIPLIER = 1 << 18, 16, np.uint64(0x9E3779B97F4A7C15)
_MOST_SHARED = 0.2  # of those strings, between a new picture and the frame before or after it
_MOST_DISTINCT = 0.2  # of those strings, in a drawing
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


class _Header(NamedTuple):
    width: int
    height: int
    depth: int
    colour: int
    is_interlaced: int


def detect(symbols: Symbols, place: int, earliest: int) -> Detection | None:
    """If a zlib stream starts here and holds an image's rows, the parsers that lead to them."""
    data = symbols.data
    if _is_in_frame_chunk(data, place) and place >= _AFTER_CONTROL:
        if not bytes(data[place - _AFTER_CONTROL : place]).startswith(_FRAME_CONTROL):
            return None
        return _in_chunks(data, place, _frame_chunks(data, place), _frame_rows(symbols, place))
    before = bytes(data[max(place - _CHUNK_START, 0) : place])
    is_png = len(before) == _CHUNK_START and before.endswith(rebuild.CHUNK_NAME)
    is_pdf = before.rstrip().endswith(b"stream")
    if not (is_png or is_pdf) or stream_start(data, place) is None:
        return None
    if is_png:
        header = _png_header(data, place)
        first = Chunks(int.from_bytes(before[:4], "big"))
        return _in_chunks(data, place, first, _png_rows(header) if header else None)
    image = pdf_image(data, place)
    return image and Detection(place, image)


def next_place(symbols: Symbols, place: int) -> int | None:
    """Where the next frame starts. The prefilter misses a small one, whose window is small too."""
    data, name = symbols.data, b""
    at = place - _JOINT.size - _SEQUENCE_BYTES * _is_in_frame_chunk(data, place)
    while name != _FRAME_CONTROL and 0 <= at <= len(data) - _JOINT.size:
        _, size, name = _JOINT.unpack_from(data, at)
        if name not in (rebuild.CHUNK_NAME, rebuild.FRAME_NAME, _FRAME_CONTROL):
            return None
        at += _JOINT.size + size
    at += _JOINT.size + _SEQUENCE_BYTES
    return at if name == _FRAME_CONTROL and at < len(data) else None


def _is_in_frame_chunk(data: memoryview, place: int) -> bool:
    """Whether the name fdAT and a sequence number come just before this place."""
    return bytes(data[:place][:-_SEQUENCE_BYTES][-4:]) == rebuild.FRAME_NAME


def _previous_frame(data: memoryview, place: int) -> int | None:
    """Where its stream starts, as if it were in an fdAT chunk."""
    end = place - _AFTER_CONTROL
    start = max(end - _HEADER_REACH[-1], 0)
    control = bytes(data[start:end]).rfind(_FRAME_CONTROL)
    return start + control + _AFTER_CONTROL if control >= 0 else None


def _frame_rows(symbols: Symbols, place: int) -> Parser | None:
    """The model of photographs sees no long matches, so it is not for frames that repeat."""
    data = symbols.data
    width, height, *_ = _FRAME.unpack_from(data, place - _FRAME.size)
    if header := _png_header(data, place):
        headers = [header._replace(width=width, height=height)]
    else:
        headers = [
            _Header(width, height, depth, colour, is_interlaced)
            for is_interlaced in (0, 1)
            for colour, depth in _PIXELS
        ]
    choices = tuple(filter(None, map(_png_rows, headers)))
    hashes, is_flat = _sample_frame(symbols, place)
    neighbours = filter(None, (next_place(symbols, place), _previous_frame(data, place)))
    shared = (hashes & _sample_frame(symbols, at)[0] for at in neighbours)
    is_new = all(len(each) <= _MOST_SHARED * len(hashes) for each in shared)
    is_drawn = is_flat or (header is not None and header.colour == _PALETTE)
    return FrameParser(choices, is_new) if choices and (is_new or is_drawn) else None


def _sample_frame(symbols: Symbols, place: int) -> tuple[set[int], bool]:
    """The hashes of some of its strings, and whether as few differ as in a drawing."""
    chunks = _frame_chunks(symbols.data, place)
    if symbols[place - 8 : place - 4].tobytes() == rebuild.CHUNK_NAME:  # It is the first frame.
        chunks, place = Chunks(chunks.left + _SEQUENCE_BYTES), place - _SEQUENCE_BYTES
    stream = ChunkParser(chunks).parse(symbols[place:][:_COMPARED], 0, lambda _: False).inner
    try:
        rows = zlib.decompressobj().decompress(stream.data, _COMPARED)
    except zlib.error:
        rows = b""
    hashes = np.ndarray(max(len(rows) - 7, 0), "<u8", rows, strides=1) * _MULTIPLIER
    sample = set(hashes[hashes < np.uint64((1 << 64) // _SPACING)].tolist())
    return sample, _SPACING * len(sample) < _MOST_DISTINCT * len(rows)


def _frame_chunks(data: memoryview, place: int) -> Chunks:
    *_, size, name, sequence = _FRAME.unpack_from(data, place - _FRAME.size)
    checksum = zlib.crc32(data[place - len(name) - _SEQUENCE_BYTES : place])
    return FrameChunks(max(size - _SEQUENCE_BYTES, 0), checksum, (), sequence & rebuild.MAX_CHUNK)


def _in_chunks(data: memoryview, place: int, first: Chunks, rows: Parser | None) -> Detection:
    stream = ParserStack(DeflateParser(ZLIB_HEADER), ParserStack(rows) if rows else None)
    next_name = bytes(data[place + first.left + 8 :][:4])
    is_alone = len(next_name) == 4 and next_name != first.header(0)[:4]
    has_joints = not is_alone and 0 <= first.left <= rebuild.MAX_CHUNK
    return Detection(place, ParserStack(ChunkParser(first), stream) if has_joints else stream)


def _png_header(data: memoryview, place: int) -> _Header | None:
    """The last before this place, if it is in reach."""
    for reach in _HEADER_REACH:
        _, name, header = bytes(data[max(place - reach, 0) : place]).rpartition(_HEADER_NAME)
        if name and len(header) >= _HEADER.size:
            return _Header(*_HEADER.unpack_from(header))
    return None


def _png_rows(header: _Header) -> "RowParser | None":
    passes = [
        (-((left - header.width) // across), -((top - header.height) // down))
        for left, top, across, down in (_INTERLACED if header.is_interlaced else [(0, 0, 1, 1)])
    ]
    return _rows(passes, _CHANNELS.get(header.colour, 0), header.depth)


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
        number_bytes = len(first.header(0)) - len(rebuild.CHUNK_NAME)
        while not (is_cut := (start := end + _JOINT.size + number_bytes) >= len(text)):
            stated, size, _ = _JOINT.unpack_from(text, end)
            header, size = first.header(len(sizes) + 1), size - number_bytes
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
    """Takes the form of pixel that fits a frame best, as IHDR may lie in an earlier block."""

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
