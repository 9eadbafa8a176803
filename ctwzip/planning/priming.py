"""Choose which pieces of a block start from its lesson, and with what recipe."""

from collections import Counter

from ctwzip.blocks.lesson import Lesson
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind
from ctwzip.planning.candidates import GENERAL
from ctwzip.planning.pieces import plan_pieces
from ctwzip.transforms.catalogue import TransformNumber

_UTF16 = (TransformNumber.UTF16_LE, TransformNumber.UTF16_BE)


def lesson_plan(lesson: Lesson, level: Level) -> Plan:
    """The plan that suits most of a lesson. Blocks that differ share it, and so share a priming."""

    def make() -> Plan:
        totals: Counter[Plan] = Counter()
        for plan, length in plan_pieces(lesson.symbols, level):
            totals[_without_transform(plan) or GENERAL] += length
        return totals.most_common(1)[0][0]._replace(is_primed=True)

    return lesson.plans.get(level, make)


def primed_pieces(
    planned: list[tuple[Plan, int]], lesson: Lesson, level: Level
) -> list[tuple[Plan, int]]:
    """Pieces that are like the lesson take its plan."""
    primed = lesson_plan(lesson, level)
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
    """A primed stream has none. Sound and pictures gain more from theirs than from a lesson."""
    if plan.transform in _UTF16:
        return GENERAL
    if plan != STORE and plan.transform in (TransformNumber.NONE, TransformNumber.ADDRESSES):
        return plan._replace(transform=TransformNumber.NONE)
    return None
