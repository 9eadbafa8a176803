"""What every reader returns: the symbols before they are numbered, and where each came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.results import Past, Symbol

_EXCERPT_LENGTH = 48
_LEAD = _EXCERPT_LENGTH // 3
Integers = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class SourceMap:
    """Symbol i comes from `source[starts[i]:stops[i]]`."""

    source: bytes | str
    starts: Integers
    stops: Integers
    numbers: Integers | None = None  # each line's number in the file, if the source is an extract

    @classmethod
    def of_bytes(cls, data: bytes, symbols_a_byte: int = 1) -> "SourceMap":
        edges = np.arange((len(data) + 1) * symbols_a_byte) // symbols_a_byte
        return cls(data, edges[:-symbols_a_byte], edges[symbols_a_byte:])

    @classmethod
    def of_list(cls, symbols: list[str], numbers: list[int] | None = None) -> "SourceMap":
        """Make up a source with each symbol on its own line."""
        lengths = np.fromiter(map(len, symbols), np.int64, len(symbols))
        stops = np.cumsum(lengths + 1) - 1
        source = "\n".join(symbol.replace("\n", " ") for symbol in symbols)
        return cls(source, stops - lengths, stops, None if numbers is None else np.array(numbers))

    @classmethod
    def nowhere(cls, length: int) -> "SourceMap":
        indices = np.zeros(length, np.int64)
        return cls("", indices, indices)

    def select(self, symbols: Integers) -> "SourceMap":
        return replace(self, starts=self.starts[symbols], stops=self.stops[symbols])

    def line(self, symbol: int) -> int:
        return int(self.lines(np.array([symbol]))[0])

    def lines(self, symbols: Integers) -> NDArray[np.int64]:
        """The line, counted from 1, of each of these symbols."""
        source = self.source
        # "replace" gives one byte for each character, which keeps the offsets.
        plain = source if isinstance(source, bytes) else source.encode("ascii", "replace")
        line_ends = np.flatnonzero(np.frombuffer(plain, np.uint8) == ord("\n"))
        before = np.searchsorted(line_ends, self.starts[symbols])
        return before + 1 if self.numbers is None else self.numbers[before].astype(np.int64)

    def excerpt(self, first: int, count: int, focus: int) -> str:
        """The text of `count` symbols, or if that is long, the part around the symbol `focus`."""
        starts, stop = self.starts[first : first + count], self.stops[first + count - 1]
        earliest = min(self.starts[focus] - _LEAD, stop - _EXCERPT_LENGTH)
        start = starts[np.searchsorted(starts, earliest)]
        return self._between(start, min(stop, start + _EXCERPT_LENGTH))

    def text(self, first: int, stop: int) -> str:
        return self._between(self.starts[first], self.stops[stop - 1])

    def _between(self, start: int, stop: int) -> str:
        piece = self.source[start:stop]
        return piece if isinstance(piece, str) else piece.decode(errors="backslashreplace")


LazySourceMap = Callable[[], SourceMap]  # built on demand: only profiles and errors need it


class RowGroup(NamedTuple):
    """The rows of a table that belong to one user or session."""

    name: str
    line: int
    offset: int


@dataclass(frozen=True)
class RawSequence:
    """A sequence before its alphabet is known: integers, and the symbol that each stands for."""

    values: Integers
    symbol_of: Callable[[int], Symbol | None]  # None is a missing value, which ends a record
    source_map: LazySourceMap
    record_starts: Sequence[int] | Integers | None = None  # None if the format has no records
    groups: tuple[RowGroup, ...] = ()
    one_char: bool = False  # whether each symbol is one character
    default_past: Past = "zeros"
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, symbols: Iterable[Symbol | None], source_map: LazySourceMap) -> "RawSequence":
        numbers: dict[Symbol | None, int] = {}
        values = [numbers.setdefault(symbol, len(numbers)) for symbol in symbols]
        return cls(np.array(values, np.int64), list(numbers).__getitem__, source_map)

    @classmethod
    def of_chars(cls, text: str, skipped: Iterable[tuple[int, int, bool]] = ()) -> "RawSequence":
        """All but white space and the `skipped` spans: (start, stop, whether a record follows)."""
        if text.isascii():
            points: Integers = np.frombuffer(text.encode(), np.uint8)
        else:
            points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")
        characters = range(int(points.max(initial=0)) + 1)
        is_symbol = np.array([not chr(point).isspace() for point in characters])[points]
        record_starts, length, done = [], 0, 0
        for start, stop, starts_record in skipped:
            is_symbol[start:stop] = False
            if starts_record:
                length, done = length + int(np.count_nonzero(is_symbol[done:start])), stop
                record_starts.append(length)

        def source_map() -> SourceMap:
            starts = np.flatnonzero(is_symbol)
            return SourceMap(text, starts, starts + 1)

        return cls(points[is_symbol], chr, source_map, record_starts or None, one_char=True)


def left_out(count: int, noun: str, first: str) -> str:
    """The warning about gaps in a sequence."""
    if count == 1:
        return f"1 {noun}, {first}, is left out and ends a record"
    return f"{count} {noun}s, the first {first}, are left out and each ends a record"
