"""Find the width of records, from the distances at which bytes recur."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ctwzip.arrays import Symbols

_MAX_STRIDE, _STRIDE_PROBES, _PROBE_BATCHES, _BYTES_A_PROBE = 8192, 2048, 16, 32
_LEAST_ROWS = 8
_BROAD_PEAK, _LEAST_PEAK, _LEAST_PEAK_SHARE, _NEARLY = 12, 8, 1 / 50, 0.9


def strides_of(data: Symbols) -> list[int]:
    """Distances at which bytes recur far more than at the distances beside them, best first."""
    reach = min(_MAX_STRIDE, len(data) // _LEAST_ROWS)
    if reach <= 2 * _BROAD_PEAK:
        return []
    # Runs match at every distance, so probe only bytes that start one.
    random = np.random.RandomState(0)
    probes = random.randint(reach, len(data), 8 * _STRIDE_PROBES)
    probes = probes[data[probes] != data[probes - 1]][
        : min(_STRIDE_PROBES, len(data) // _BYTES_A_PROBE)
    ]
    hits, windows = np.zeros(reach, np.int64), sliding_window_view(data, reach)
    for batch in np.array_split(probes, _PROBE_BATCHES):
        hits += (windows[batch - reach] == data[batch, None]).sum(axis=0, dtype=np.uint8)
    hits = np.concatenate([[0], hits[::-1]])  # by distance

    # Records make sharp peaks. An image's rows make broad ones, among those of its pixels.
    sharp = _peak_heights(hits, 1)
    broad = (sharp + _peak_heights(hits, _BROAD_PEAK)) // 2
    broad[: 2 * _BROAD_PEAK] = 0
    strides = (_first_peak(heights, len(probes)) for heights in (sharp, broad))
    return [stride for stride in dict.fromkeys(strides) if stride]


def _peak_heights(hits: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    heights = hits[width:-width] - np.maximum(hits[: -2 * width], hits[2 * width :])
    return np.pad(heights[1:], (width + 1, width))  # the first has nothing to its left


def _first_peak(heights: NDArray[np.int64], probes: int) -> int:
    """The first of the highest peaks, as multiples of a stride do about as well as it. Or 0."""
    if heights.max() <= max(_LEAST_PEAK, probes * _LEAST_PEAK_SHARE):
        return 0
    return int(np.argmax(heights >= _NEARLY * heights.max()))
