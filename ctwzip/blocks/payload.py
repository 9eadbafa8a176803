"""A forest block's payload: long repeats, then the rest sorted into streams by kind of data.

block -> repeats taken out -> pieces -> one stream for each plan -> transform -> forest -> coder
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.arrays import Symbols
from ctwzip.blocks import stream
from ctwzip.blocks.stream import Stream
from ctwzip.common import Progress
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.models.forest.levels import Level
from ctwzip.transforms import repeats
from ctwzip.transforms.repeats import Repeat

MAX_STREAMS = 256
MAX_PIECES = 1 << 16


class Piece(NamedTuple):
    """A run of the bytes that are left once the repeats are out."""

    stream: int
    length: int


def pack(found: list[Repeat], pieces: list[Piece], streams: list[Stream]) -> bytes:
    parts: list[bytes | memoryview] = [repeats.pack(found), _pack_pieces(pieces)]
    for each in streams:
        parts += [each.pack_header(), each.body]
    return b"".join(parts)


def decode(payload: bytes, size: int, level: int, progress: Progress) -> bytes:
    reader = FieldReader(payload)
    found = repeats.read(reader, size)
    repeated = sum(repeat.length for repeat in found)
    pieces = _read_pieces(reader, size - repeated)
    streams = [Stream.read(reader, stream_size) for stream_size in _stream_sizes(pieces)]
    if reader.remaining:
        raise DamagedError("a block's payload is too long")

    literals = interleave([stream.decode(each, Level(level), progress) for each in streams], pieces)
    progress(repeated)
    return repeats.restore(literals, found, size).tobytes()


def gather(literals: Symbols, pieces: list[Piece]) -> Iterator[Symbols]:
    """Each stream's bytes, joined only when its turn comes."""
    runs: dict[int, list[Symbols]] = {}
    for number, length in pieces:
        runs.setdefault(number, []).append(literals[:length])
        literals = literals[length:]
    return map(_joined, runs.values())


def interleave(streams: list[NDArray[Any]], pieces: list[Piece]) -> NDArray[Any]:
    """The inverse of `gather`, for bytes or their costs."""
    runs, rest = [], list(streams)
    for number, length in pieces:
        runs.append(rest[number][:length])
        rest[number] = rest[number][length:]
    return _joined(runs)


def _joined(runs: list[NDArray[Any]]) -> NDArray[Any]:
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _pack_pieces(pieces: list[Piece]) -> bytes:
    return varint.pack(len(pieces), *(number for piece in pieces for number in piece))


def _read_pieces(reader: FieldReader, size: int) -> list[Piece]:
    pieces, streams = [], 0
    for _ in range(reader.number("the number of pieces", 1, MAX_PIECES)):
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
