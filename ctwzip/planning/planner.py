"""The encoder's choice of a plan for each part of a block, from its content alone."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.blocks import stream
from ctwzip.blocks.stream import STORE, Plan
from ctwzip.common import ignore_progress
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind
from ctwzip.planning import looks
from ctwzip.planning.looks import Look
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber
from ctwzip.transforms.limits import MAX_BITMAP_BYTES
from ctwzip.transforms.samples import MONO, STEREO

_WINDOW = 1 << 15
_OWN_STREAM = 4 * _WINDOW  # a shorter stretch gains less from its own recipe than from its company
_CODE_AHEAD = 4  # how many times a run's length to look on, for more code
_MAX_PLANS = 32
_SAMPLE_PARTS, _SAMPLE_PART = 8, 1 << 13
_MIN_TRIAL, _MAX_TRIAL, _TRIAL_SHARE = 1 << 12, 1 << 16, 32
_TRIAL_ROWS, _MAX_TRIAL_SHARE = 16, 8
_WORTH_A_TRIAL = 1 << 16  # in a block of many stretches, shorter ones are not tried

_TAR_MAGIC, _TAR_MAGIC_AT = re.compile(b"ustar[\0 ]"), 257
_MIN_MEMBER = 1 << 14

_UTF16_TRANSFORMS = {
    Look.UTF16_LE: TransformNumber.UTF16_LE,
    Look.UTF16_BE: TransformNumber.UTF16_BE,
}
_SAMPLE_TRANSFORMS = {"<i2": TransformNumber.SAMPLES_LE, ">i2": TransformNumber.SAMPLES_BE}
_GENERAL = Plan(Kind.BINARY)


def plan_block(data: Symbols, level: Level) -> list[tuple[Plan, int]]:
    """Plans with the lengths they apply to, in order, covering all of `data`."""
    planned: list[tuple[Plan, int]] = []
    totals: Counter[Plan] = Counter()
    for member in _members(data):
        for look, stretch in _stretches(member):
            is_minor = len(stretch) < min(_WORTH_A_TRIAL, len(data) // _MAX_PLANS)
            plan = _GENERAL if look == Look.BINARY and is_minor else _plan_for(look, stretch, level)
            if (
                plan.transform == TransformNumber.BITMAP
                and totals[plan] + len(stretch) > MAX_BITMAP_BYTES
            ):
                plan = Plan(Kind.RECORDS, stride=plan.stride)
            if plan not in totals and plan != STORE and len(totals) >= _MAX_PLANS:
                plan = _GENERAL
            totals[plan] += len(stretch)
            planned.append((plan, len(stretch)))
    return [
        (plan, sum(length for _, length in run))
        for plan, run in itertools.groupby(planned, key=lambda piece: piece[0])
    ]


def _members(data: Symbols) -> list[Symbols]:
    """Cut a tar around each of its larger members. Small ones stay together."""
    headers = [found.start() - _TAR_MAGIC_AT for found in _TAR_MAGIC.finditer(data.data)]
    headers = [at for at in headers if at >= 0 and data[at + _TAR_MAGIC_AT - 1] == 0]
    cuts = set()
    for start, end in itertools.pairwise([0, *headers, len(data)]):
        if end - start >= _MIN_MEMBER:
            cuts |= {start, end}
    return np.split(data, sorted(cuts - {0, len(data)}))


def _stretches(data: Symbols) -> Iterator[tuple[Look, Symbols]]:
    """Runs of windows that look alike. The last window takes the odd bytes."""
    edges = [*range(0, max(len(data) - _WINDOW // 2, 1), _WINDOW), len(data)]
    seen = _smoothed([looks.look_of(data[a:b]) for a, b in itertools.pairwise(edges)])
    first = 0
    for look, run in itertools.groupby(seen):
        last = first + len(list(run))
        yield look, data[edges[first] : edges[last]]
        first = last


def _smoothed(seen: list[Look]) -> list[Look]:
    """Give short runs the look of the run before. Noise costs time, so it is always set apart."""
    signal = [look for look in seen if look != Look.NOISE] or seen
    current = Counter(signal[: 2 * _OWN_STREAM // _WINDOW]).most_common(1)[0][0]
    smoothed: list[Look] = []
    for look, run in itertools.groupby(seen):
        count = len(list(run))
        # Tables inside a program stay with it: a gap would shift the addresses after it.
        ahead = seen[len(smoothed) : len(smoothed) + _CODE_AHEAD * count]
        is_inside_code = current == Look.X86 and Look.X86 in ahead
        is_long = look != Look.NOISE and count * _WINDOW >= _OWN_STREAM
        if look == Look.X86 or (is_long and not is_inside_code):
            current = look
        smoothed += [look if look == Look.NOISE else current] * count
    return smoothed


def _plan_for(look: Look, data: Symbols, level: Level) -> Plan:
    if look == Look.NOISE:
        return STORE
    if look == Look.DNA:
        return Plan(Kind.DNA)
    if look == Look.X86:
        return Plan(Kind.X86, TransformNumber.ADDRESSES)
    if look == Look.BINARY:
        return _best_on_trial(_binary_candidates(data), data, level)
    text_transform = _UTF16_TRANSFORMS.get(look, TransformNumber.NONE)
    sample = TRANSFORMS[text_transform].apply(_sample(data), 0)
    if (delimiter := looks.table_delimiter(sample)) is not None:
        return Plan(Kind.TABLE, text_transform, delimiter)
    return Plan(Kind.PROSE if looks.is_prose(sample) else Kind.SOURCE, text_transform)


def _sample(data: Symbols) -> Symbols:
    """A few parts from all along the data, each starting on a whole sample."""
    step = max(len(data) // _SAMPLE_PARTS // STEREO * STEREO, _SAMPLE_PART)
    return np.concatenate([data[at : at + _SAMPLE_PART] for at in range(0, len(data), step)])


def _binary_candidates(data: Symbols) -> list[Plan]:
    if len(data) < _MIN_TRIAL:
        return [_GENERAL]
    sample, strides = _sample(data), looks.strides_of(data)
    candidates = [_GENERAL, *(Plan(Kind.RECORDS, stride=stride) for stride in strides)]
    if looks.is_smooth(sample):
        candidates.append(Plan(Kind.RECORDS, stride=1))
    if looks.is_bitmap(sample):
        candidates += [Plan(Kind.BITMAP, TransformNumber.BITMAP, stride) for stride in strides]
    roughness = {
        Plan(Kind.SAMPLES, number, stride): looks.sample_roughness(sample, dtype, stride // MONO)
        for dtype, number in _SAMPLE_TRANSFORMS.items()
        for stride in (MONO, STEREO)
    }
    # Samples read in the wrong byte order are far rougher. Other data does not care.
    smoothest = min(roughness, key=roughness.__getitem__)
    swapped = [value for plan, value in roughness.items() if plan.transform != smoothest.transform]
    if roughness[smoothest] + 1 < min(swapped):
        candidates.append(smoothest)
    return candidates


def _best_on_trial(candidates: list[Plan], data: Symbols, level: Level) -> Plan:
    """Code a stretch from the middle each way."""
    if len(candidates) == 1:
        return candidates[0]
    rows = min(_TRIAL_ROWS * max(plan.stride for plan in candidates), len(data) // _MAX_TRIAL_SHARE)
    length = min(max(len(data) // _TRIAL_SHARE, _MIN_TRIAL, rows), _MAX_TRIAL, len(data))
    start = (len(data) - length) // 2 // STEREO * STEREO
    trial = data[start : start + length]
    return min(
        candidates, key=lambda plan: len(stream.encode(trial, plan, level, ignore_progress)[0].body)
    )
