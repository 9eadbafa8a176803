"""Encode a forest block: take out its repeats, plan the rest, and code each stream."""

import numpy as np

from ctwzip.arrays import Costs, Symbols
from ctwzip.blocks import Encoded, Method, Model, payload, stream
from ctwzip.blocks.payload import Piece
from ctwzip.blocks.stream import STORE, Plan, Stream
from ctwzip.common import Progress, ignore_progress
from ctwzip.models.forest.levels import Level
from ctwzip.planning.planner import plan_block
from ctwzip.planning.repeats import find_repeats
from ctwzip.transforms import repeats


def encode(data: bytes, level: int, progress: Progress, measure: bool) -> Encoded:
    block = np.frombuffer(data, np.uint8)
    found = find_repeats(block)
    literals = repeats.remove(block, found)
    progress(len(block) - len(literals))
    plans, pieces = _number_streams(plan_block(literals, Level(level)))

    streams, costs = [], []
    for plan, own in zip(plans, payload.gather(literals, pieces), strict=True):
        coded, stream_costs = _encode_or_store(own, plan, Level(level), progress, measure)
        streams.append(coded)
        if stream_costs is not None:
            costs.append(stream_costs)
    method, packed = Method(Model.FOREST, level), payload.pack(found, pieces, streams)
    if not measure:
        return Encoded(method, packed)
    # The headers tell the decoder something too, so every byte pays its share of them.
    header_share = 8 * (len(packed) - sum(len(each.body) for each in streams)) / len(block)
    byte_costs = repeats.spread(payload.interleave(costs, pieces), found, len(block))
    return Encoded(method, packed, costs=byte_costs + header_share)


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
