"""The decomposition that takes a forest the least time.

A forest pays for each decision, and again for each bucket that it fetches, which holds three. So
the quickest tree has its frequent leaves at depths of three and six, and is not quite balanced.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ctwzip.jit import kernel
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET

_DECISION_TIME, _BUCKET_TIME = 2, 3
_RAREST = 1 << 16  # no leaf is taken for rarer than one in so many, which bounds the depth


def quickest(counts: NDArray[np.int64], order: bytes) -> Decomposition:
    leaves = Decomposition.balanced(counts, order).leaves
    edges = np.cumsum([0, *np.maximum(counts[leaves], 1 + counts.sum() // _RAREST)], dtype=np.int64)
    shape = DECISIONS_IN_BUCKET, len(edges), len(edges)
    cuts = np.zeros(shape, np.int16)
    _find_cuts(edges, np.zeros(shape, np.int64), cuts)

    def walk(depth: int, start: int, end: int) -> Iterator[bool]:
        yield end - start > 1
        if end - start > 1:
            cut = int(cuts[depth % DECISIONS_IN_BUCKET, start, end])
            yield from walk(depth + 1, start, cut)
            yield from walk(depth + 1, cut, end)

    return Decomposition(leaves, list(walk(0, 0, len(leaves))))


@kernel
def _find_cuts(edges: NDArray[np.int64], times: NDArray[np.int64], cuts: NDArray[np.int16]) -> None:
    """For every run of leaves, at every depth within a bucket, from the shortest runs up."""
    for length in range(2, len(edges)):
        for start in range(len(edges) - length):
            end = start + length
            for depth in range(DECISIONS_IN_BUCKET):
                below = times[(depth + 1) % DECISIONS_IN_BUCKET]
                best, least = start + 1, below[start + 1, end]
                for cut in range(start + 2, end):
                    if below[start, cut] + below[cut, end] < least:
                        best, least = cut, below[start, cut] + below[cut, end]
                time = _DECISION_TIME + _BUCKET_TIME * (depth == 0)
                times[depth, start, end] = least + time * (edges[end] - edges[start])
                cuts[depth, start, end] = best
