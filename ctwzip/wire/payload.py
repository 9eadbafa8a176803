"""A forest block's payload: the pieces of its literals, and the streams of those."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader, pack_varints
from ctwzip.matches.copies import Area, Copies, Copy
from ctwzip.runtime.arrays import Symbols
from ctwzip.wire.method import Method
from ctwzip.wire.stream import Stream

MAX_STREAMS, MAX_PRIMED = 256, 4
MAX_PIECES = 1 << 16
_MIN_REPEAT = 4096


class Piece(NamedTuple):
    """A run of the literals."""

    stream: int
    length: int


class Payload(NamedTuple):
    pieces: list[Piece]
    streams: list[Stream]
    repeats: Copies = Copies()  # Only read: a list of copies does their work.

    def pack(self, method: Method) -> bytes:
        """Blocks with a reference are often tiny, and may leave a sole piece unsaid."""
        pieces = [] if method.parts and len(self.pieces) == 1 else self.pieces
        no_repeats = b"" if method.lists_copies else pack_varints(0)
        numbers = pack_varints(len(pieces), *(number for piece in pieces for number in piece))
        parts: list[bytes | memoryview] = [no_repeats, numbers]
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
        reader, payload = FieldReader(packed), cls([], [])
        may_prime = MAX_PRIMED * has_dictionary
        try:
            repeats = Copies() if method.lists_copies else _read_repeats(reader, size)
            pieces = _read_pieces(reader, size - repeats.copied, bool(method.parts))
            payload = cls(pieces, [], repeats)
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


def _read_repeats(reader: FieldReader, size: int) -> Copies:
    repeats, at = [], 0
    for _ in range(reader.number("the number of repeats", 0, size // _MIN_REPEAT)):
        gap = reader.number("the gap before a repeat", 0, size - at)
        at += gap
        length = reader.number("a repeat's length", _MIN_REPEAT, size - at)
        start = at - reader.number("a repeat's distance", 1, at)
        repeats.append(Copy(gap, length, Area.BLOCK, start))
        at += length
    return Copies(repeats)


def _read_pieces(reader: FieldReader, size: int, may_be_unsaid: bool) -> list[Piece]:
    count = reader.number("the number of pieces", 0 if may_be_unsaid and size else 1, MAX_PIECES)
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
