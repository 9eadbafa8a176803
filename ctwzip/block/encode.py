"""Encode a block. `decode.py` is its mirror image, and the planner makes every choice.

data -> wrappers -> copies -> repeats -> pieces -> streams (transform, forest, coder) -> payload
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ctwzip.block import EncodedBlock, PlainBlock, share_progress
from ctwzip.block.memory import stream_memory
from ctwzip.block.selfcheck import check_model, check_transform
from ctwzip.formats.signatures import MAGIC
from ctwzip.formats.unwrap import Section, Unwrapped, unwrap
from ctwzip.matches.copies import literals_of, spread
from ctwzip.matches.repeat_finder import find_repeats
from ctwzip.models import classic
from ctwzip.models.forest import coding
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.priming import Dictionary
from ctwzip.planner.priming import ReferenceMatches, primed_pieces
from ctwzip.planner.search import smallest_coding
from ctwzip.planner.split import number_streams, plan_pieces, without, worth_copying
from ctwzip.planner.streams import Candidate, best_candidate, method_of_block, stream_for
from ctwzip.planner.wrappers import costs_of_block, may_be_smaller_wrapped
from ctwzip.runtime.arrays import Costs, Symbols, count_symbols
from ctwzip.runtime.pool import Subtask, side_by_side
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.wire.header import END_MARK, REFERS, SHIFTED, Header
from ctwzip.wire.method import STORED, Method, Model
from ctwzip.wire.payload import Payload, interleave, joined, runs_by_stream
from ctwzip.wire.prefix import Prefix, ReferenceFields, may_hold, shifted
from ctwzip.wire.stream import STORE, CodedStream, Plan, Stream


class _Modelled(NamedTuple):
    """What a model made of the literals."""

    method: Method
    payload: bytes
    costs: Costs | None
    warning: str | None = None


def encode_smallest(block: PlainBlock, progress: Progress) -> EncodedBlock:
    """Where a dictionary or unwrapping may have done harm, the block is tried without it too."""
    size = len(block.data)
    rivals = [block]
    if (matches := block.contents_matches or block.matches) and matches.is_in_doubt:
        plain = matches.without_dictionary()
        is_inside = block.contents_matches is not None
        rivals.append(
            replace(block, contents_matches=plain) if is_inside else replace(block, matches=plain)
        )
    advance = scaled(progress, size, len(rivals) * size)
    best = min((encode_block(each, advance) for each in rivals), key=_payload_size)
    if best.is_in_doubt:
        as_it_stands = replace(block, wrappers=None, contents_matches=None)
        best = min(encode_smallest(as_it_stands, lambda _: progress(0)), best, key=_payload_size)
    return best


def encode_block(block: PlainBlock, progress: Progress) -> EncodedBlock:
    # 1. The wrappers come off, which leaves the contents.
    unwrapped, progress = _unwrap(block, progress)
    contents = unwrapped.contents if unwrapped else block.data
    sections = unwrapped.sections if unwrapped else []

    # 2. The copies from the reference are taken out, which leaves the literals.
    matches = block.contents_matches if unwrapped else block.matches
    copies = matches.fields.copies if matches else ()
    literals = literals_of(np.frombuffer(contents, np.uint8), copies)
    progress(len(contents) - len(literals))

    # 3. The model codes them, unless they are smaller stored.
    if not len(literals):
        modelled = _Modelled(STORED, b"", np.zeros(0) if block.measure else None)
    elif block.asked.model == Model.CLASSIC:
        modelled = _encode_classic(block, contents, progress)
    else:
        modelled = _encode_forest(block, literals, without(copies, sections), matches, progress)
    if len(modelled.payload) >= len(literals):
        modelled = modelled._replace(
            method=STORED, payload=literals.tobytes() if copies else contents
        )

    return _pack(block, unwrapped, matches, modelled)


def _encode_forest(
    block: PlainBlock,
    data: Symbols,
    sections: Sequence[Section],
    matches: ReferenceMatches | None,
    progress: Progress,
) -> _Modelled:
    check_model(block.asked)
    level, dictionary = block.asked.level, matches.dictionary if matches else None

    # a. The repeats are taken out.
    repeats = worth_copying(find_repeats(data), sections)
    literals = literals_of(data, repeats)
    progress(len(data) - len(literals))

    # b. The rest is cut into pieces, and those with the same plan make a stream.
    planned = plan_pieces(literals, level, without(repeats, sections))
    plans, pieces = number_streams(primed_pieces(planned, dictionary, level))
    method = method_of_block(block.asked, len(data), plans, dictionary)

    # c. Each stream is coded by itself.
    modelled = sum(length for plan, length in planned if plan != STORE)

    def encode(plan: Plan, runs: list[Symbols]) -> CodedStream:
        own = joined(runs)
        code = partial(_encode_candidate, method, own, block.measure, dictionary)
        if block.extreme and plan != STORE:
            return smallest_coding(plan, own, level, modelled, code, progress)
        return code(best_candidate(plan, own, level), progress)

    coded = side_by_side(
        [
            Subtask(
                partial(encode, plan, runs),
                stream_memory(method, sum(map(len, runs)), plan == STORE, plan.is_primed),
            )
            for plan, runs in zip(plans, runs_by_stream(literals, pieces), strict=True)
        ]
    )
    payload = Payload(repeats, pieces, [stream for stream, _ in coded])
    packed = payload.pack(refers=matches is not None)
    if not block.measure:
        return _Modelled(method, packed, None)
    # The headers tell the decoder something too, so every byte pays its share of them.
    header_bits = 8 * (len(packed) - sum(stream.body_size for stream in payload.streams))
    costs = interleave([costs for _, costs in coded if costs is not None], pieces)
    return _Modelled(method, packed, spread(costs, repeats, len(data)) + header_bits / len(data))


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


def _encode_candidate(
    method: Method,
    data: Symbols,
    measure: bool,
    dictionary: Dictionary | None,
    candidate: Candidate,
    progress: Progress,
) -> CodedStream:
    """Or store the data, if that is shorter."""
    check_transform(candidate.plan.transform)
    stream = stream_for(candidate, len(data), method)
    coded = encode_stream(stream, candidate.symbols, progress, measure, dictionary)
    if candidate.plan != STORE and coded[0].packed_size > len(data):
        stored = Stream(method.level, STORE, len(data), method.table_bits)
        return encode_stream(stored, data, ignore_progress, measure)
    return coded


def _encode_classic(block: PlainBlock, data: bytes, progress: Progress) -> _Modelled:
    check_model(block.asked)
    payload, warning, costs = classic.encode(data, block.asked.parameter, progress, block.measure)
    return _Modelled(block.asked, payload, costs, warning)


def _unwrap(block: PlainBlock, progress: Progress) -> tuple[Unwrapped | None, Progress]:
    """With the progress of the later stages, which counts bytes of the contents."""
    if block.wrappers is None:
        return None, progress
    size = len(block.data)
    unwrapping, coding = share_progress(progress, size, block.wrappers.size)
    unwrapped = unwrap(block.data, block.wrappers, unwrapping)
    if unwrapped and may_hold(size, unwrapped.size):
        return unwrapped, coding
    return None, scaled(coding, block.wrappers.size, size)


def _pack(
    block: PlainBlock,
    unwrapped: Unwrapped | None,
    matches: ReferenceMatches | None,
    modelled: _Modelled,
) -> EncodedBlock:
    """Put the prefix before the model's payload, and make the header."""
    method, payload, costs, warning = modelled
    data, contents = block.data, unwrapped.contents if unwrapped else block.data
    fields = None
    if matches:
        fields = matches.without_dictionary().fields if method == STORED else matches.fields
        size, bare = len(fields.pack()), ReferenceFields(fields.name)
        if costs is not None:
            costs = spread(costs, fields.copies, len(contents)) + 8 * size / len(contents)
        if size + len(payload) >= len(bare.pack()) + len(contents):
            method, fields, payload = STORED, bare, contents
    method = replace(method, refers=fields is not None)
    if unwrapped:
        method = method.holding(len(contents))
        costs = None if costs is None else costs_of_block(costs, unwrapped, len(data))
    packed = Prefix(len(contents), fields).pack(method) + payload
    is_in_doubt = unwrapped is not None and may_be_smaller_wrapped(
        data, unwrapped, method, payload, len(packed), block.asked.level
    )
    flags = END_MARK * block.is_last | REFERS * method.refers
    if MAGIC in packed:
        packed, flags = shifted(packed), flags | SHIFTED
    header = Header(flags, method, 0, len(data), len(packed), None, zlib.crc32(data))
    return EncodedBlock(
        header, packed, warning, is_in_doubt, costs, data if block.measure else None
    )


def _payload_size(block: EncodedBlock) -> int:
    return len(block.payload)
