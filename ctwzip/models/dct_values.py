"""Code one number of a JPEG block.

Two regressions that learn as they go forecast the number's mean and scale. A logistic distribution
with those gives the odds of each decision: is it the centre, is it below, and how far off is it.
A context is three quantised clues, and adds a correction that it has learned. A lane is one
decision, so all the probabilities of a number come at once.
"""

import numpy as np

from ctwzip.models.coder import Channel, code_bit
from ctwzip.models.forest.layout import Record, aligned, record
from ctwzip.runtime.jit import f32, i64, inline, u64
from ctwzip.runtime.jit import lanes as simd
from ctwzip.runtime.jit.lanes import (
    BITS_OF_ONE,
    GROUP,
    PER_DOUBLING,
    Lanes,
    load,
    load_row,
    store,
    store_row,
    total,
)

MAX_COEFFICIENT = (1 << 12) - 1
MAX_DECISIONS = 40  # for one number
KINDS = 4  # of number, which learn apart

# Each clue, and its levels for each doubling. `dct.py` gives them in this order.
_CLUES = {
    "place": 32,
    "plane": 2,
    "centre": 8,
    "scale": 1,
    "remaining": 2,
    "count": 1,
    "blocks": 1,
    "places": 1,
    "density": 2,
    "activity": 1,
    "beside": 1,
    "over": 1,
    "guide": 0.5,
}
_NAMED_CONTEXTS = (
    "centre guide over",
    "centre remaining place",
    "count plane activity",
    "beside count scale",
    "over blocks count",
    "guide density places",
)
_CONTEXTS = np.array([list(map(list(_CLUES).index, each.split())) for each in _NAMED_CONTEXTS])

# Lane 0 decides whether the offset is zero, and lane 8 its sign. The seven after each decide
# whether its magnitude, above or below, reaches the next bucket.
_LANES, _ZERO_BUCKET = 2 * GROUP, 2 * GROUP
_BUCKET_STARTS = np.array([0, 1, 2, 3, 4, 6, 8, 12], np.int64)
_BUCKET_BITS = np.array([0, 0, 0, 0, 1, 1, 2, 2], np.int64)
_MOST_BITS = 14

_LEAST_LOG_SCALE, _LOG_SCALES = -5, 16
_ROW_BITS, _MULTIPLIER = 14, 0x2C9277B5
_RIDGE, _DECAY, _MAX_WEIGHT = f32(16), f32(1 - 1 / 64), f32(64)
_GAIN_RATE, _LEAST_CURVATURE, _MOST_CURVATURE = 1 / 256, 16.0, 96.0

FLOAT = np.float32
_FLOATS = FLOAT, _LANES

# The mean is by least squares, from the normal equations: covariances * weights = correlations.
FORECASTER = record(
    covariances=(FLOAT, (_LANES, _LANES)),
    correlations=_FLOATS,
    weights=_FLOATS,
    scale_weights=(FLOAT, GROUP),
    seen=np.int64,
)
_CODER = record(
    table=(FLOAT, (2 << _ROW_BITS, _LANES)),  # a row of corrections, then one of their curvatures
    gains=(FLOAT, (KINDS * _LOG_SCALES, _LANES)),  # how much more to trust the distribution
    outcomes=(FLOAT, (_ZERO_BUCKET + 1, _LANES)),  # of the decisions that lead to each bucket,
    visits=(FLOAT, (_ZERO_BUCKET + 1, _LANES)),  # and which those are
    starts=_FLOATS,
    sides=_FLOATS,
    fineness=_FLOATS,
    chances=_FLOATS,
    mean_inputs=_FLOATS,
    levels=(np.int32, _LANES),
    scale_inputs=(FLOAT, GROUP),
    rows=(np.int64, len(_CONTEXTS)),
    mean=FLOAT,
    scale=FLOAT,
    log_scale=FLOAT,
    decisions=np.int64,
)


