"""UTF-16 text becomes UTF-8. Lone surrogates pass through, and an odd byte gets a zero."""

import codecs

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.runtime.arrays import Costs, Geometry, Symbols
from ctwzip.transforms.base import Transform


class Utf16(Transform):
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def symbol_counts(self, size: int) -> range:
        units = (size + 1) // 2
        return range(units, 3 * units + 1)

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        text = (data.tobytes() + bytes(len(data) % 2)).decode(self._encoding, "surrogatepass")
        return np.frombuffer(bytearray(text, "utf-8", "surrogatepass"), np.uint8)

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        # Counted first, as text of the wrong size could take far more memory than was allowed for.
        units = np.count_nonzero(_starts_character(symbols))
        if units + np.count_nonzero(symbols >= _STARTS_SURROGATE_PAIR) != (size + 1) // 2:
            raise DamagedError("a UTF-16 stream decodes to the wrong size")
        try:
            text = str(symbols.data, "utf-8", "surrogatepass")
        except UnicodeError:
            raise DamagedError("a UTF-16 stream does not decode to text") from None
        return np.frombuffer(text.encode(self._encoding, "surrogatepass"), np.uint8, size)

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        try:
            text, _ = codecs.utf_8_decode(symbols.data, "surrogatepass", False)
        except UnicodeError:
            raise DamagedError("a UTF-16 stream does not decode to text") from None
        return np.frombuffer(text.encode(self._encoding, "surrogatepass"), np.uint8)[:size]

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        """A character's bytes share its cost."""
        starts = np.flatnonzero(_starts_character(symbols))
        widths = np.where(symbols[starts] >= _STARTS_SURROGATE_PAIR, 4, 2)
        widths[-1] -= size % 2
        return np.repeat(np.add.reduceat(costs, starts) / widths, widths)


_CONTINUATION_MASK, _CONTINUATION, _STARTS_SURROGATE_PAIR = 0xC0, 0x80, 0xF0


def _starts_character(utf8: Symbols) -> NDArray[np.bool_]:
    return np.asarray(utf8 & _CONTINUATION_MASK != _CONTINUATION)
