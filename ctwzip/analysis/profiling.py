"""From the cost of each symbol to windows, and the most surprising of them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.layout import Indices, Layout
from ctwzip.analysis.results import Profile, Stretch, Windows

_DEFAULT_WINDOWS = 500
_LEAST_DEFAULT_WINDOW = 16  # in less, noise hides the shape
_SURPRISES = 5
_ROUNDING = 1e-9  # bits


def summarise(
    costs: NDArray[np.float64],
    offsets: Indices,
    layout: Layout,
    window: int | None,
    cold_starts: Sequence[int],
) -> Profile:
    """`offsets` and `layout` say where each of the `costs` belongs.

    At each of the `cold_starts`, which count costs, the model knew nothing.
    """
    window = window or max(_LEAST_DEFAULT_WINDOW, math.ceil(costs.size / _DEFAULT_WINDOWS))
    window = min(window, costs.size)
    firsts = np.arange(0, costs.size, window)
    windows = Windows(
        offsets=offsets[firsts].astype(np.int64),
        lines=layout.lines(firsts),
        symbols=np.diff(firsts, append=costs.size),
        bits=np.add.reduceat(costs, firsts),
    )
    usual = np.full(firsts.size, costs.mean())
    edges = [*(start // window for start in cold_starts), firsts.size]
    for first, stop in itertools.pairwise(edges):
        usual[first:stop] = _learning_curve(windows.bits[first:stop], windows.symbols[first:stop])
    # Ranking by the excess, not the rate, keeps a short last window from winning by chance.
    excess = windows.bits - usual * windows.symbols
    worst = np.argsort(-excess, kind="stable")[:_SURPRISES]

    def stretch(index: int) -> Stretch:
        first, count = int(firsts[index]), int(windows.symbols[index])
        peak = first + int(costs[first : first + count].argmax())
        return Stretch(
            symbols=count,
            bits=float(windows.bits[index]),
            offset=int(windows.offsets[index]),
            line=int(windows.lines[index]),
            text=layout.excerpt(first, count, focus=first),
            peak_line=layout.line(peak),
            peak_text=layout.excerpt(first, count, focus=peak),
        )

    surprises = tuple(stretch(at) for at in worst if excess[at] > _ROUNDING or at == worst[0])
    return Profile(costs.size, float(costs.sum()), costs, window, windows, surprises)


def _learning_curve(bits: NDArray[np.float64], symbols: NDArray[np.int64]) -> list[float]:
    """The closest bits per symbol that never rise: learning explains a fall, and nothing else.

    This is isotonic regression, by pooling each window with those before it that are cheaper.
    """
    pools: list[tuple[float, int, int]] = []
    for total, length in zip(bits.tolist(), symbols.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] / pools[-1][1] < total / length:
            more_bits, more_symbols, more_windows = pools.pop()
            total, length, count = total + more_bits, length + more_symbols, count + more_windows
        pools.append((total, length, count))
    return [total / length for total, length, count in pools for _ in range(count)]
