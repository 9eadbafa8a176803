"""Judge whether taking off its wrappers has made a block smaller, without coding it twice."""

import numpy as np

from ctwzip.formats.unwrap import Unwrapped
from ctwzip.matches.copies import among_literals
from ctwzip.models.forest.levels import Level
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.race import Sample, Trial, excerpts
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.units import KIB
from ctwzip.wire.method import Method, Model
from ctwzip.wire.payload import Payload

_LEAST_TRIAL, _MOST_TRIAL, _TRIAL_SHARE = 4 * KIB, 64 * KIB, 64
_ALWAYS_BOTH_WAYS = 64 * KIB  # in so short a block, a few bytes matter and the time does not
_SPACING = 32
_DOUBT = 64  # bytes
_COST_OF_LEARNING = 1.002  # no model gets down to the entropy of noise


def may_be_smaller_wrapped(
    data: bytes, unwrapped: Unwrapped, method: Method, payload: bytes, size: int, level: Level
) -> bool:
    """`payload` is the model's, of the contents, and `size` counts the prefix too."""
    if size >= len(data) or len(data) <= _ALWAYS_BOTH_WAYS:
        return True
    inside = size - _size_of_outer(unwrapped, method, payload)
    return inside + _DOUBT > _least_if_wrapped(data, unwrapped.spans, level)


def _size_of_outer(unwrapped: Unwrapped, method: Method, payload: bytes) -> float:
    """The share of the payload that the block's own bytes take, where that can be told."""
    outer = unwrapped.outer
    if method.refers:
        return 0
    if method.model == Model.STORED:
        return len(unwrapped.contents[outer])
    repeats, pieces, streams = Payload.read(payload, len(unwrapped.contents), method)
    start, end = among_literals([outer.start, outer.stop], repeats)
    size, at = 0.0, 0
    for number, length in pieces:
        shared = max(min(at + length, end) - max(at, start), 0)
        size, at = size + shared * streams[number].body_size / streams[number].size, at + length
    return float(size)


def _least_if_wrapped(block: bytes, spans: list[slice], level: Level) -> float:
    """What the wrappers' bytes would take, if the whole were to gain twice what a sample does."""
    data: Symbols = np.frombuffer(b"".join(block[span] for span in spans), np.uint8)
    excerpt = excerpts(data, min(max(len(data) // _TRIAL_SHARE, _LEAST_TRIAL), _MOST_TRIAL))
    width = 8 if excerpt.max() > 0x7F else 6  # the bits in a byte of deflate, or of base64
    bits = Trial(Sample.of(GENERAL, level, excerpt, len(excerpt))).forecast().bits
    share = min(bits / (width * len(excerpt)), 1)
    return _COST_OF_LEARNING * len(data) * _novelty(data) * width / 8 * share * share


def _novelty(data: Symbols) -> float:
    """The share that repeats nothing, however far back, by the words at content-defined anchors."""
    places = np.flatnonzero(data[:-8] % _SPACING == 1)
    words = np.ndarray(max(len(data) - 8, 0), "<u8", data.data, strides=1)[places]
    return len(np.unique(words)) / max(len(words), 1)


def costs_of_block(costs: Costs, unwrapped: Unwrapped, size: int) -> Costs:
    """The block's own bytes keep their costs, and the wrappers' bytes share the rest evenly."""
    own, is_own = costs[unwrapped.outer], np.ones(size, bool)
    for span in unwrapped.spans:
        is_own[span] = False
    spread = np.full(size, (costs.sum() - own.sum()) / (size - len(own)))
    spread[is_own] = own
    return spread
