"""Data in, a sequence of numbered symbols out."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import text
from ctwzip.analysis.alphabets import SPELLED_KINDS, TOKEN, fold_case
from ctwzip.analysis.layout import Indices, Layout
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.results import Context, Symbol
from ctwzip.analysis.settings import TEXT_KINDS, Data, Settings
from ctwzip.errors import CtwzipError

MAX_LENGTH = 2**31 - 1  # positions are 32-bit numbers

_FASTA_REMARK = re.compile(r"^[ \t]*([>;]).*", re.MULTILINE)
_TABLE_SIZE = 1 << 21  # values below this, as all of Unicode is, are numbered without sorting
# The peak memory of reading, for each byte or item that comes in.
_READING_COST = {"bytes": 16, "bits": 128, "chars": 28, "fasta": 28, "tokens": 48, "integers": 32}

Integers = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Sequence:
    """Symbols as their places in the alphabet, in one or more records."""

    symbols: Integers
    alphabet: tuple[Symbol, ...]
    record_starts: Indices
    coded: NDArray[np.uint32]  # the positions that count; the others are context only
    spelled: bool  # whether a context is written as a string
    layout: Callable[[], Layout]  # built on demand: only profiles and errors need it

    def symbol_before(self, position: int, distance: int) -> int:
        """Look back from a position. Before its record lies the alphabet's first symbol."""
        start = self.record_starts[np.searchsorted(self.record_starts, position, "right") - 1]
        return int(self.symbols[position - distance]) if position - distance >= start else 0

    def origins(self) -> NDArray[np.uint32]:
        """The start of each position's record."""
        lengths = np.diff(self.record_starts, append=self.symbols.size)
        return np.repeat(self.record_starts.astype(np.uint32), lengths)

    def name(self, context: tuple[int, ...]) -> Context:
        names = tuple(self.alphabet[symbol] for symbol in context)
        return "".join(map(str, names)) if self.spelled else names


@dataclass(frozen=True)
class _Reading:
    """A sequence before its alphabet is settled: integers, and the symbol that each stands for."""

    values: Integers
    meaning: Callable[[int], Symbol]
    layout: Callable[[], Layout]
    record_starts: list[int] = field(default_factory=list)


def read(data: Data, settings: Settings, allowance: Allowance, first_line: int = 1) -> Sequence:
    kind = settings.symbols
    require_room(len(data), settings, allowance)
    reading = _READERS[kind](_prepare(data, settings))
    require_countable(reading.values.size)
    symbols, alphabet = _number(reading, settings.alphabet, first_line)
    starts = np.unique([0, *(start for start in reading.record_starts if start < symbols.size)])
    coded = coded_positions(starts, symbols.size, settings.skipped)
    return Sequence(symbols, alphabet, starts, coded, kind in SPELLED_KINDS, reading.layout)


def require_room(size: int, settings: Settings, allowance: Allowance) -> None:
    allowance.require(_READING_COST[settings.symbols] * size, "reading the symbols")


def require_countable(length: int) -> None:
    if length > MAX_LENGTH:
        raise CtwzipError(f"more than {MAX_LENGTH:,} symbols; analyse a part of the data")


def number_type(alphabet: tuple[Symbol, ...]) -> Any:
    """Each type costs a compilation of the kernels, so there are only two."""
    return np.uint8 if len(alphabet) - 1 <= np.iinfo(np.uint8).max else np.uint32


def _prepare(data: Any, settings: Settings) -> Any:
    if settings.symbols in TEXT_KINDS:
        return text.decode(data, settings.encoding) if isinstance(data, bytes) else text.clean(data)
    return data


def _read_bytes(data: bytes) -> _Reading:
    return _Reading(np.frombuffer(data, np.uint8), int, functools.partial(Layout.of_bytes, data))


def _read_bits(data: bytes) -> _Reading:
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    return _Reading(bits, str, functools.partial(Layout.of_bytes, data, symbols_a_byte=8))


def _read_integers(data: Any) -> _Reading:
    values = np.asarray(data)
    if values.ndim != 1 or (values.size and values.dtype.kind not in "biu"):
        raise TypeError("data must be bytes, str or a one-dimensional array of integers")
    if values.dtype.kind not in "iu":
        values = values.astype(np.uint8)
    nowhere = np.zeros(values.size, np.int64)
    return _Reading(values, int, lambda: Layout("", nowhere, nowhere))


