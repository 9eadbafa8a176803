"""Encode a forest block: take out its repeats, plan the rest, and code each stream."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctwzip.arrays import Costs, Symbols, count_symbols
from ctwzip.blocks import Encoded, Method, payload, stream
from ctwzip.blocks.lesson import Lesson
from ctwzip.blocks.payload import Parts, Piece
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.blocks.stream import Stream
from ctwzip.chores import Chore, side_by_side
from ctwzip.common import MIB, Progress, ignore_progress, scaled
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planning.decomposing import quickest
from ctwzip.planning.drafts import Draft, draft
from ctwzip.planning.pieces import plan_pieces
from ctwzip.planning.priming import primed_pieces
from ctwzip.planning.repeats import find_repeats
from ctwzip.planning.sections import Section, without, worth_copying
from ctwzip.planning.selfcheck import check_transform
from ctwzip.planning.tables import method_for, primed_method, table_bits_for
from ctwzip.transforms import repeats

# A second strand saves a quarter of the time, and two more a further eighth, but each misses some
# of what the others know.
_LONG = 2 * MIB
_STRANDS_WHEN_LONG = {Level.FAST: 4, Level.DEFAULT: 2, Level.BEST: 2}
# What these have lately seen matters most, so a second strand costs them 1.5% or more.
_WHOLE_AT_BEST = (Kind.PROSE, Kind.SOURCE, Kind.X86)
_WORTH_THE_QUICKEST_TREE = 2 * MIB

_Coded = tuple[Stream, Costs | None]


def encode(
    data: bytes,
    asked: Method,
    progress: Progress,
    measure: bool,
    extreme: bool,
    lesson: Lesson | None = None,
    sections: Sequence[Section] = (),
) -> Encoded:
    """If `extreme`, each stream gets a recipe of its own."""
    block = np.frombuffer(data, np.uint8)
    found = worth_copying(find_repeats(block), sections)
    literals = repeats.remove(block, found)
    progress(len(block) - len(literals))
    planned = plan_pieces(literals, asked.level, without(found, sections))
    if lesson:
        planned = primed_pieces(planned, lesson, asked.level)
    plans, pieces = _number_streams(planned)
    modelled = sum(length for plan, length in planned if plan != STORE)
    if any(plan.is_primed for plan in plans):
        assert lesson
        method = primed_method(asked.level, len(block), len(lesson.symbols))
    else:
        method = method_for(asked, len(block), not any(plan.transform for plan in plans))

    coder = _StreamCoder(method, progress, measure, lesson)

    def code(plan: Plan, runs: list[Symbols]) -> _Coded:
        own = payload.joined(runs)
        return coder.search(plan, own, modelled) if extreme else coder.code(plan, own)

    coded = side_by_side(
        [
            Chore(partial(code, plan, runs), stream.memory_for(plan, method, sum(map(len, runs))))
            for plan, runs in zip(plans, payload.gather(literals, pieces), strict=True)
        ]
    )
    packed = Parts(found, pieces, [each for each, _ in coded]).pack(asked.refers)
    if not measure:
        return Encoded(method, packed)
    # The headers tell the decoder something too, so every byte pays its share of them.
    header_share = 8 * (len(packed) - sum(each.body_size for each, _ in coded)) / len(block)
    costs = payload.interleave([costs for _, costs in coded if costs is not None], pieces)
    return Encoded(method, packed, costs=repeats.spread(costs, found, len(block)) + header_share)


def _number_streams(planned: list[tuple[Plan, int]]) -> tuple[list[Plan], list[Piece]]:
    """Pieces with the same plan share a stream, and so what its forest has learned."""
    numbers: dict[Plan, int] = {}
    pieces = [
        Piece(numbers.setdefault(plan, len(numbers)), sum(length for _, length in run))
        for plan, run in itertools.groupby(planned, key=lambda piece: piece[0])
    ]
    return list(numbers), pieces


@dataclass(frozen=True)
class _StreamCoder:
    method: Method
    progress: Progress
    measure: bool
    lesson: Lesson | None

    def code(self, plan: Plan, data: Symbols) -> _Coded:
        return self._code_draft(draft(plan, data, self.method.level), data, self.progress)

    def search(self, plan: Plan, data: Symbols, modelled: int) -> _Coded:
        """The smallest of the usual coding, another transform's, and one with a fitted recipe."""
        from ctwzip.planning import extreme

        if plan == STORE:
            return self.code(plan, data)
        level, size = self.method.level, len(data)
        effort = extreme.effort_for(size, modelled)
        steps = effort + extreme.CODINGS * size
        progress = scaled(self.progress, size, steps)

        def smaller(best: tuple[Draft, _Coded], rival: Draft | None) -> tuple[Draft, _Coded]:
            if rival is None:
                progress(size)
                return best
            tried = rival, self._code_draft(rival, data, progress)
            return min(best, tried, key=lambda each: each[1][0].packed_size)

        usual = draft(plan, data, level)
        best = usual, self._code_draft(usual, data, progress)
        best = smaller(best, extreme.in_words_instead(usual, level))
        return smaller(best, extreme.fitted(best[0], size, level, effort, progress))[1]

    def _code_draft(self, chosen: Draft, data: Symbols, progress: Progress) -> _Coded:
        """Or store the data, if that is shorter."""
        level, table_bits, (plan, symbols) = self.method.level, self.method.table_bits, chosen
        check_transform(plan.transform)
        if plan.carried and not plan.is_primed:
            table_bits = min(table_bits, table_bits_for(level, len(data)))
        empty = Stream(level, plan, len(data), table_bits)
        if len(symbols) >= _LONG and not (level == Level.BEST and plan.kind in _WHOLE_AT_BEST):
            empty = empty._replace(strands=_STRANDS_WHEN_LONG[level])
        has_own_tree = plan != STORE and not plan.is_primed
        if level == Level.FAST and has_own_tree and len(symbols) >= _WORTH_THE_QUICKEST_TREE:
            empty = empty._replace(decomposition=quickest(count_symbols(symbols), plan.order))
        coded = stream.encode(empty, symbols, progress, self.measure, self.lesson)
        if plan != STORE and coded[0].packed_size > len(data):
            return self._code_draft(Draft(STORE, data), data, ignore_progress)
        return coded
