"""A forest block's payload: long repeats, then the rest sorted into streams by kind of data.

block -> repeats taken out -> pieces -> one stream for each plan -> filter -> forest -> coder
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.errors import DamagedError
from ctwzip.models.forest import repeats, stream
from ctwzip.models.forest.filters import Costs
from ctwzip.models.forest.layout import Symbols
from ctwzip.models.forest.payload import PayloadReader
from ctwzip.models.forest.planner import plan_block
from ctwzip.models.forest.stream import STORE, Plan, Stream
from ctwzip.models.method import Encoded, Level, Method, Model, Progress, ignore_progress

MAX_STREAMS = 256
MAX_PIECES = 1 << 16


class Piece(NamedTuple):
    """A run of the bytes that are left once the repeats are out."""

    stream: int
    length: int


def encode(data: bytes, level: int, progress: Progress, measure: bool) -> Encoded:
    block = np.frombuffer(data, np.uint8)
    found = repeats.find(block)
    literals = repeats.remove(block, found)
    progress(len(block) - len(literals))
    plans, pieces = _number_streams(plan_block(literals, Level(level)))

    parts: list[bytes | memoryview] = [repeats.pack(found), _pack_pieces(pieces)]
    costs, body_bytes = [], 0
    for plan, own in zip(plans, _gather(literals, pieces), strict=True):
        coded, stream_costs = _encode_or_store(own, plan, Level(level), progress, measure)
        parts += [coded.pack_header(), coded.body]
        body_bytes += len(coded.body)
        if stream_costs is not None:
            costs.append(stream_costs)
    method, payload = Method(Model.FOREST, level), b"".join(parts)
    if not measure:
        return Encoded(method, payload)
    # The headers tell the decoder something too, so every byte pays its share of them.
    header_share = 8 * (len(payload) - body_bytes) / len(block)
    byte_costs = repeats.spread(_interleave(costs, pieces), found, len(block)) + header_share
    return Encoded(method, payload, costs=byte_costs)


def decode(payload: bytes, size: int, level: int, progress: Progress) -> bytes:
    reader = PayloadReader(payload)
    found = repeats.read(reader, size)
    repeated = sum(repeat.length for repeat in found)
    pieces = _read_pieces(reader, size - repeated)
    streams = [Stream.read(reader, stream_size) for stream_size in _stream_sizes(pieces)]
    if reader.remaining:
        raise DamagedError("a block's payload is too long")

    literals = _interleave(
        [stream.decode(each, Level(level), progress) for each in streams], pieces
    )
    progress(repeated)
    return repeats.restore(literals, found, size).tobytes()


def _encode_or_store(
    data: Symbols, plan: Plan, level: Level, progress: Progress, measure: bool
) -> tuple[Stream, Costs | None]:
    coded, costs = stream.encode(data, plan, level, progress, measure)
    if plan != STORE and len(coded.pack_header()) + len(coded.body) > len(data):
        return stream.encode(data, STORE, level, ignore_progress, measure)
    return coded, costs


def _number_streams(planned: list[tuple[Plan, int]]) -> tuple[list[Plan], list[Piece]]:
    """Pieces with the same plan share a stream, and so what its forest has learned."""
    numbers: dict[Plan, int] = {}
    pieces = [Piece(numbers.setdefault(plan, len(numbers)), length) for plan, length in planned]
    return list(numbers), pieces


def _gather(literals: Symbols, pieces: list[Piece]) -> Iterator[Symbols]:
    """Each stream's bytes, joined only when its turn comes."""
    runs: dict[int, list[Symbols]] = {}
    for number, length in pieces:
        runs.setdefault(number, []).append(literals[:length])
        literals = literals[length:]
    return map(_joined, runs.values())


def _interleave(streams: list[NDArray[Any]], pieces: list[Piece]) -> NDArray[Any]:
    """The inverse of `_gather`, for bytes or their costs."""
    runs, rest = [], list(streams)
    for number, length in pieces:
        runs.append(rest[number][:length])
        rest[number] = rest[number][length:]
    return _joined(runs)


def _joined(runs: list[NDArray[Any]]) -> NDArray[Any]:
    return runs[0] if len(runs) == 1 else np.concatenate(runs)


def _pack_pieces(pieces: list[Piece]) -> bytes:
    return varint.pack(len(pieces), *(number for piece in pieces for number in piece))


def _read_pieces(reader: PayloadReader, size: int) -> list[Piece]:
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
