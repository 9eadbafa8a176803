"""Choose what a block takes from its reference: the copies, the dictionary, and who learns it."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.copies import among_literals
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.matches.reference_finder import AnchorIndex, Similarity, compare
from ctwzip.models.forest import scoring
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.split import plan_pieces
from ctwzip.planner.tables import primed_method
from ctwzip.runtime.arrays import Costs
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.units import KIB, MIB
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.prefix import (
    DICTIONARY_UNIT,
    MAX_DICTIONARY,
    MAX_SHARING_BLOCK,
    DictionarySpan,
    ReferenceFields,
    dictionary_of,
)
from ctwzip.wire.stream import STORE, Plan, Stream

SHARED_DICTIONARY = 2 * MIB
_DICTIONARY_FOR_LITERAL = 32  # bytes: a few small edits are not worth much priming
# A copy takes a few bytes, and breaks the model's contexts. The model does better if it knows the
# same bytes, as it does when the dictionary is the whole reference.
_SHORTEST_COPY, _SHORTEST_IF_KNOWN = 128, KIB
_PLAINLY_RELATED = 0.1  # the share of the literals that are phrases of the reference
_WORTH_TWO_CODINGS = 2 * MIB

_UNITS_IN_SAMPLE = 16  # of a reference that is learned from all along
_UNITS_IN_CHUNK = 2
_CHUNK = _UNITS_IN_CHUNK * DICTIONARY_UNIT
_LEAST_VOTES = 64  # bytes of literals that a chunk must bear on, to pay for naming and learning it

_UTF16 = (TransformNumber.UTF16_LE, TransformNumber.UTF16_BE)


class ReferenceMatches(NamedTuple):
    fields: ReferenceFields
    dictionary: Dictionary | None
    is_in_doubt: bool  # whether the dictionary may do more harm than good

    def without_dictionary(self) -> "ReferenceMatches":
        return ReferenceMatches(self.fields._replace(spans=()), None, False)

    def share_not_copied(self, spans: list[slice]) -> float:
        """Of the bytes in these parts of the block."""
        edges = [edge for span in spans for edge in (span.start, span.stop)]
        left = among_literals(edges, self.fields.copies)
        return (sum(left[1::2]) - sum(left[::2])) / (sum(edges[1::2]) - sum(edges[::2]))


def find_matches(reference: ReferenceBytes, data: bytes) -> ReferenceMatches:
    block = np.frombuffer(data, np.uint8)
    index = reference.derived.get("index", lambda: AnchorIndex(reference))
    is_short = len(block) <= MAX_SHARING_BLOCK
    is_known = is_short and reference.size <= SHARED_DICTIONARY
    similarity = compare(
        block, index, reference, _SHORTEST_IF_KNOWN if is_known else _SHORTEST_COPY
    )
    literals = len(block) - sum(copy.length for copy in similarity.copies)
    if is_short:
        spans = spread_spans(reference.size, SHARED_DICTIONARY)
    else:
        most = min(_DICTIONARY_FOR_LITERAL * literals, MAX_DICTIONARY)
        spans = similar_spans(similarity, index.spacing, reference.size, most)
    is_doubtful = len(similarity.shared_phrases) * index.spacing < _PLAINLY_RELATED * literals
    if not literals or (is_doubtful and literals > _WORTH_TWO_CODINGS):
        spans = ()
    fields = ReferenceFields(reference.name, similarity.copies, spans)
    dictionary = dictionary_of(reference, spans, len(block))
    return ReferenceMatches(fields, dictionary, is_doubtful and dictionary is not None)


def spread_spans(size: int, most: int) -> tuple[DictionarySpan, ...]:
    """All of a reference, or `most` bytes from all along it."""
    units = -(-size // DICTIONARY_UNIT)
    if size <= most:
        return (DictionarySpan(0, units),) if units else ()
    count = most // DICTIONARY_UNIT // _UNITS_IN_SAMPLE
    return tuple(DictionarySpan(index * units // count, _UNITS_IN_SAMPLE) for index in range(count))


def similar_spans(
    similarity: Similarity, spacing: int, size: int, most: int
) -> tuple[DictionarySpan, ...]:
    """Up to `most` bytes: what the literals replace, and what they have phrases in common with."""
    if size <= most:
        return spread_spans(size, most)
    copies, shared_phrases = similarity
    gaps, lengths, starts = np.array(copies, np.int64).reshape(-1, 3).T
    votes = np.bincount(shared_phrases // _CHUNK, minlength=-(-size // _CHUNK)) * spacing
    np.add.at(votes, starts // _CHUNK, gaps.clip(max=_CHUNK))
    np.add.at(votes, (starts + lengths - 1)[:-1] // _CHUNK, gaps[1:].clip(max=_CHUNK))
    chosen = np.argsort(-votes, kind="stable")[: most // _CHUNK]
    return _merged(np.sort(chosen[votes[chosen] >= _LEAST_VOTES]), size) or spread_spans(
        size, most * (not copies)
    )


def _merged(chunks: NDArray[np.intp], size: int) -> tuple[DictionarySpan, ...]:
    units = -(-size // DICTIONARY_UNIT)
    runs = np.split(chunks, np.flatnonzero(np.diff(chunks) > 1) + 1) if len(chunks) else []
    edges = ((int(run[0]) * _UNITS_IN_CHUNK, int(run[-1] + 1) * _UNITS_IN_CHUNK) for run in runs)
    return tuple(DictionarySpan(start, min(end, units) - start) for start, end in edges)


def dictionary_plan(dictionary: Dictionary, level: Level) -> Plan:
    """The plan that suits most of a dictionary. Blocks share it, and so share a priming."""

    def make() -> Plan:
        totals: Counter[Plan] = Counter()
        for plan, length in plan_pieces(dictionary.symbols, level):
            totals[_without_transform(plan) or GENERAL] += length
        return totals.most_common(1)[0][0]._replace(is_primed=True)

    return dictionary.plans.get(level, make)


def primed_pieces(
    planned: list[tuple[Plan, int]], dictionary: Dictionary | None, level: Level
) -> list[tuple[Plan, int]]:
    """Pieces that are like the dictionary take its plan."""
    if dictionary is None:
        return planned
    primed = dictionary_plan(dictionary, level)
    return [(primed if _is_like(plan, primed) else plan, length) for plan, length in planned]


def _is_like(plan: Plan, primed: Plan) -> bool:
    plain = _without_transform(plan)
    if plain is None:
        return False
    # A few bytes out of context can look like anything.
    families = (TEXT_KINDS, (Kind.BINARY, Kind.RECORDS, Kind.X86), (Kind.BINARY, *TEXT_KINDS))
    return plain.kind == primed.kind or any(
        {plain.kind, primed.kind} <= {*each} for each in families
    )


def _without_transform(plan: Plan) -> Plan | None:
    """A primed stream has none. Sound and pictures gain more from theirs than from a dictionary."""
    if plan.transform in _UTF16:
        return GENERAL
    if plan != STORE and plan.transform in (TransformNumber.NONE, TransformNumber.ADDRESSES):
        return plan._replace(transform=TransformNumber.NONE)
    return None


def score(
    reference: ReferenceBytes,
    level: Level,
    pieces: Sequence[bytes],
    progress: Progress = ignore_progress,
) -> Costs:
    """The ideal bits of each piece, as if it alone came after what is learned of the reference.

    The reference must not be empty. Only the first call with it waits for the learning.
    """
    dictionary = dictionary_of(reference, spread_spans(reference.size, SHARED_DICTIONARY), size=0)
    assert dictionary is not None
    table_bits = primed_method(level, 0, len(dictionary.symbols)).table_bits
    plan = dictionary_plan(dictionary, level)
    primed = dictionary.primed(Stream(level, plan, 0, table_bits).config, plan.order, progress)
    edges = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return scoring.score(primed, np.frombuffer(b"".join(pieces), np.uint8), edges, progress)
