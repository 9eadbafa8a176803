"""Make a forest's payload. `decode_streams.py` is its mirror image.

literals -> pieces -> streams (transform, forest, coder) -> payload
"""

import zlib
from functools import partial

import numpy as np

from ctwzip.block.groups import Group, Modelled
from ctwzip.block.memory import stream_memory
from ctwzip.block.selfcheck import check_pictures, check_transform
from ctwzip.models.forest import coding
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.priming import Dictionary
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.pictures import share_out, without_pictures
from ctwzip.planner.priming import primed_pieces
from ctwzip.planner.search import smallest_coding
from ctwzip.planner.split import number_streams, plan_pieces
from ctwzip.planner.streams import Candidate, best_candidate, method_of_block, stream_for
from ctwzip.runtime.arrays import Symbols, count_symbols
from ctwzip.runtime.pool import Subtask, side_by_side
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.wire.method import Method
from ctwzip.wire.payload import Payload, interleave, joined, runs_by_stream
from ctwzip.wire.pictures import pack_pictures
from ctwzip.wire.stream import STORE, CodedStream, Plan, Stream


def encode_forest(
    group: Group, literals: Symbols, dictionary: Dictionary | None, progress: Progress
) -> Modelled:
    # a. The literals are cut into pieces, and those with the same plan make a stream.
    level, sections = group.asked.level, group.sections
    if not group.has_checksums:  # It is read whole, so its entries need no stream of their own.
        sections = [each._replace(is_index=False) for each in sections]
    planned, pictures = share_out(plan_pieces(literals, level, sections), literals, sections)
    plans, pieces = number_streams(primed_pieces(planned, dictionary, level))
    if plans == [STORE]:
        return Modelled.stored(literals, group.measure)
    method = method_of_block(group.asked, len(literals), plans, dictionary).with_parts(group.parts)
    if pictures and not dictionary:
        method = without_pictures(method, len(literals), sections)

    # b. Each stream is coded by itself.
    modelled = sum(length for plan, length in planned if plan.has_forest)
    streams = runs_by_stream(literals, pieces)

    def encode(plan: Plan, runs: list[Symbols]) -> CodedStream:
        if plan.has_pictures:
            return encode_pictures(method, pictures[plan], progress, group.measure)
        own = joined(runs)
        code = partial(_encode_candidate, method, own, group.measure, dictionary)
        if group.extreme and plan != STORE:
            return smallest_coding(plan, own, level, modelled, code, progress)
        return code(best_candidate(plan, own, level), progress)

    coded = side_by_side(
        [
            Subtask(partial(encode, plan, runs), stream_memory(method, sum(map(len, runs)), plan))
            for plan, runs in zip(plans, streams, strict=True)
        ]
    )
    payload, costs = Payload(pieces, [stream for stream, _ in coded]), None
    packed = payload.pack(method)
    if group.measure:  # The headers tell the decoder something too, so every byte pays its share.
        header_bits = 8 * (len(packed) - sum(stream.body_size for stream in payload.streams))
        costs = interleave([costs for _, costs in coded if costs is not None], pieces)
        costs = costs + header_bits / len(literals)
    checksums = tuple(map(_checksum, streams)) if group.has_checksums else ()
    return Modelled(method, packed, costs, checksums, is_primed=dictionary is not None)


def _checksum(runs: list[Symbols]) -> int:
    checksum = 0
    for run in runs:
        checksum = zlib.crc32(run.data, checksum)
    return checksum


def encode_stream(
    stream: Stream,
    symbols: Symbols,
    progress: Progress,
    measure: bool = False,
    dictionary: Dictionary | None = None,
) -> CodedStream:
    """The forest and the range coder give a stream its body, from what its transform made.

    Unless the stream comes with a decomposition, it gets the balanced one.
    """
    if stream.plan == STORE:
        progress(stream.size)
        stored = stream._replace(body=symbols.data, body_size=stream.size)
        return stored, np.full(stream.size, 8.0) if measure else None
    stream = stream._replace(symbols=len(symbols))
    if not stream.decomposition.leaves and not stream.plan.is_primed:
        decomposition = Decomposition.balanced(count_symbols(symbols), stream.plan.order)
        stream = stream._replace(decomposition=decomposition)
    progress = scaled(progress, stream.size, len(symbols))
    forests = stream.forest_source(dictionary, progress)
    body, costs = coding.encode(forests, symbols, progress, measure)
    if costs is not None:
        costs = stream.transform.byte_costs(costs, symbols, stream.size)
    return stream._replace(body=body, body_size=len(body)), costs


def encode_pictures(
    method: Method, pictures: list[tuple[Symbols, bytes]], progress: Progress, measure: bool = False
) -> CodedStream:
    """Their skeletons go through a forest, and their coefficients through a model of their own."""
    from ctwzip.formats.jpeg import parse

    check_pictures()
    runs, skeletons = zip(*pictures, strict=True)
    own, size = np.frombuffer(b"".join(skeletons), np.uint8), sum(map(len, runs))
    inner, _ = _encode_candidate(method, own, False, None, Candidate(GENERAL, own), ignore_progress)
    stream = pack_pictures(size, inner, parse.encode(runs, progress))
    return stream, np.full(size, 8 * stream.body_size / size) if measure else None


def _encode_candidate(
    method: Method,
    data: Symbols,
    measure: bool,
    dictionary: Dictionary | None,
    candidate: Candidate,
    progress: Progress,
) -> CodedStream:
    """Code the data as the candidate says, or store it if that is shorter."""
    check_transform(candidate.plan.transform)
    stream = stream_for(candidate, len(data), method)
    coded = encode_stream(stream, candidate.symbols, progress, measure, dictionary)
    if candidate.plan != STORE and coded[0].packed_size > len(data):
        stored = Stream(method.level, STORE, len(data), method.table_bits)
        return encode_stream(stored, data, ignore_progress, measure)
    return coded
