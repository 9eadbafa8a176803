"""Where each symbol stands in the file, so that a cost can be shown beside its text."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]

_EXCERPT_LENGTH = 48
_LEAD = _EXCERPT_LENGTH // 3


@dataclass(frozen=True)
class Layout:
    """Symbol i comes from `source[starts[i]:stops[i]]`."""

    source: bytes | str
    starts: Indices
    stops: Indices
    numbers: Indices | None = None  # of the source's lines, where it is not the file itself

    @classmethod
    def of_bytes(cls, data: bytes, symbols_a_byte: int = 1) -> "Layout":
        edges = np.arange((len(data) + 1) * symbols_a_byte) // symbols_a_byte
        return cls(data, edges[:-symbols_a_byte], edges[symbols_a_byte:])

    @classmethod
    def of_chars(cls, text: str, is_symbol: NDArray[np.bool_]) -> "Layout":
        starts = np.flatnonzero(is_symbol)
        return cls(text, starts, starts + 1)

    @classmethod
    def of_list(cls, symbols: list[str], numbers: list[int] | None = None) -> "Layout":
        """With a line for each symbol."""
        lengths = np.fromiter(map(len, symbols), np.int64, len(symbols))
        stops = np.cumsum(lengths + 1) - 1
        source = "\n".join(symbol.replace("\n", " ") for symbol in symbols)
        return cls(source, stops - lengths, stops, None if numbers is None else np.array(numbers))

    @classmethod
    def nowhere(cls, length: int) -> "Layout":
        places = np.zeros(length, np.int64)
        return cls("", places, places)

    def select(self, symbols: Indices) -> "Layout":
        return replace(self, starts=self.starts[symbols], stops=self.stops[symbols])

    def line(self, symbol: int) -> int:
        return int(self.lines(np.array([symbol]))[0])

    def lines(self, symbols: Indices) -> NDArray[np.int64]:
        """The line, counted from 1, of each of these symbols."""
        source = self.source
        # "replace" gives one byte for each character, which keeps the places.
        plain = source if isinstance(source, bytes) else source.encode("ascii", "replace")
        line_ends = np.flatnonzero(np.frombuffer(plain, np.uint8) == ord("\n"))
        before = np.searchsorted(line_ends, self.starts[symbols])
        return before + 1 if self.numbers is None else self.numbers[before].astype(np.int64)

    def excerpt(self, first: int, count: int, focus: int) -> str:
        """The text of `count` symbols, or if that is long, the part around the symbol `focus`."""
        starts, stop = self.starts[first : first + count], self.stops[first + count - 1]
        earliest = min(self.starts[focus] - _LEAD, stop - _EXCERPT_LENGTH)
        start = starts[np.searchsorted(starts, earliest)]
        piece = self.source[start : min(stop, start + _EXCERPT_LENGTH)]
        return piece if isinstance(piece, str) else piece.decode(errors="backslashreplace")
