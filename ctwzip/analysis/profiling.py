"""From the cost of each symbol to windows, and the most surprising of them."""

import math

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.layout import Indices, Layout
from ctwzip.analysis.results import Profile, Stretch, Windows

DEFAULT_WINDOWS = 500
LEAST_DEFAULT_WINDOW = 16  # in less, noise hides the shape
SURPRISES = 5


def summarise(
    costs: NDArray[np.float64], offsets: Indices, layout: Layout, window: int | None
) -> Profile:
    """`offsets` and `layout` say where each of the `costs` belongs."""
    window = window or max(LEAST_DEFAULT_WINDOW, math.ceil(costs.size / DEFAULT_WINDOWS))
    window = min(window, costs.size)
    firsts = np.arange(0, costs.size, window)
    windows = Windows(
        offsets=offsets[firsts].astype(np.int64),
        lines=layout.lines(firsts),
        symbols=np.diff(firsts, append=costs.size),
        bits=np.add.reduceat(costs, firsts),
    )
    # Ranking by the excess, not the rate, keeps a short last window from winning by chance.
    excess = windows.bits - costs.mean() * windows.symbols
    worst = np.argsort(-excess, kind="stable")[:SURPRISES]
    surprises = tuple(
        Stretch(
            symbols=int(windows.symbols[index]),
            bits=float(windows.bits[index]),
            offset=int(windows.offsets[index]),
            line=int(windows.lines[index]),
            text=layout.excerpt(firsts[index], windows.symbols[index]),
        )
        for index in worst
        if excess[index] > 0 or index == worst[0]
    )
    return Profile(costs.size, float(costs.sum()), costs, window, windows, surprises)
