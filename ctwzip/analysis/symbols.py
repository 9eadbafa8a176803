"""Data in, a sequence of numbered symbols out."""

import functools
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.layout import Indices, Layout
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers import forms, suspects
from ctwzip.analysis.readers.reading import Group, Integers, Reading
from ctwzip.analysis.results import Context, Past, Symbol
from ctwzip.analysis.settings import Settings
from ctwzip.errors import CtwzipError

_MAX_LENGTH = 2**31 - 1  # positions are 32-bit numbers

_TABLE_SIZE = 1 << 21  # values below this, as all of Unicode is, are numbered without sorting
_START_MARK, _SPARE_START_MARK = "^", "\N{SYMBOL FOR START OF TEXT}"


@dataclass(frozen=True)
class Sequence:
    """Symbols as their places in the alphabet, in one or more records."""

    symbols: Integers
    alphabet: tuple[Symbol, ...]
    record_starts: Indices
    coded: NDArray[np.uint32]  # the positions that count; the others are context only
    spelled: bool  # whether a context is written as a string
    layout: Callable[[], Layout]  # built on demand: only profiles and errors need it
    past: Past
    has_records: bool  # whether its form has them, however many it holds
    kept: Indices | None  # the offset of each symbol in the input, if any were left out
    groups: tuple[Group, ...]
    warnings: tuple[str, ...]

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
        """All that a context may hold."""
        return self.alphabet if self.start_mark is None else (*self.alphabet, self.start_mark)

    def symbol_before(self, position: int, distance: int) -> int:
        start = self.record_starts[np.searchsorted(self.record_starts, position, "right") - 1]
        back = position - distance
        return int(self.symbols[back]) if back >= start else self.padding

    def ages(self, positions: Indices) -> Indices:
        """How many symbols of its record come before each position."""
        records = np.searchsorted(self.record_starts, positions, "right") - 1
        return positions - self.record_starts[records]

    def origins(self) -> NDArray[np.uint32]:
        """The start of each position's record."""
        lengths = np.diff(self.record_starts, append=self.symbols.size)
        return np.repeat(self.record_starts.astype(np.uint32), lengths)

    def name(self, context: tuple[int, ...]) -> Context:
        names = tuple(self.branches[symbol] for symbol in context)
        return "".join(map(str, names)) if self.spelled else names


def read(data: Any, settings: Settings, allowance: Allowance, first_line: int = 1) -> Sequence:
    """Every symbol is coded, until `with_past` says otherwise."""
    reading = forms.read(data, settings, allowance, first_line)
    require_countable(reading.values.size)
    slots, values = _slots(reading.values)
    meanings = {slot: reading.meaning(value) for slot, value in values.items()}
    wanted = {
        slot: symbol
        for slot, symbol in meanings.items()
        if symbol is not None and symbol not in settings.skip
    }
    kept = None
    if len(wanted) < len(meanings):
        kept = np.flatnonzero(np.isin(slots, list(wanted)))
        slots, reading = slots[kept], _only(reading, kept)
    alphabet = settings.alphabet or tuple(sorted(set(wanted.values())))
    symbols = _number(slots, wanted, alphabet, reading.layout, first_line)
    starts = np.union1d([0], reading.record_starts if reading.record_starts is not None else [0])
    return Sequence(
        symbols,
        alphabet,
        record_starts=starts[starts < max(symbols.size, 1)].astype(np.int64),
        coded=np.arange(symbols.size, dtype=np.uint32),
        spelled=reading.spelled,
        layout=reading.layout,
        past=settings.past or reading.default_past,
        has_records=reading.record_starts is not None,
        kept=kept,
        groups=reading.groups,
        warnings=(*reading.warnings, *_doubt_symbols(symbols, alphabet, settings)),
    )


def agree(settings: Settings, sequences: Iterable[Sequence]) -> Settings:
    """Settle what the options leave to the input, alike for a file and its references."""
    own = list(sequences)
    past = settings.past or ("start" if any(each.past == "start" for each in own) else "zeros")
    has_records = settings.has_records or any(each.has_records for each in own)
    return replace(settings, past=past, has_records=has_records)


