"""Cut a block's literals into pieces, each with a first plan, from their content alone."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ctwzip.formats import arm64, classify
from ctwzip.formats.classify import ContentType
from ctwzip.formats.unwrap import Section
from ctwzip.matches.copies import Copies
from ctwzip.matches.literals import among_literals
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planner import candidates
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.race import Sample, Trial, bits_of, excerpts, race
from ctwzip.planner.rows import declared_image
from ctwzip.runtime.arrays import Symbols
from ctwzip.transforms import MAX_BITMAP_BYTES
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.payload import Piece
from ctwzip.wire.stream import MAX_STRIDE, STORE, Plan

_WINDOW = 1 << 15
_OWN_STREAM = 4 * _WINDOW  # a shorter stretch gains less from its own recipe than from its company
_CODE_AHEAD = 4  # how many times a run's length to look on, for more code
_MAX_PLANS, _MAX_PLANS_WITH_ROWS = 32, 240  # pixels fare badly without a plan of their own
_MIN_TRIAL, _MAX_TRIAL, _TRIAL_SHARE = 1 << 12, 1 << 15, 64
_TRIAL_ROWS, _MAX_TRIAL_SHARE = 16, 8
_WORTH_A_TRIAL = 1 << 16  # in a block of many stretches, shorter ones are not tried
_GAIN_FROM_SHARING = 0.04  # of the shorter piece, in one forest with the other; no trial shows it
_BITS_IF_STORED = 7.8  # less than 8, as storing saves time too

_INDEX = Plan(Kind.SOURCE)
_MIN_MEMBER = 1 << 14


class _Planned(NamedTuple):
    plan: Plan
    start: int
    end: int


def plan_pieces(
    data: Symbols, level: Level, sections: Sequence[Section] = ()
) -> list[tuple[Plan, int]]:
    """Plans with the lengths they apply to, in order, covering all of `data`."""
    planned: list[tuple[Plan, int]] = []
    totals: Counter[Plan] = Counter()
    least_tried = max(_MIN_TRIAL, min(_WORTH_A_TRIAL, len(data) // _MAX_PLANS))
    for section in _merged(sections) or [Section(len(data))]:
        part, data = data[: section.length], data[section.length :]
        most_plans = _MAX_PLANS_WITH_ROWS if sections else _MAX_PLANS
        for plan, start, end in _plan_section(section, part, level, least_tried):
            if plan.kind == Kind.BITMAP and totals[plan] + end - start > MAX_BITMAP_BYTES:
                plan = Plan(Kind.RECORDS, geometry=plan.geometry)
            if (
                plan not in totals
                and plan != STORE
                and not plan.is_apart
                and len(totals) >= most_plans
            ):
                plan = GENERAL
            totals[plan] += end - start
            planned.append((plan, end - start))
    return planned


def number_streams(planned: list[tuple[Plan, int]]) -> tuple[list[Plan], list[Piece]]:
    """Pieces with the same plan share a stream, and so what its forest has learned."""
    numbers: dict[Plan, int] = {}
    pieces = [
        Piece(numbers.setdefault(plan, len(numbers)), sum(length for _, length in run))
        for plan, run in itertools.groupby(planned, key=lambda piece: piece[0])
    ]
    return [plan._replace(is_apart=False) for plan in numbers], pieces


def without(copies: Copies, sections: Sequence[Section]) -> list[Section]:
    """What is left of them once these copies are taken out."""
    ends = itertools.accumulate(each.length for each in sections)
    edges = among_literals([0, *ends], copies).tolist()
    return [
        section._replace(length=end - start)
        for section, (start, end) in zip(sections, itertools.pairwise(edges), strict=True)
    ]


def _merged(sections: Sequence[Section]) -> list[Section]:
    """A short section gains more from the next one's company than from a plan of its own."""
    merged: list[Section] = []
    for section in sections:
        last = merged[-1] if merged else None
        are_plain = last and last == Section(last.length) and section == Section(section.length)
        if last and are_plain and last.length < _MIN_MEMBER:
            merged[-1] = Section(last.length + section.length)
        elif section.length:
            merged.append(section)
    return merged


def _plan_section(
    section: Section, data: Symbols, level: Level, least_tried: int
) -> list[_Planned]:
    if section.is_noise:
        return [_Planned(STORE, 0, len(data))]
    if section.skeleton:
        return [_Planned(Plan(Kind.JPEG, is_apart=True), 0, len(data))]
    if section.is_index:
        return [_Planned(_INDEX._replace(is_apart=True), 0, len(data))]
    if section.image and section.image.geometry.stride <= MAX_STRIDE:
        plan = _best_on_trial(candidates.image_plans(section.image, level), data, level)
        return [_Planned(plan, 0, len(data))]
    return _plan_member(data, level, least_tried)


def _plan_member(data: Symbols, level: Level, least_tried: int) -> list[_Planned]:
    if len(data) >= least_tried and (image := _plan_image(data, level)):
        return image
    planned, done = [], 0
    for start, end in [*arm64.code_spans(data), (len(data), len(data))]:
        if start > done:
            between = _plan_stretches(data[done:start], level, least_tried)
            planned += [_Planned(plan, done + a, done + b) for plan, a, b in between]
        if end > start:
            planned.append(_Planned(candidates.arm64_plan(level), start, end))
        done = end
    return planned


