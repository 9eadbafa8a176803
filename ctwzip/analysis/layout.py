"""Where each symbol stands in the file, so that a cost can be shown beside its text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]

_EXCERPT_LENGTH = 48


@dataclass(frozen=True)
class Layout:
    """Symbol i comes from `source[starts[i]:stops[i]]`."""

    source: bytes | str
    starts: Indices
    stops: Indices

    @classmethod
    def of_bytes(cls, data: bytes, symbols_a_byte: int = 1) -> "Layout":
        edges = np.arange((len(data) + 1) * symbols_a_byte) // symbols_a_byte
        return cls(data, edges[:-symbols_a_byte], edges[symbols_a_byte:])

    @classmethod
    def of_chars(cls, text: str, is_symbol: NDArray[np.bool_]) -> "Layout":
        starts = np.flatnonzero(is_symbol)
        return cls(text, starts, starts + 1)

    def select(self, symbols: Indices) -> "Layout":
        return Layout(self.source, self.starts[symbols], self.stops[symbols])

    def lines(self, symbols: Indices) -> NDArray[np.int64]:
        """The line, counted from 1, of each of these symbols."""
        source = self.source
        # "replace" gives one byte for each character, which keeps the places.
        plain = source if isinstance(source, bytes) else source.encode("ascii", "replace")
        line_ends = np.flatnonzero(np.frombuffer(plain, np.uint8) == ord("\n"))
        return np.searchsorted(line_ends, self.starts[symbols]) + 1

    def excerpt(self, first: int, count: int) -> str:
        """The beginning of the text of `count` symbols."""
        start, stop = self.starts[first], self.stops[first + count - 1]
        piece = self.source[start : min(stop, start + _EXCERPT_LENGTH)]
        return piece if isinstance(piece, str) else piece.decode(errors="backslashreplace")
