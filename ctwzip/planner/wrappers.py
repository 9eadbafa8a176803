"""Judge which wrappers are worth taking off, without coding a block twice."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctwzip.formats.closed import Closed, Reasons
from ctwzip.formats.parsing import FoundNode
from ctwzip.formats.rebuild import SHORT_GAP, holds_files
from ctwzip.formats.unwrap import Unwrapped, take_off, without
from ctwzip.matches.anchors import anchors_of
from ctwzip.matches.copies import Copies
from ctwzip.matches.finder import BINARY, ZONE, Source, find_copies
from ctwzip.matches.literals import among_literals
from ctwzip.models.forest.levels import Level
from ctwzip.planner.candidates import GENERAL
from ctwzip.planner.race import bits_of, excerpts
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.progress import ignore_progress
from ctwzip.runtime.ranges import Span
from ctwzip.runtime.units import KIB
from ctwzip.wire.payload import Payload

_LEAST_TRIAL, _MOST_TRIAL, _TRIAL_SHARE = 4 * KIB, 64 * KIB, 64
_ALWAYS_BOTH_WAYS = 64 * KIB  # in so short a block, a few bytes matter and the time does not
_SPACING = 32
_DOUBT = 64  # bytes
_NOT_WORTH_THE_TIME = 0.02  # of the rest of the block, which would be coded again too
_COST_OF_LEARNING = 1.002  # no model gets down to the entropy of noise
_UNCOPIED = 1 / 512  # of a wrapper, if it is to stay on
_FEW_CORRECTIONS = 1 / 16  # of the wrappers' bytes
_WORTH_A_SPAN = 32 * KIB

# With so many tiny wrappers a sample decides, since trying both ways would take too long.
_MANY, _TINY, _MOST_IN_LARGER = 16_384, 256, 1 / 64  # wrappers, bytes in each, and of all those
_RUNS, _WRAPPERS_IN_RUN = 4, 768
_MOST_SAMPLED = 256 * KIB
SLIGHT_GAIN, SURE_GAIN = 0.04, 0.15  # A sample has been wrong by up to 0.06.


class Outline(NamedTuple):
    """Where an unwrapped block's own bytes are, in the contents and between its wrappers."""

    outer: slice
    spans: list[slice]
    arranged: list[slice]  # Only `outer`, unless tars have been taken apart.

    def plain_spans(self, size: int) -> tuple[Span, ...]:
        edges = [0, *(edge for span in self.spans for edge in (span.start, span.stop)), size]
        spans, at = [], self.outer.start
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            if end - start >= _WORTH_A_SPAN:
                spans.append(Span(start, at, end - start))
            at += end - start
        return tuple(spans)

    def costs_of_block(self, costs: Costs, size: int) -> Costs:
        """The block's own bytes keep their costs, and the wrappers' bytes share the rest evenly."""
        own, is_own = costs[self.outer], np.ones(size, bool)
        for span in self.spans:
            is_own[span] = False
        spread = np.full(size, (costs.sum() - own.sum()) / (size - len(own)))
        spread[is_own] = own
        return spread