def _plan_stretches(data: Symbols, level: Level, least_tried: int) -> list[_Planned]:
    stretches: list[_Planned] = []
    for content_type, start, end in _runs(data):
        is_minor = content_type == ContentType.BINARY and end - start < least_tried
        plan = GENERAL if is_minor else _plan_for(content_type, data[start:end], level)
        stretches.append(_Planned(plan, start, end))
        while len(stretches) > 1 and (joined := _joined(stretches[-2], stretches[-1], data, level)):
            stretches[-2:] = [joined]
    return stretches


def _plan_image(data: Symbols, level: Level) -> list[_Planned] | None:
    """A file that is one image takes one plan, whatever its parts look like."""
    image = declared_image(data)
    if image is None or image.start + image.size + _WINDOW < len(data):
        return None
    # The header stays with the pixels, unless that would put their channels out of step.
    geometry, start = image.geometry, image.start
    if start % geometry.sample_bytes == 0 and geometry.stride % geometry.pixel_bytes == 0:
        start = 0
    plan = _best_on_trial(candidates.image_plans(image, level), data[start:], level)
    return [_Planned(GENERAL, 0, start)] * (start > 0) + [_Planned(plan, start, len(data))]


def _runs(data: Symbols) -> Iterator[tuple[ContentType, int, int]]:
    """Runs of windows that look alike. The last window takes the odd bytes."""
    edges = [*range(0, max(len(data) - _WINDOW // 2, 1), _WINDOW), len(data)]
    seen = _smoothed([classify.content_type_of(data[a:b]) for a, b in itertools.pairwise(edges)])
    first = 0
    for content_type, run in itertools.groupby(seen):
        last = first + len(list(run))
        yield content_type, edges[first], edges[last]
        first = last


def _smoothed(seen: list[ContentType]) -> list[ContentType]:
    """Short runs take the type of the run before. Noise costs time, so it is always set apart."""
    signal = [content_type for content_type in seen if content_type != ContentType.NOISE] or seen
    current = Counter(signal[: 2 * _OWN_STREAM // _WINDOW]).most_common(1)[0][0]
    smoothed: list[ContentType] = []
    for content_type, run in itertools.groupby(seen):
        count = len(list(run))
        # Tables inside a program stay with it: a gap would shift the addresses after it.
        ahead = seen[len(smoothed) : len(smoothed) + _CODE_AHEAD * count]
        is_inside_code = current == ContentType.X86 and ContentType.X86 in ahead
        is_long = content_type != ContentType.NOISE and count * _WINDOW >= _OWN_STREAM
        if content_type == ContentType.X86 or (is_long and not is_inside_code):
            current = content_type
        smoothed += [content_type if content_type == ContentType.NOISE else current] * count
    return smoothed


def _plan_for(content_type: ContentType, data: Symbols, level: Level) -> Plan:
    if content_type == ContentType.NOISE:
        return STORE
    if content_type == ContentType.X86:
        return Plan(Kind.X86, TransformNumber.ADDRESSES)
    if content_type == ContentType.BINARY:
        return _best_on_trial(candidates.binary_plans(data, level), data, level)
    return candidates.text_plan(content_type, data, level)


def _joined(first: _Planned, second: _Planned, data: Symbols, level: Level) -> _Planned | None:
    """The two as one, if a plan with rows or fields serves both: a table can change its type."""
    if first.plan == second.plan:
        return first._replace(end=second.end)
    plans = [each.plan for each in (first, second) if each.plan.geometry.argument]
    if not plans or min(first.end - first.start, second.end - second.start) < _MIN_TRIAL:
        return None
    apart, together = 0.0, dict.fromkeys(plans, 0.0)
    for own, start, end in first, second:
        excerpt = _excerpt(plans, data[start:end])
        bits = {plan: _bits(plan, excerpt, end - start, level) for plan in {own, *plans}}
        apart += min(bits.values())
        together = {plan: total + bits[plan] for plan, total in together.items()}
    plan = min(together, key=together.__getitem__)
    lesser_share = min(first.end - first.start, second.end - second.start) / (
        second.end - first.start
    )
    is_worth_it = together[plan] <= apart * (1 + _GAIN_FROM_SHARING * lesser_share)
    return _Planned(plan, first.start, second.end) if is_worth_it else None


def _bits(plan: Plan, excerpt: Symbols, size: int, level: Level) -> float:
    if plan == STORE:
        return _BITS_IF_STORED * size
    return bits_of(plan, level, excerpt, size)


def _best_on_trial(plans: list[Plan], data: Symbols, level: Level) -> Plan:
    if len(plans) == 1:
        return plans[0]
    excerpt = _excerpt(plans, data)
    return plans[race([Trial(Sample.of(plan, level, excerpt, len(data))) for plan in plans])[0]]


def _excerpt(plans: list[Plan], data: Symbols) -> Symbols:
    row = max(plan.geometry.argument for plan in plans)
    rows = min(_TRIAL_ROWS * row, len(data) // _MAX_TRIAL_SHARE)
    return excerpts(data, max(min(len(data) // _TRIAL_SHARE, _MAX_TRIAL), _MIN_TRIAL, rows), row)
