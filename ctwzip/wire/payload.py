"""A forest block's payload: its repeats, the pieces between them, and the streams of those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader, pack_varints
from ctwzip.matches.copies import MIN_REPEAT, Repeat
from ctwzip.runtime.arrays import Symbols
from ctwzip.wire.method import Method
from ctwzip.wire.stream import Stream

MAX_STREAMS, MAX_PRIMED = 256, 4
MAX_PIECES = 1 << 16


class Piece(NamedTuple):
    """A run of the bytes that are left once the repeats are out."""

    stream: int
    length: int


class Payload(NamedTuple):
    repeats: list[Repeat]
    pieces: list[Piece]
    streams: list[Stream]

    def pack(self, refers: bool = False) -> bytes:
        """Blocks with a reference are often tiny, and may leave a sole piece unsaid."""
        pieces = [] if refers and len(self.pieces) == 1 else self.pieces
        parts: list[bytes | memoryview] = [_pack_rows(self.repeats), _pack_rows(pieces)]
        for stream in self.streams:
            parts += [stream.pack_header(), stream.body]
        return b"".join(parts)

    @classmethod
    def read(
        cls,
        packed: bytes,
        size: int,
        method: Method,
        has_dictionary: bool = False,
        is_whole: bool = True,
    ) -> "Payload":
        """One that is cut short has only its first streams, the last of which may be cut too."""
        reader, payload = FieldReader(packed), cls([], [], [])
        may_prime = MAX_PRIMED * has_dictionary
        try:
            repeats = _read_repeats(reader, size)
            left = size - sum(repeat.length for repeat in repeats)
            payload = cls(repeats, _read_pieces(reader, left, method.refers), [])
            for stream_size in _stream_sizes(payload.pieces):
                stream = Stream.read(reader, method.level, stream_size, method.table_bits)
                if (may_prime := may_prime - stream.plan.is_primed) < 0:
                    raise DamagedError("a block has more primed streams than its dictionary allows")
                payload.streams.append(stream)
                if len(stream.body) < stream.body_size:
                    raise DamagedError("a block's payload ends before a stream does")
            if reader.remaining:
                raise DamagedError("a block's payload is too long")
        except DamagedError:
            if is_whole:
                raise
        return payload


def runs_by_stream(literals: Symbols, pieces: list[Piece]) -> list[list[Symbols]]:
    """Each stream's runs of bytes, to be `joined` only when its turn comes."""
    runs: dict[int, list[Symbols]] = {}
    for number, length in pieces:
        runs.setdefault(number, []).append(literals[:length])
        literals = literals[length:]
    return list(runs.values())


def interleave(streams: list[NDArray[Any]], pieces: list[Piece]) -> NDArray[Any]:
    """The inverse of `runs_by_stream`, for bytes or costs. It stops where a stream runs out."""
    runs, rest = [], list(streams)
    for number, length in pieces:
        if number == len(streams):
            break
        runs.append(rest[number][:length])
        rest[number] = rest[number][length:]
        if len(runs[-1]) < length:
            break
    return joined(runs or [np.empty(0, np.uint8)])


def joined(runs: list[NDArray[Any]]) -> NDArray[Any]:
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _pack_rows(rows: Sequence[tuple[int, ...]]) -> bytes:
    return pack_varints(len(rows), *(number for row in rows for number in row))


def _read_repeats(reader: FieldReader, size: int) -> list[Repeat]:
    repeats, at = [], 0
    for _ in range(reader.number("the number of repeats", 0, size // MIN_REPEAT)):
        gap = reader.number("the gap before a repeat", 0, size - at)
        at += gap
        length = reader.number("a repeat's length", MIN_REPEAT, size - at)
        repeats.append(Repeat(gap, length, reader.number("a repeat's distance", 1, at)))
        at += length
    return repeats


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
