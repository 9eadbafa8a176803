"""Adaptive probability maps (APM, or SSE): an offset to the mixer's logit, by context and logit.

A mixer scales its inputs alike whether it is sure or not. An APM can, say, damp a guess and leave a
near certainty alone.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.layout import Record
from ctwzip.models.forest.recipe import APMS
from ctwzip.runtime.jit import f32, i64, inline, u64

Offsets = NDArray[np.float32]

_CONTEXT_BITS, _STEPS = 16, 8
APM_OFFSETS = (APMS << _CONTEXT_BITS) * _STEPS
_MULTIPLIER = 0x2C9277B5
_CONTEXT_SHIFT = 32 - _CONTEXT_BITS
_CONTEXT_MASK = (1 << _CONTEXT_BITS) - 1
_MIDDLE_STEP, _LAST_STEP = f32(_STEPS // 2), f32(_STEPS - 1)


@inline
def refine(apms: Record, offsets: Offsets, features: Record, logit: float) -> float:
    step = i64(min(max(logit + _MIDDLE_STEP, f32(0)), _LAST_STEP))
    for which in range(APMS):
        term = features.numbered[apms.features[which]] & apms.masks[which]
        hashed = i64(np.uint32(i64(term) * _MULTIPLIER)) >> _CONTEXT_SHIFT
        context = which << _CONTEXT_BITS | (hashed + features.node) & _CONTEXT_MASK
        apms.chosen[which] = u64(context * _STEPS + step)
        logit += offsets[apms.chosen[which]]
    return logit


@inline
def train(apms: Record, offsets: Offsets, step: float) -> None:
    for which in range(APMS):
        offsets[apms.chosen[which]] += step
