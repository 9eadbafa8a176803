"""A sequence of numbered symbols in records, and how it is joined to its reference."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.readers.raw import Integers, LazySourceMap, RowGroup, SourceMap
from ctwzip.analysis.results import END, Context, Past, Symbol
from ctwzip.analysis.spec import Spec
from ctwzip.errors import CtwzipError

_MAX_LENGTH = 2**31 - 1  # positions are 32-bit numbers

_START_MARK, _SPARE_START_MARK = "^", "\N{SYMBOL FOR START OF TEXT}"


@dataclass(frozen=True)
class Sequence:
    """Symbols as their indices in the alphabet, in one or more records."""

    symbols: Integers
    alphabet: tuple[Symbol, ...]
    record_starts: Integers
    coded: NDArray[np.uint32]  # the positions that count; the others are context only
    one_char: bool  # whether a context is written as a string
    source_map: LazySourceMap
    past: Past
    has_records: bool  # whether its format has records, even if it holds only one
    kept: Integers | None  # the offset of each symbol in the input, if any were left out
    groups: tuple[RowGroup, ...]
    warnings: tuple[str, ...]
    has_ends: bool = False  # whether records close with END

    @property
    def end(self) -> int | None:
        """The index of END, which is last in the alphabet."""
        return len(self.alphabet) - 1 if self.has_ends else None

    @property
    def records(self) -> int | None:
        if not self.has_records:
            return None
        return self.record_starts.size if self.symbols.size else 0

    @property
    def padding(self) -> int:
        """What lies before a record: the alphabet's first symbol, or one beyond its last."""
        return len(self.alphabet) if self.past == "start" else 0

    @functools.cached_property
    def start_mark(self) -> str | None:
        """How a record's start is written in a context. It is no symbol of the alphabet."""
        if self.past != "start":
            return None
        marks = itertools.chain(_START_MARK, map(chr, itertools.count(ord(_SPARE_START_MARK))))
        return next(itertools.filterfalse(set(self.alphabet).__contains__, marks))

    @functools.cached_property
    def branches(self) -> tuple[Symbol, ...]:
        """The symbols that a context may hold: the alphabet, and any start mark."""
        return self.alphabet if self.start_mark is None else (*self.alphabet, self.start_mark)

    def symbol_before(self, position: int, distance: int) -> int:
        start = self.record_starts[np.searchsorted(self.record_starts, position, "right") - 1]
        back = position - distance
        return int(self.symbols[back]) if back >= start else self.padding

    def record_offsets(self, positions: Integers) -> Integers:
        """How many symbols of its record come before each position."""
        records = np.searchsorted(self.record_starts, positions, "right") - 1
        return positions - self.record_starts[records]

    def origins(self) -> NDArray[np.uint32]:
        """The start of each position's record."""
        lengths = np.diff(self.record_starts, append=self.symbols.size)
        return np.repeat(self.record_starts.astype(np.uint32), lengths)

    def name(self, context: tuple[int, ...]) -> Context:
        names = tuple(self.branches[symbol] for symbol in context)
        return "".join(map(str, names)) if self.one_char else names

    def with_past(self, spec: Spec) -> "Sequence":
        """Apply `--past`. Raises CtwzipError if its burn-in leaves nothing to code."""
        longest = np.diff(self.record_starts, append=self.symbols.size).max()
        if 0 < longest <= spec.burn_in:
            raise CtwzipError(
                f"too short: --past data takes the first {spec.burn_in} symbols as context, and"
                f" leaves none of {longest} to code; lower --depth, or use --past start"
            )
        return replace(self.without_burn_in(spec), past=spec.past or self.past)

    def without_burn_in(self, spec: Spec) -> "Sequence":
        """Stop coding each record's first symbols. Every position must be coded so far."""
        if spec.burn_in == 0:
            return self
        return replace(self, coded=self.coded[self.coded - self.origins() >= spec.burn_in])

    def with_ends(self, starts: Integers) -> "Sequence":
        """Put END after each of the input's records, but not at the gaps that `--skip` leaves."""
        alphabet = tuple(dict.fromkeys((*self.alphabet, END)))
        stops, end = np.setdiff1d([*starts, self.symbols.size], [0]), len(alphabet) - 1
        symbols = np.insert(self.symbols.astype(number_type(len(alphabet))), stops, end)

        def moved(offsets: Any) -> Any:
            return offsets + np.searchsorted(stops, offsets, "right")

        def source_map() -> SourceMap:
            spans = self.source_map()
            after = spans.stops[stops - 1]
            firsts = np.insert(spans.starts, stops, after)
            return replace(spans, starts=firsts, stops=np.insert(spans.stops, stops, after + 1))

        kept = self.kept
        return replace(
            self,
            symbols=symbols,
            alphabet=alphabet,
            record_starts=moved(self.record_starts),
            coded=np.arange(symbols.size, dtype=np.uint32),
            source_map=source_map,
            has_ends=True,
            kept=None if kept is None else np.insert(kept, stops, kept[stops - 1] + 1),
            groups=tuple(each._replace(offset=int(moved(each.offset))) for each in self.groups),
        )

    def renumbered(self, alphabet: tuple[Any, ...]) -> "Sequence":
        """The same sequence, in an alphabet that has all its symbols."""
        indices = {symbol: index for index, symbol in enumerate(alphabet)}
        table = np.array([indices[each] for each in self.alphabet], number_type(len(alphabet)))
        return replace(self, symbols=table[self.symbols], alphabet=alphabet)


def resolve_defaults(spec: Spec, sequences: list[Sequence]) -> Spec:
    """Decide what the options leave to the input, in one way for a file and its references."""
    past = spec.past or ("start" if any(each.past == "start" for each in sequences) else "zeros")
    has_records = spec.has_records or any(each.has_records for each in sequences)
    return replace(spec, past=past, has_records=has_records)


def require_countable(length: int) -> None:
    if length > _MAX_LENGTH:
        raise CtwzipError(f"more than {_MAX_LENGTH:,} symbols; analyse a part of the data")


def number_type(count: int) -> Any:
    """The dtype for so many symbols. Each costs a compilation, so there are only two."""
    return np.uint8 if count - 1 <= np.iinfo(np.uint8).max else np.uint32


def common_alphabet(sequences: Iterable[Sequence], spec: Spec) -> tuple[Symbol, ...]:
    symbols: set[Symbol] = set().union(*(each.alphabet for each in sequences))
    ends = (END,) * spec.ends
    return spec.alphabet or (*sorted(symbols.difference(ends)), *ends)


def join(parts: list[Sequence], spec: Spec) -> Sequence:
    """Concatenate sequences. The source map and the past are those of the first."""
    alphabet = common_alphabet(parts, spec)
    warnings = tuple(warning for part in parts for warning in part.warnings)
    parts = [part for part in parts if part.symbols.size] or parts[:1]
    *offsets, length = np.cumsum([0, *(part.symbols.size for part in parts)]).tolist()
    require_countable(length)
    placed = list(zip(parts, offsets, strict=True))
    starts = np.concatenate([part.record_starts + offset for part, offset in placed])
    return replace(
        parts[0],
        symbols=np.concatenate([part.renumbered(alphabet).symbols for part in parts]),
        alphabet=alphabet,
        record_starts=starts[:1] if spec.continues_reference else starts,
        coded=np.concatenate([part.coded + np.uint32(offset) for part, offset in placed]),
        warnings=warnings,
    )
