"""From the cost of each symbol to windows, and the most surprising of them."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.readers.raw import Integers, SourceMap
from ctwzip.analysis.results import Profile, Stretch, Windows
from ctwzip.matches.finder import BINARY, SHORTEST_IN_BLOCK

_DEFAULT_WINDOWS = 500
_LEAST_DEFAULT_WINDOW = 16  # symbols; shorter windows are too noisy
_SURPRISES = 5
_MOST_CANDIDATES = 100  # for those, as the test of each searches all the data before it
_ROUNDING = 1e-9  # bits


def summarise(
    blocks: list[NDArray[np.float64]],
    offsets: Integers,
    source_map: SourceMap,
    window: int | None,
    is_primed: bool,
    compressed: bytes,
) -> Profile:
    """`blocks` hold the cost of each symbol, and `offsets` and `source_map` say where it is.

    Unless the model is primed, it starts each block knowing nothing. `compressed` is the data, if
    the costs are the compressor's.
    """
    costs = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
    cold_starts = [] if is_primed else [0, *itertools.accumulate(map(len, blocks[:-1]))]
    window = window or max(_LEAST_DEFAULT_WINDOW, math.ceil(costs.size / _DEFAULT_WINDOWS))
    window = min(window, costs.size)
    firsts = np.arange(0, costs.size, window)
    windows = Windows(
        offsets=offsets[firsts].astype(np.int64),
        lines=source_map.lines(firsts),
        symbols=np.diff(firsts, append=costs.size),
        bits=np.add.reduceat(costs, firsts),
    )
    usual = np.full(firsts.size, costs.mean())
    edges = [*(start // window for start in cold_starts), firsts.size]
    for first, stop in itertools.pairwise(edges):
        usual[first:stop] = _learning_curve(windows.bits[first:stop], windows.symbols[first:stop])
    # Ranking by the excess, not the rate, keeps a short last window from winning by chance.
    excess = windows.bits - usual * windows.symbols

    def peak_of(index: int) -> int:
        return int(firsts[index] + costs[firsts[index] :][:window].argmax())

    ranked = np.argsort(-excess, kind="stable")[:_MOST_CANDIDATES]
    new = (at for at in ranked if not _continues_repeat(compressed, peak_of(at)))
    worst = list(itertools.islice(new, _SURPRISES)) or [0]

    def stretch(index: int) -> Stretch:
        first, count, peak = int(firsts[index]), int(windows.symbols[index]), peak_of(index)
        return Stretch(
            symbols=count,
            bits=float(windows.bits[index]),
            offset=int(windows.offsets[index]),
            line=int(windows.lines[index]),
            text=source_map.excerpt(first, count, focus=first),
            peak_line=source_map.line(peak),
            peak_text=source_map.excerpt(first, count, focus=peak),
            excess=float(excess[index]),
        )

    surprises = tuple(stretch(at) for at in worst if excess[at] > _ROUNDING or at == worst[0])
    return Profile(costs.size, float(costs.sum()), costs, window, windows, surprises)


def _continues_repeat(data: bytes, at: int) -> bool:
    """Whether this byte is the end of a long repeat, which is no surprise however much it costs.

    A copy in binary data stops a few bytes short, to keep samples and records in step. The model
    then codes those bytes without having seen the ones before them.
    """
    least = SHORTEST_IN_BLOCK[BINARY]
    return len(data) > at >= least and data.find(data[at - least : at + 1], 0, at) >= 0


def _learning_curve(bits: NDArray[np.float64], symbols: NDArray[np.int64]) -> list[float]:
    """Fit bits per symbol that never rise, since learning can only explain a fall.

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