def _read_chars(source: str) -> _Reading:
    points, visible = _code_points(source)
    return _Reading(points[visible], chr, functools.partial(Layout.of_chars, source, visible))


def _read_fasta(source: str) -> _Reading:
    points, visible = _code_points(source)
    record_starts, length, done = [], 0, 0
    for remark in _FASTA_REMARK.finditer(source):
        visible[remark.start() : remark.end()] = False
        length += int(np.count_nonzero(visible[done : remark.start()]))
        done = remark.end()
        if remark[1] == ">":
            record_starts.append(length)
    layout = functools.partial(Layout.of_chars, source, visible)
    return _Reading(points[visible], lambda point: fold_case(chr(point)), layout, record_starts)


def _read_tokens(source: str) -> _Reading:
    numbers: dict[str, int] = {}
    values = [numbers.setdefault(token, len(numbers)) for token in TOKEN.findall(source)]

    def layout() -> Layout:
        spans = np.fromiter((match.span() for match in TOKEN.finditer(source)), (np.int64, 2))
        return Layout(source, spans[:, 0], spans[:, 1])

    return _Reading(np.array(values, np.int64), list(numbers).__getitem__, layout)


_READERS: dict[str, Callable[[Any], _Reading]] = {
    "bytes": _read_bytes,
    "bits": _read_bits,
    "chars": _read_chars,
    "tokens": _read_tokens,
    "fasta": _read_fasta,
    "integers": _read_integers,
}


def _code_points(source: str) -> tuple[Integers, NDArray[np.bool_]]:
    """A text's characters as numbers, and which of them are not white space."""
    if source.isascii():
        points: Integers = np.frombuffer(source.encode(), np.uint8)
    else:
        points = np.frombuffer(source.encode("utf-32-le", "surrogatepass"), "<u4")
    characters = range(int(points.max(initial=0)) + 1)
    return points, np.array([not chr(point).isspace() for point in characters])[points]


def _number(
    reading: _Reading, alphabet: tuple[Symbol, ...] | None, first_line: int
) -> tuple[Integers, tuple[Symbol, ...]]:
    """Settle the alphabet, and replace each value with its symbol's place there."""
    slots, values = _slots(reading.values)
    meanings = {slot: reading.meaning(value) for slot, value in values.items()}
    alphabet = alphabet or tuple(sorted(set(meanings.values())))
    places = {symbol: place for place, symbol in enumerate(alphabet)}
    strangers = [slot for slot, symbol in meanings.items() if symbol not in places]
    if strangers:
        offset = int(np.isin(slots, strangers).argmax())
        layout = reading.layout()
        line = layout.lines(np.array([offset]))[0] + first_line - 1
        where = f"on line {line}" if layout.source else f"at {offset}"
        raise CtwzipError(f"symbol {meanings[slots[offset]]!r} {where} is not in --alphabet")
    table = np.zeros(max(meanings, default=0) + 1, number_type(alphabet))
    table[list(meanings)] = [places[symbol] for symbol in meanings.values()]
    return table[slots], alphabet


def _slots(values: Integers) -> tuple[Integers, dict[int, int]]:
    """Small numbers that stand for the values, and the value of each that occurs."""
    if values.min(initial=0) >= 0 and values.max(initial=0) < _TABLE_SIZE:
        occurs = np.zeros(int(values.max(initial=0)) + 1, bool)
        occurs[values] = True
        return values, {value: value for value in np.flatnonzero(occurs).tolist()}
    distinct, slots = np.unique(values, return_inverse=True)
    return slots, dict(enumerate(distinct.tolist()))


def coded_positions(record_starts: Indices, length: int, skipped: int) -> NDArray[np.uint32]:
    positions = np.arange(length, dtype=np.uint32)
    if skipped == 0 or length == 0:
        return positions
    lengths = np.diff(record_starts, append=length)
    if lengths.max() <= skipped:
        raise CtwzipError(
            f"too short: --past data takes the first {skipped} symbols as context, and leaves"
            f" none of {lengths.max()} to code; lower --depth, or use --past zeros"
        )
    return positions[positions >= np.repeat((record_starts + skipped).astype(np.uint32), lengths)]