def new_coder() -> Record:
    coder = aligned(1, _CODER)[0]
    coder["starts"], coder["sides"] = np.tile(_BUCKET_STARTS, 2), np.repeat([1, -1], GROUP)
    coder["fineness"][: len(_CLUES)] = list(_CLUES.values())
    outcomes, visits = coder["outcomes"], coder["visits"]
    visits[:, 0] = visits[:_ZERO_BUCKET, GROUP] = outcomes[:_ZERO_BUCKET, 0] = 1
    for bucket in range(_ZERO_BUCKET):
        first = bucket - bucket % GROUP
        outcomes[bucket, first : bucket + 1] = 1
        visits[bucket, first : min(bucket + 2, first + GROUP)] = 1
    return coder


@inline
def snap(numbers: Lanes) -> Lanes:
    """Round off what is tiny, or a sum that decays would end up subnormal."""
    return (numbers + f32(1 / 16)) - f32(1 / 16)


@inline
def _log2(numbers: Lanes) -> Lanes:
    """Of their magnitudes. It is piecewise linear, as in the mixer."""
    bits = simd.reinterpret(numbers) & 0x7FFFFFFF
    return simd.to_float(bits - BITS_OF_ONE) * (1 / PER_DOUBLING)


@inline
def _limited(numbers: Lanes, limit: float) -> Lanes:
    return simd.where(numbers > -limit, simd.minimum(numbers, limit), -limit)


@inline
def _squash(logits: Lanes) -> Lanes:
    odds = simd.reinterpret(simd.truncate(_limited(logits, 20.0) * PER_DOUBLING) + BITS_OF_ONE)
    return odds / (odds + 1.0)


@inline
def forecast(coder: Record, forecaster: Record, inputs: Lanes, sizes: Lanes) -> None:
    """Set the coder's mean from `inputs`, and its scale from `sizes`.

    The last of the sizes is a first guess at the scale. The lane before that is overwritten.
    """
    inputs = snap(_limited(inputs, float(MAX_COEFFICIENT)))
    store(coder.mean_inputs, inputs)
    mean = total(inputs * load(forecaster.weights))
    coder.mean = max(f32(-MAX_COEFFICIENT), min(mean, f32(MAX_COEFFICIENT)))

    logs = _log2(sizes + 0.25)
    store(coder.scale_inputs, logs)
    guess = coder.scale_inputs[GROUP - 1]
    logs = simd.with_lane(simd.with_lane(logs - guess, GROUP - 2, guess * f32(0.5)), GROUP - 1, 1.0)
    store(coder.scale_inputs, logs)
    log_scale = guess + total(logs * load(forecaster.scale_weights))
    coder.log_scale = max(f32(_LEAST_LOG_SCALE), min(log_scale, f32(10)))
    bits = i64(coder.log_scale * f32(PER_DOUBLING)) + BITS_OF_ONE
    coder.scale = np.int32(bits).view(np.float32)


@inline
def learn(coder: Record, forecaster: Record, value: int) -> float:
    """Returns by how much the mean missed."""
    miss, scale = abs(f32(value) - coder.mean), coder.scale
    forecaster.seen += 1
    surprise = min((miss + f32(0.125)) / scale - f32(1), f32(6))
    rate = f32(1 / 512) + f32(1) / f32(forecaster.seen + 32)
    weights = load(forecaster.scale_weights) + load(coder.scale_inputs) * (surprise * rate)
    store(forecaster.scale_weights, weights)

    # Add the observation, and solve one of the equations afresh (Gauss-Seidel).
    covariances, correlations = forecaster.covariances, forecaster.correlations
    trust = f32(1) / (scale * scale + miss * miss * f32(1 / 32) + f32(0.25))
    trusted, weights = load(coder.mean_inputs) * trust, forecaster.weights
    for row in range(_LANES):
        store_row(covariances, row, load_row(covariances, row) + trusted * coder.mean_inputs[row])
    store(correlations, load(correlations) + trusted * f32(value))
    row = u64(forecaster.seen & _LANES - 1)
    equation = snap(load_row(covariances, row) * _DECAY)
    store_row(covariances, row, equation)
    correlations[row] = snap(correlations[row] * _DECAY)
    error = correlations[row] - total(equation * load(weights)) - _RIDGE * weights[row]
    weight = weights[row] + error / (covariances[row, row] + _RIDGE)
    weights[row] = snap(max(-_MAX_WEIGHT, min(weight, _MAX_WEIGHT)))
    return f32(miss)


