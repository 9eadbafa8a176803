"""A forest block's payload: long repeats, then the rest sorted into streams by kind of data.

block -> repeats taken out -> pieces -> one stream for each plan -> transform -> forest -> coder
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.arrays import Symbols
from ctwzip.blocks import stream
from ctwzip.blocks.lesson import Lesson
from ctwzip.blocks.method import Method
from ctwzip.blocks.stream import Stream
from ctwzip.chores import Chore, side_by_side
from ctwzip.common import Progress
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.transforms import repeats
from ctwzip.transforms.repeats import Repeat

MAX_STREAMS, MAX_PRIMED = 256, 4
MAX_PIECES = 1 << 16


class Piece(NamedTuple):
    """A run of the bytes that are left once the repeats are out."""

    stream: int
    length: int


class Parts(NamedTuple):
    repeats: list[Repeat]
    pieces: list[Piece]
    streams: list[Stream]

    def pack(self, refers: bool = False) -> bytes:
        """Blocks with a reference are often tiny, and may leave a sole piece unsaid."""
        pieces = [] if refers and len(self.pieces) == 1 else self.pieces
        parts: list[bytes | memoryview] = [repeats.pack(self.repeats), _pack_pieces(pieces)]
        for each in self.streams:
            parts += [each.pack_header(), each.body]
        return b"".join(parts)


def read(payload: bytes, size: int, method: Method, has_lesson: bool = False) -> Parts:
    reader = FieldReader(payload)
    found, pieces = _read_layout(reader, size, method)
    streams = list(_read_streams(reader, pieces, method, has_lesson))
    if len(streams[-1].body) < streams[-1].body_size:
        raise DamagedError("a block's payload ends too early")
    if reader.remaining:
        raise DamagedError("a block's payload is too long")
    return Parts(found, pieces, streams)


def decode(
    payload: bytes, size: int, method: Method, progress: Progress, lesson: Lesson | None
) -> bytes:
    found, pieces, streams = read(payload, size, method, bool(lesson))

    def decoding(each: Stream) -> Chore[Symbols]:
        memory = stream.memory_for(each.plan, method, each.size)
        return Chore(partial(stream.decode, each, progress, lesson), memory)

    literals = interleave(side_by_side([decoding(each) for each in streams]), pieces)
    progress(size - len(literals))
    return repeats.restore(literals, found, size).tobytes()


def decode_start(
    payload: bytes, size: int, method: Method, progress: Progress, lesson: Lesson | None
) -> bytes:
    """The first bytes of a block, as far as the first bytes of its payload decide them."""
    reader = FieldReader(payload)
    try:
        found, pieces = _read_layout(reader, size, method)
    except DamagedError:
        return b""
    starts = [np.empty(0, np.uint8) for _ in _stream_sizes(pieces)]
    with suppress(DamagedError):  # Where the payload is cut.
        for number, each in enumerate(_read_streams(reader, pieces, method, bool(lesson))):
            starts[number] = stream.decode_start(each, progress, lesson)
    return repeats.restore_start(interleave(starts, pieces), found).tobytes()


def _read_layout(
    reader: FieldReader, size: int, method: Method
) -> tuple[list[Repeat], list[Piece]]:
    found = repeats.read(reader, size)
    return found, _read_pieces(reader, size - sum(repeat.length for repeat in found), method.refers)


def _read_streams(
    reader: FieldReader, pieces: list[Piece], method: Method, has_lesson: bool
) -> Iterator[Stream]:
    may_prime = MAX_PRIMED * has_lesson
    for size in _stream_sizes(pieces):
        read = Stream.read(reader, method.level, size, method.table_bits)
        if (may_prime := may_prime - read.plan.is_primed) < 0:
            raise DamagedError("a block has more primed streams than its lesson allows")
        yield read


def gather(literals: Symbols, pieces: list[Piece]) -> list[list[Symbols]]:
    """Each stream's runs of bytes, to be `joined` only when its turn comes."""
    runs: dict[int, list[Symbols]] = {}
    for number, length in pieces:
        runs.setdefault(number, []).append(literals[:length])
        literals = literals[length:]
    return list(runs.values())


def interleave(streams: list[NDArray[Any]], pieces: list[Piece]) -> NDArray[Any]:
    """The inverse of `gather`, for bytes or their costs. It stops where a stream runs out."""
    runs, rest = [], list(streams)
    for number, length in pieces:
        runs.append(rest[number][:length])
        rest[number] = rest[number][length:]
        if len(runs[-1]) < length:
            break
    return joined(runs)


def joined(runs: list[NDArray[Any]]) -> NDArray[Any]:
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _pack_pieces(pieces: list[Piece]) -> bytes:
    return varint.pack(len(pieces), *(number for piece in pieces for number in piece))


def _read_pieces(reader: FieldReader, size: int, refers: bool) -> list[Piece]:
    count = reader.number("the number of pieces", 0 if refers and size else 1, MAX_PIECES)
    if count == 0:
        return [Piece(0, size)]
    pieces, streams = [], 0
    for _ in range(count):
        number = reader.number("a piece's stream", 0, min(streams, MAX_STREAMS - 1))
        pieces.append(Piece(number, reader.number("a piece's length", 1, size)))
        size, streams = size - pieces[-1].length, max(streams, number + 1)
    if size:
        raise DamagedError("a block's pieces do not add up to its size")
    return pieces


def _stream_sizes(pieces: list[Piece]) -> list[int]:
    sizes = [0] * (1 + max(piece.stream for piece in pieces))
    for number, length in pieces:
        sizes[number] += length
    return sizes
