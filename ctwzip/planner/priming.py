"""Choose a block's dictionary from its reference, and which streams learn it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.inflated import ReferenceView
from ctwzip.matches.literals import Places
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.models.forest import scoring
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.split import plan_pieces
from ctwzip.planner.tables import primed_method
from ctwzip.runtime.arrays import Costs
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.units import MIB
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.prefix import DICTIONARY_UNIT, DictionarySpan, dictionary_of
from ctwzip.wire.stream import STORE, Plan, Stream

SHARED_DICTIONARY = 2 * MIB

_UNITS_IN_SAMPLE = 16  # of a reference that is learned from all along
_UNITS_IN_CHUNK = 2
CHUNK = _UNITS_IN_CHUNK * DICTIONARY_UNIT
_LEAST_VOTES = 64  # bytes of literals that a chunk must bear on, to pay for naming and learning it

_UTF16 = (TransformNumber.UTF16_LE, TransformNumber.UTF16_BE)


def spread_spans(start: int, end: int, most: int) -> tuple[DictionarySpan, ...]:
    """All of this part of a reference, or `most` bytes from all along it."""
    first = start // DICTIONARY_UNIT
    units = -(-end // DICTIONARY_UNIT) - first
    if units * DICTIONARY_UNIT <= most or (not start and end <= most):
        return (DictionarySpan(first, units),) if units else ()
    count = most // DICTIONARY_UNIT // _UNITS_IN_SAMPLE
    starts = (first + index * units // count for index in range(count))
    return tuple(DictionarySpan(each, _UNITS_IN_SAMPLE) for each in starts)


def voted_spans(votes: Places, size: int, most: int) -> tuple[DictionarySpan, ...]:
    """Up to `most` bytes, of the chunks that bear on the most literals."""
    chosen = np.argsort(-votes, kind="stable")[: most // CHUNK]
    return _merged(np.sort(chosen[votes[chosen] >= _LEAST_VOTES]), size)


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
    if plain is None or plan.is_apart:
        return False
    # A few bytes out of context can look like anything.
    families = (TEXT_KINDS, (Kind.BINARY, Kind.RECORDS, Kind.X86), (Kind.BINARY, *TEXT_KINDS))
    return plain.kind == primed.kind or any(
        {plain.kind, primed.kind} <= {*each} for each in families
    )


def _without_transform(plan: Plan) -> Plan | None:
    """A primed stream has none. Sound and pictures gain more from theirs than from a dictionary."""
    if plan.transform in (*_UTF16, TransformNumber.ARM64):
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
    spans = spread_spans(0, reference.size, SHARED_DICTIONARY)
    dictionary = dictionary_of(ReferenceView.of(reference), spans, size=0)
    assert dictionary is not None
    table_bits = primed_method(level, 0, len(dictionary.symbols)).table_bits
    plan = dictionary_plan(dictionary, level)
    primed = dictionary.primed(Stream(level, plan, 0, table_bits).config, plan.order, progress)
    edges = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return scoring.score(primed, np.frombuffer(b"".join(pieces), np.uint8), edges, progress)