def with_past(sequence: Sequence, settings: Settings) -> Sequence:
    """With `--past data`, each record's first symbols are context only."""
    sequence, lead_in = replace(sequence, past=settings.past or sequence.past), settings.lead_in
    if lead_in == 0 or sequence.symbols.size == 0:
        return sequence
    longest = np.diff(sequence.record_starts, append=sequence.symbols.size).max()
    if longest <= lead_in:
        raise CtwzipError(
            f"too short: --past data takes the first {lead_in} symbols as context, and leaves"
            f" none of {longest} to code; lower --depth, or use --past start"
        )
    return without_lead_in(sequence, lead_in)


def without_lead_in(sequence: Sequence, lead_in: int) -> Sequence:
    positions = np.arange(sequence.symbols.size, dtype=np.uint32)
    return replace(sequence, coded=positions[positions - sequence.origins() >= lead_in])


def require_countable(length: int) -> None:
    if length > _MAX_LENGTH:
        raise CtwzipError(f"more than {_MAX_LENGTH:,} symbols; analyse a part of the data")


def number_type(count: int) -> Any:
    """Each type costs a compilation of the kernels, so there are only two."""
    return np.uint8 if count - 1 <= np.iinfo(np.uint8).max else np.uint32


def _only(reading: Reading, kept: Indices) -> Reading:
    """A record starts after each gap."""
    given = reading.record_starts if reading.record_starts is not None else [0]
    after_gaps = np.flatnonzero(np.diff(kept) > 1) + 1
    groups = (
        each._replace(offset=int(np.searchsorted(kept, each.offset))) for each in reading.groups
    )
    return replace(
        reading,
        layout=lambda: reading.layout().select(kept),
        record_starts=np.concatenate([np.searchsorted(kept, given), after_gaps]),
        groups=tuple(groups),
    )


def _number(
    slots: Integers,
    meanings: dict[int, Symbol],
    alphabet: tuple[Symbol, ...],
    locate: Callable[[], Layout],
    first_line: int,
) -> Integers:
    """Replace each slot with its symbol's place in the alphabet."""
    places = {symbol: place for place, symbol in enumerate(alphabet)}
    strangers = [slot for slot, symbol in meanings.items() if symbol not in places]
    if strangers:
        offset, layout = int(np.isin(slots, strangers).argmax()), locate()
        line = layout.line(offset) + first_line - 1
        where = f"on line {line}" if layout.source else f"at {offset}"
        raise CtwzipError(
            f"symbol {meanings[slots[offset]]!r} {where} is not in --alphabet; add it, or --skip it"
        )
    table = np.zeros(max(meanings, default=0) + 1, number_type(len(alphabet)))
    table[list(meanings)] = [places[symbol] for symbol in meanings.values()]
    return table[slots]


def _slots(values: Integers) -> tuple[Integers, dict[int, int]]:
    """Small numbers that stand for the values, and the value of each that occurs."""
    if values.min(initial=0) >= 0 and values.max(initial=0) < _TABLE_SIZE:
        occurs = np.zeros(int(values.max(initial=0)) + 1, bool)
        occurs[values] = True
        return values, {value: value for value in np.flatnonzero(occurs).tolist()}
    distinct, slots = np.unique(values, return_inverse=True)
    return slots, dict(enumerate(distinct.tolist()))


def _doubt_symbols(
    symbols: Integers, alphabet: tuple[Symbol, ...], settings: Settings
) -> Iterable[str]:
    @functools.cache
    def count() -> dict[Symbol, int]:
        counts, _ = np.histogram(symbols, len(alphabet), (0, len(alphabet)))
        return dict(zip(alphabet, counts.tolist(), strict=True))

    return () if settings.alphabet else suspects.about_symbols(count, alphabet, settings.symbols)
