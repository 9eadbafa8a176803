"""The final maps: a learned correction to the mixer's logit, by context and by that logit.

A mixer scales its inputs alike whether it is sure or not. A map can, say, damp a guess and leave a
near certainty alone.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.jit import f32, i64, inline, u64
from ctwzip.models.forest.layout import Record
from ctwzip.models.forest.recipe import MAPS

Corrections = NDArray[np.float32]

MAP_BITS, MAP_STEPS = 16, 8
CORRECTIONS = (MAPS << MAP_BITS) * MAP_STEPS
_MULTIPLIER = 0x2C9277B5
_CONTEXT_SHIFT = 32 - MAP_BITS
_CONTEXT_MASK = (1 << MAP_BITS) - 1
_MIDDLE_STEP, _LAST_STEP = f32(MAP_STEPS // 2), f32(MAP_STEPS - 1)


@inline
def refine(maps: Record, corrections: Corrections, features: Record, logit: float) -> float:
    step = i64(min(max(logit + _MIDDLE_STEP, f32(0)), _LAST_STEP))
    for which in range(MAPS):
        term = features.numbered[maps.features[which]] & maps.masks[which]
        hashed = i64(np.uint32(i64(term) * _MULTIPLIER)) >> _CONTEXT_SHIFT
        context = which << MAP_BITS | (hashed + features.node) & _CONTEXT_MASK
        maps.chosen[which] = u64(context * MAP_STEPS + step)
        logit += corrections[maps.chosen[which]]
    return logit


@inline
def train(maps: Record, corrections: Corrections, step: float) -> None:
    for which in range(MAPS):
        corrections[maps.chosen[which]] += step
