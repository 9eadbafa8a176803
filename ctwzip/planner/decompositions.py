"""Fit a decomposition to a stream: an optimal alphabetic tree, for time and for what is to learn.

A forest learns each decision afresh in every context that meets it. So a tree is good if symbols
that follow the same contexts lie under the same node. It also pays for each decision, and again
for each bucket that it fetches, which holds three. So frequent leaves belong at depths of three
and six.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.decomposition import MAX_DECISIONS, Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET
from ctwzip.planner.race import excerpts
from ctwzip.runtime.arrays import SYMBOLS, Symbols, count_symbols
from ctwzip.runtime.jit import kernel
from ctwzip.runtime.units import KIB

# [start, end] is for the leaves from `start` up to `end`.
ByRun = NDArray[np.int64]

_SAMPLE = 128 * KIB
_CONTEXT_LENGTHS = (2, 3)
_DECISION_TIME, _BUCKET_TIME = 2, 3
# What one more context to learn is worth, in that time. Learning matters less in a long stream,
# whose contexts are taken to grow as the square root of its length.
_CONTEXT_COST = {Level.FAST: 100, Level.DEFAULT: 250, Level.BEST: 600}
_RAREST = 1 << 16  # no leaf is taken for rarer than one in so many, which keeps the tree shallow


def fitted_decomposition(symbols: Symbols, order: bytes, level: Level) -> Decomposition:
    counts, sample = count_symbols(symbols), excerpts(symbols, _SAMPLE)
    balanced = Decomposition.balanced(counts, order)
    leaves = balanced.leaves
    edges = np.cumsum([0, *np.maximum(counts[leaves], 1 + len(symbols) // _RAREST)], dtype=np.int64)
    contexts = sum(_contexts_of_runs(sample, leaves, length) for length in _CONTEXT_LENGTHS)
    cost = int(_CONTEXT_COST[level] * math.sqrt(len(symbols) / len(sample)))
    learning = np.asarray(cost * contexts)
    shape = DECISIONS_IN_BUCKET, len(edges), len(edges)
    cuts = np.zeros(shape, np.int16)
    _find_cuts(edges, learning, np.zeros(shape, np.int64), cuts)

    def walk(depth: int, start: int, end: int) -> Iterator[tuple[bool, int]]:
        yield end - start > 1, depth
        if end - start > 1:
            cut = int(cuts[depth % DECISIONS_IN_BUCKET, start, end])
            yield from walk(depth + 1, start, cut)
            yield from walk(depth + 1, cut, end)

    are_nodes, depths = zip(*walk(0, 0, len(leaves)), strict=True)
    return Decomposition(leaves, list(are_nodes)) if max(depths) <= MAX_DECISIONS else balanced


def _contexts_of_runs(sample: Symbols, leaves: list[int], length: int) -> ByRun:
    """How many contexts of `length` symbols are followed by some leaf of each run."""
    places = np.zeros(SYMBOLS, np.uint32)
    places[leaves] = range(len(leaves))
    keys = places[sample[length:]]
    for back in range(1, length + 1):
        keys |= sample[length - back : -back].astype(np.uint32) << 8 * back
    keys.sort()
    contexts, ends = keys >> 8, (keys & 0xFF).astype(np.int64) + 1
    # A leaf brings its context to the runs that start after the context's leaf before it.
    starts = np.concatenate([[0], ends[:-1] * (contexts[1:] == contexts[:-1])])
    side = len(leaves) + 1
    brought = np.bincount(starts * side + ends, minlength=side * side).reshape(side, side)
    return np.asarray(np.triu(brought.cumsum(axis=0), 1).cumsum(axis=1), np.int64)


@kernel
def _find_cuts(
    edges: NDArray[np.int64], learning: ByRun, costs: NDArray[np.int64], cuts: NDArray[np.int16]
) -> None:
    """For every run of leaves, at every depth within a bucket, from the shortest runs up.

    A run's cost stands at [start, end] and again at [end, start], so that both are read in order.
    """
    for length in range(2, len(edges)):
        for start in range(len(edges) - length):
            end = start + length
            for depth in range(DECISIONS_IN_BUCKET):
                below = costs[(depth + 1) % DECISIONS_IN_BUCKET]
                best, least = start + 1, below[end, start + 1]
                for cut in range(start + 2, end):
                    if below[start, cut] + below[end, cut] < least:
                        best, least = cut, below[start, cut] + below[end, cut]
                time = (_DECISION_TIME + _BUCKET_TIME * (depth == 0)) * (edges[end] - edges[start])
                cost = least + time + learning[start, end]
                costs[depth, start, end] = costs[depth, end, start] = cost
                cuts[depth, start, end] = best