def without_known(found: FoundNode, sources: Sequence[Source], reasons: Reasons) -> FoundNode:
    """A wrapper whose very bytes are to be had stays on, and so becomes a copy.

    Returns `found` itself if there is none.
    """
    closed: set[int] = set()
    nodes = [found] if sources else []
    while wrappers := [
        (n, i) for n in nodes for i, w in enumerate(n.wrappers) if holds_files(w.layer)
    ]:
        # As they would stand in the history.
        parts = []
        for node, index in wrappers:
            start, end = node.wrappers[index][:2]
            before = node.wrappers[index - 1].end if index else 0
            parts += [node.data[before:start] if start - before < SHORT_GAP else node.data[:0]]
            parts += [node.data[start:end]]
        data = np.concatenate(parts)
        zones = np.full(len(data) // ZONE + 1, BINARY, np.uint8)  # They may stand among anything.
        copies = find_copies(data, anchors_of(data), zones, sources, is_own=False, is_aligned=False)
        uncopied = np.diff(among_literals(np.cumsum(list(map(len, parts))), copies))[::2]
        nodes = []
        for (node, index), left, own in zip(wrappers, uncopied, parts[1::2], strict=True):
            inner = node.wrappers[index].inner
            if left <= _UNCOPIED * len(own):
                closed.add(id(inner))
            else:
                nodes.append(inner)
    reasons[Closed.KNOWN] += len(closed)
    return without(found, closed) if closed else found


def gain_on_sample(found: FoundNode, level: Level) -> float | None:
    """The share of their size that many tiny wrappers lose when opened. None for any others."""
    if len(found.wrappers) < _MANY:
        return None
    sizes = np.array([each.inner.contents_size for each in found.wrappers])
    if sizes[sizes > _TINY].sum() > _MOST_IN_LARGER * sizes.sum():
        return None
    sample, scale = _sample_of(found), len(found.wrappers) / (_RUNS * _WRAPPERS_IN_RUN)
    if not (unwrapped := take_off(sample, ignore_progress)):
        return None
    edges = np.cumsum([section.length for section in unwrapped.sections[:-1]])
    corrections, *substreams = np.split(np.frombuffer(unwrapped.contents, np.uint8), edges)
    opened = sum(_scaled_bits(each, scale, level) for each in substreams if len(each))
    return 1 - (8 * len(corrections) * scale + opened) / _scaled_bits(sample.data, scale, level)


def _sample_of(found: FoundNode) -> FoundNode:
    """Runs of wrappers from all along it, each with the header that comes before it."""
    parts, wrappers, size = [], [], 0
    for run in range(_RUNS):
        first = len(found.wrappers) * run // _RUNS
        for before, each in pairwise(found.wrappers[first : first + _WRAPPERS_IN_RUN + 1]):
            parts.append(found.data[max(before.end, each.start - _TINY) : each.end])
            size += len(parts[-1])
            wrappers.append(each._replace(start=size - (each.end - each.start), end=size))
    return FoundNode(np.concatenate(parts), wrappers)


def _scaled_bits(sample: Symbols, scale: float, level: Level) -> float:
    """Those of a stream that is like the sample, and so many times as long."""
    excerpt = excerpts(sample, _MOST_SAMPLED)
    return bits_of(GENERAL, level, excerpt, int(scale * len(sample)))


def is_surely_larger(unwrapped: Unwrapped, level: Level) -> bool:
    """For a block that cannot be tried both ways, since later ones will copy from its contents."""
    wrapped = sum(span.stop - span.start for span in unwrapped.spans)
    corrections = unwrapped.outer.start
    if corrections < _FEW_CORRECTIONS * wrapped:
        return False
    inside = np.frombuffer(unwrapped.contents, np.uint8)[unwrapped.outer.stop :]
    excerpt = excerpts(inside, _MOST_TRIAL)
    bits = bits_of(GENERAL, level, excerpt, len(inside))
    return bool(corrections + bits / 8 * _novelty(inside) > wrapped)


def may_be_smaller_wrapped(
    data: bytes, outline: Outline, copies: Copies, payload: Payload | None, size: int, level: Level
) -> bool:
    """`payload` is the forest's, if it ran, and `size` is that of the whole block's."""
    if size >= len(data) or len(data) <= _ALWAYS_BOTH_WAYS:
        return True
    inside = float(size)
    for part in outline.arranged:
        start, end = among_literals([part.start, part.stop], copies)
        inside -= _size_between(start, end, payload) if payload else end - start
    slack = _NOT_WORTH_THE_TIME * (size - inside)
    return bool(inside + _DOUBT - slack > _least_if_wrapped(data, outline.spans, level))


def _size_between(start: int, end: int, payload: Payload) -> float:
    """The share of the payload that these literals take."""
    size, at = 0.0, 0
    for number, length in payload.pieces:
        shared, stream = max(min(at + length, end) - max(at, start), 0), payload.streams[number]
        size, at = size + shared * stream.body_size / stream.size, at + length
    return size


def _least_if_wrapped(block: bytes, spans: list[slice], level: Level) -> float:
    """What the wrappers' bytes would take, if the whole were to gain twice what a sample does."""
    data: Symbols = np.frombuffer(b"".join(block[span] for span in spans), np.uint8)
    excerpt = excerpts(data, min(max(len(data) // _TRIAL_SHARE, _LEAST_TRIAL), _MOST_TRIAL))
    width = 8 if excerpt.max() > 0x7F else 6  # the bits in a byte of deflate, or of base64
    bits = bits_of(GENERAL, level, excerpt, len(excerpt))
    share = min(bits / (width * len(excerpt)), 1)
    return _COST_OF_LEARNING * len(data) * _novelty(data) * width / 8 * share * share


def _novelty(data: Symbols) -> float:
    """The share that repeats nothing, however far back, by the words at content-defined anchors."""
    places = np.flatnonzero(data[:-8] % _SPACING == 1)
    words = np.ndarray(max(len(data) - 8, 0), "<u8", data.data, strides=1)[places]
    return len(np.unique(words)) / max(len(words), 1)