@inline
def code_offset(
    coder: Record, channel: Channel, kind: int, clues: Lanes, lean: float, offset: int
) -> int:
    """A whole number's offset from a centre, which the mean lies `lean` above."""
    shift = max(i64(coder.log_scale - f32(0.5)), 0)  # Buckets widen with the scale.
    odds = _odds(coder, lean, shift)
    gain = _LOG_SCALES * kind + i64(coder.log_scale - f32(_LEAST_LOG_SCALE))
    logits = odds + odds * load_row(coder.gains, gain)
    _find_rows(coder, clues, 4 * kind + min(shift, 3))
    for index in range(len(coder.rows)):
        logits = logits + load_row(coder.table, coder.rows[index])
    chances = _squash(logits)
    store(coder.chances, chances)

    bucket, offset = _decide(coder, channel, shift, offset)

    # A step of Newton's method, which is long while a context has seen little.
    visits = load_row(coder.visits, bucket)
    errors = (load_row(coder.outcomes, bucket) - chances) * visits
    curvature = chances * (1.0 - chances) * visits
    store_row(coder.gains, gain, load_row(coder.gains, gain) + errors * odds * _GAIN_RATE)
    for index in range(len(coder.rows)):
        row = coder.rows[index]
        seen = simd.minimum(load_row(coder.table, row + 1) + curvature, _MOST_CURVATURE)
        store_row(coder.table, row + 1, seen)
        step = errors / (seen + _LEAST_CURVATURE)
        store_row(coder.table, row, load_row(coder.table, row) + step)
    return offset


@inline
def _odds(coder: Record, lean: float, shift: int) -> Lanes:
    """The distribution's logit for each decision."""
    edges = load(coder.starts) * f32(1 << shift) + 0.5
    tails = _squash((load(coder.sides) * lean - edges) * (f32(2) / coder.scale))
    store(coder.chances, tails)
    above, below = coder.chances[0], coder.chances[GROUP]
    zeros = simd.with_lane(simd.one_above(tails) - tails, GROUP, above)
    zeros = simd.with_lane(zeros, 0, f32(1) - (above + below))
    return _limited(_log2(simd.with_lane(tails, 0, above + below)) - _log2(zeros + 2**-21), 8.0)


@inline
def _find_rows(coder: Record, clues: Lanes, tag: int) -> None:
    is_negative = clues < 0.0
    logs = _log2(simd.where(is_negative, 1.0 - clues, 1.0 + clues))
    store(coder.levels, simd.truncate(logs * load(coder.fineness) + 0.5) ^ is_negative)
    for index in range(len(coder.rows)):
        key = 16 * index + tag
        for term in range(3):
            key = (key << 8) + coder.levels[u64(_CONTEXTS[index, term])]
        coder.rows[index] = 2 * ((key * _MULTIPLIER & 0xFFFFFFFF) >> 32 - _ROW_BITS)


@inline
def _decide(coder: Record, channel: Channel, shift: int, offset: int) -> tuple[int, int]:
    """The bucket and the offset."""
    chances, beyond = coder.chances, abs(offset) - 1
    coder.decisions += 1
    if not code_bit(channel, chances[0], i64(offset != 0)):
        return _ZERO_BUCKET, 0
    is_below, step = code_bit(channel, chances[GROUP], i64(offset < 0)), 1
    while step < GROUP:
        is_further = beyond >> shift >= _BUCKET_STARTS[step]
        if not code_bit(channel, chances[u64(GROUP * is_below + step)], i64(is_further)):
            break
        step += 1
    least, bits = _BUCKET_STARTS[step - 1] << shift, _BUCKET_BITS[step - 1] + shift
    # The last bucket has no end, and doubles. Within any, numbers are about equally likely.
    while step == GROUP and bits < _MOST_BITS:
        if not code_bit(channel, f32(0.5), i64(beyond - least >> bits > 0)):
            break
        least, bits = least + (1 << bits), bits + 1
    coder.decisions += 1 + step + 2 * bits
    for bit in range(bits - 1, -1, -1):
        least += code_bit(channel, f32(0.5), beyond - least >> bit & 1) << bit
    return GROUP * is_below + step - 1, (least + 1) * (1 - 2 * is_below)
