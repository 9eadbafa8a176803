"""A bitmap: every bit becomes a symbol, so that contexts can follow it pixel by pixel."""

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.runtime.arrays import Costs, Geometry, Symbols
from ctwzip.transforms import MAX_BITMAP_BYTES
from ctwzip.transforms.base import Transform


class Bitmap(Transform):
    def symbol_counts(self, size: int) -> range:
        if size > MAX_BITMAP_BYTES:
            raise DamagedError("a bitmap is too large")
        return range(8 * size, 8 * size + 1)

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        return np.unpackbits(data)

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return np.packbits(symbols)

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return np.packbits(symbols)[: len(symbols) // 8]

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        return np.add.reduceat(costs, np.arange(0, len(costs), 8))
