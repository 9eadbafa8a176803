"""The arrays that pass between transforms and models."""

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint8]
Costs = NDArray[np.float64]  # in bits, one for each symbol or byte

SYMBOLS = 256
_COUNTED_AT_ONCE = 1 << 16


def count_symbols(symbols: Symbols) -> NDArray[np.int64]:
    """In slices, because bincount makes a copy eight times the size."""
    counts = np.zeros(SYMBOLS, np.int64)
    for start in range(0, len(symbols), _COUNTED_AT_ONCE):
        counts += np.bincount(symbols[start : start + _COUNTED_AT_ONCE], minlength=SYMBOLS)
    return counts


def read_only(symbols: Symbols) -> Symbols:
    """numba would compile a second kernel for a second type of array."""
    view = symbols.view()
    view.flags.writeable = False
    return view
