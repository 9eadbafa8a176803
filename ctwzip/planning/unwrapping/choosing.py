"""Code a block's contents, and the block as it stands too if that might be smaller."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ctwzip.arrays import Costs, Symbols
from ctwzip.blocks import Encoded, Model, payload, wrapped
from ctwzip.common import KIB, Progress, scaled
from ctwzip.models.forest.levels import Level
from ctwzip.planning.candidates import GENERAL
from ctwzip.planning.sections import Section
from ctwzip.planning.trials import Sample, Trial, excerpts
from ctwzip.planning.unwrapping.finding import Survey
from ctwzip.planning.unwrapping.shelving import Unwrapped, unwrap
from ctwzip.transforms import repeats

Coder = Callable[[bytes, Sequence[Section], Progress], Encoded]

_LEAST_TRIAL, _MOST_TRIAL, _TRIAL_SHARE = 4 * KIB, 64 * KIB, 64
_ALWAYS_BOTH_WAYS = 64 * KIB  # in so short a block, a few bytes matter and the time does not
_SPACING = 32
_DOUBT = 64  # bytes
_COST_OF_LEARNING = 1.002  # no model gets down to the entropy of noise


def encode(
    data: bytes,
    wrappers: Survey | Unwrapped,
    level: Level,
    coders: tuple[Coder, Coder],
    progress: Progress,
) -> Encoded:
    """The first of the coders is for the block as it stands, and the second for its contents."""
    code_block, code_contents = coders
    unwrapping, coding = wrapped.share_progress(progress, len(data), wrappers.size)
    unwrapped = (
        unwrap(wrappers.found_in(data), unwrapping) if isinstance(wrappers, Survey) else wrappers
    )
    if unwrapped is None or not wrapped.may_hold(len(data), len(unwrapped.contents)):
        return code_block(data, (), scaled(coding, wrappers.size, len(data)))
    inner = code_contents(unwrapped.contents, unwrapped.sections, coding)
    encoded = wrapped.marked(inner, len(unwrapped.contents))
    if inner.costs is not None:
        encoded = replace(encoded, costs=_costs_of_block(inner.costs, unwrapped, len(data)))
    inside = len(encoded.payload) - _size_of_shell(inner, unwrapped)
    may_judge = len(encoded.payload) < len(data) and len(data) > _ALWAYS_BOTH_WAYS
    if may_judge and inside + _DOUBT <= _least_if_wrapped(data, unwrapped.spans, level):
        return encoded
    rival = code_block(data, (), lambda _: progress(0))
    return min(rival, encoded, key=lambda each: len(each.payload))


def _size_of_shell(inner: Encoded, unwrapped: Unwrapped) -> float:
    """Its share of the payload, where that can be told."""
    shell, method = unwrapped.shell, inner.method
    if method.refers:
        return 0
    if method.model == Model.STORED:
        return len(unwrapped.contents[shell])
    found, pieces, streams = payload.read(inner.payload, len(unwrapped.contents), method)
    start, end = repeats.among_literals([shell.start, shell.stop], found)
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
    """The share that repeats nothing, however far back, by the words at places that it chooses."""
    places = np.flatnonzero(data[:-8] % _SPACING == 1)
    words = np.ndarray(max(len(data) - 8, 0), "<u8", data.data, strides=1)[places]
    return len(np.unique(words)) / max(len(words), 1)


def _costs_of_block(costs: Costs, unwrapped: Unwrapped, size: int) -> Costs:
    """The block's own bytes keep their costs, and the wrappers' bytes share the rest evenly."""
    own, is_own = costs[unwrapped.shell], np.ones(size, bool)
    for span in unwrapped.spans:
        is_own[span] = False
    spread = np.full(size, (costs.sum() - own.sum()) / (size - len(own)))
    spread[is_own] = own
    return spread
