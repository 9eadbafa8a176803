"""The logistic mixer: p = squash(sum of weight * input), trained by gradient descent.

Each selector picks a row of weights from a set of its own, and the rows are added together.
Logits are in bits. A float's bit pattern is a piecewise linear log2 of its value, which stands in
for log and exp: those differ between machines, and the mixer learns around the error.
"""

import numpy as np

from ctwzip.models.forest.layout import WEIGHT_ROWS, Record
from ctwzip.runtime.arrays import SYMBOLS
from ctwzip.runtime.jit import f32, i64, inline
from ctwzip.runtime.jit.lanes import (
    BITS_OF_ONE,
    PER_DOUBLING,
    Lanes,
    filled,
    load_row,
    reinterpret,
    store_row,
    to_float,
    total,
)

_MAX_LOGIT = f32(20)
_MARGIN = 1 / (1 << 15)
_FINE, _COARSE = range(2)  # a selector's features: a byte of the first, four bits of the second


@inline
def stretch(chances: Lanes) -> Lanes:
    """log2(p / (1 - p))"""
    return to_float(reinterpret(chances) - reinterpret(1.0 - chances)) * (1 / PER_DOUBLING)


@inline
def _bits_of(number: float) -> int:
    return i64(np.float32(number).view(np.int32))


@inline
def stretch_one(chance: float) -> float:
    """`stretch` for a scalar."""
    return f32(_bits_of(chance) - _bits_of(f32(1) - chance)) * f32(1 / PER_DOUBLING)


@inline
def squash(logit: float) -> float:
    """1 / (1 + 2^-logit)"""
    logit = logit if logit > -_MAX_LOGIT else -_MAX_LOGIT
    logit = logit if logit < _MAX_LOGIT else _MAX_LOGIT
    odds = f32(np.int32(i64(logit * f32(PER_DOUBLING)) + BITS_OF_ONE).view(np.float32))
    return odds / (odds + f32(1))


@inline
def softened(bit: int) -> float:
    """An outcome for a learned probability to move towards, without ever reaching 0 or 1."""
    return f32(bit) * f32(1 - 2 * _MARGIN) + f32(_MARGIN)


@inline
def _init_row(mixer: Record, row: int, weight: float, boost: float) -> None:
    """Rows get their first values when they are first chosen, so a short stream pays for few."""
    mixer.boosts[row] = boost
    kinds = len(mixer.inputs)
    for kind in range(kinds):
        store_row(mixer.weights, i64(row) * kinds + kind, filled(mixer.inputs, weight))


@inline
def select_weights(mixer: Record, features: Record, rates: Record, stage: int) -> None:
    """Each stage has sets of its own."""
    first = stage * len(mixer.rows) * WEIGHT_ROWS
    for which in range(len(mixer.rows)):
        fine = i64(features.numbered[mixer.selectors[which, _FINE]]) & (SYMBOLS - 1)
        coarse = i64(features.numbered[mixer.selectors[which, _COARSE]]) * SYMBOLS
        mixer.rows[which] = first + which * WEIGHT_ROWS + ((coarse + fine) & (WEIGHT_ROWS - 1))
        if mixer.boosts[mixer.rows[which]] == 0:
            weight = rates.first_weight if which == 0 else f32(0)
            _init_row(mixer, mixer.rows[which], weight, rates.boost)


@inline
def _weighted_input(mixer: Record, kind: int) -> Lanes:
    kinds = len(mixer.inputs)
    weights = load_row(mixer.weights, i64(mixer.rows[0]) * kinds + kind)
    for which in range(1, len(mixer.rows)):
        weights = weights + load_row(mixer.weights, i64(mixer.rows[which]) * kinds + kind)
    return weights * load_row(mixer.inputs, kind)


@inline
def mix(mixer: Record) -> float:
    """The logit of a one."""
    # The first kind of input takes longest to arrive, so it is added last.
    terms = _weighted_input(mixer, len(mixer.inputs) - 1)
    for kind in range(len(mixer.inputs) - 2, -1, -1):
        terms = terms + _weighted_input(mixer, kind)
    return f32(total(terms))


@inline
def train(mixer: Record, error: float, rates: Record) -> None:
    if abs(error) <= rates.error_threshold:
        return
    kinds = len(mixer.inputs)
    for which in range(len(mixer.rows)):
        # A row learns fast while it is new: its boost falls about as 1 / (uses so far).
        row = mixer.rows[which]
        boost = mixer.boosts[row]
        mixer.boosts[row] = boost - boost * boost * rates.decay
        step = error * rates.learning_rate * (f32(1) + boost)
        for kind in range(kinds):
            at = i64(row) * kinds + kind
            store_row(
                mixer.weights, at, load_row(mixer.weights, at) + load_row(mixer.inputs, kind) * step
            )
