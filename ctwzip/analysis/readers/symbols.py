"""Choose the reader that suits the data and the options, and number the symbols that it finds."""

import functools
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers import columns, compressed, fasta, foreign, unicode, values
from ctwzip.analysis.readers.raw import Integers, RawSequence, SourceMap
from ctwzip.analysis.readers.warnings import NPY_MAGIC, symbol_warnings, text_warning
from ctwzip.analysis.references import NamedReference, about_reference, blame_reference
from ctwzip.analysis.results import END, Symbol
from ctwzip.analysis.sequence import (
    Sequence,
    join,
    number_type,
    require_countable,
    resolve_defaults,
)
from ctwzip.analysis.spec import TOKEN, Spec
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import TAR, TAR_AT
from ctwzip.matches.reference import ReferenceBytes

# The peak memory of reading, for each byte or item that comes in.
_READING_COST = {
    "bytes": 16,
    "bits": 128,
    "chars": 28,
    "fasta": 28,
    "tokens": 48,
    "lines": 12,
    "integers": 32,
    "strings": 32,
}
_TABLE_SIZE = 1 << 21  # values below this, as all of Unicode is, are numbered without sorting
_LINE_COST = 160  # more bytes for each line, where a line or its cell is a symbol
_SYMBOL_PATTERNS = {"tokens": TOKEN, "lines": re.compile(r"\S(?:.*\S)?")}
_TAR_MAGIC = TAR + b"\0", TAR + b"  \0"


def read_sequence(data: Any, spec: Spec, budget: AnalysisBudget, first_line: int = 1) -> Sequence:
    """Read bytes, a str or an array's `RawSequence`. Every symbol is coded until `with_past`."""
    raw = _read_raw(data, spec, budget, first_line)
    require_countable(raw.values.size)
    codes, occurring = _codes(raw.values)
    wanted = {
        code: symbol
        for code, value in occurring.items()
        if (symbol := raw.symbol_of(value)) is not None and symbol not in spec.skip
    }
    if spec.ends and END in wanted.values():
        raise CtwzipError(f"with ends, {END!r} stands for a record's end; rename that symbol")
    # Each run of symbols that is left out starts a record too, but those records get no END.
    kept, own_starts = None, np.asarray([0] if raw.record_starts is None else raw.record_starts)
    if len(wanted) < len(occurring):
        kept = np.flatnonzero(np.isin(codes, list(wanted)))
        codes, raw = codes[kept], _only(raw, kept)
        own_starts = np.searchsorted(kept, own_starts)
    alphabet = spec.alphabet or tuple(sorted(set(wanted.values())))
    indices = {symbol: index for index, symbol in enumerate(alphabet)}
    if unknown := [code for code, symbol in wanted.items() if symbol not in indices]:
        offset, source_map = int(np.isin(codes, unknown).argmax()), raw.source_map()
        line = source_map.line(offset) + first_line - 1
        where = f"on line {line}" if source_map.source else f"at {offset}"
        raise CtwzipError(
            f"symbol {wanted[codes[offset]]!r} {where} is not in --alphabet; add it, or --skip it"
        )
    table = np.zeros(max(wanted, default=0) + 1, number_type(len(alphabet)))
    table[list(wanted)] = [indices[symbol] for symbol in wanted.values()]
    symbols = table[codes]

    @functools.cache
    def count() -> dict[Symbol, int]:
        counts, _ = np.histogram(symbols, len(alphabet), (0, len(alphabet)))
        return dict(zip(alphabet, counts.tolist(), strict=True))

    warnings = () if spec.alphabet else symbol_warnings(count, alphabet, spec.symbols)
    starts = np.union1d([0], raw.record_starts if raw.record_starts is not None else [0])
    sequence = Sequence(
        symbols,
        alphabet,
        record_starts=starts[starts < max(symbols.size, 1)].astype(np.int64),
        coded=np.arange(symbols.size, dtype=np.uint32),
        one_char=raw.one_char,
        source_map=raw.source_map,
        past=spec.past or raw.default_past,
        has_records=raw.record_starts is not None,
        kept=kept,
        groups=raw.groups,
        warnings=(*raw.warnings, *warnings),
    )
    return sequence.with_ends(own_starts.astype(np.int64)) if spec.ends else sequence


def read_after(
    reference: NamedReference | None, data: Any, spec: Spec, budget: AnalysisBudget
) -> tuple[Sequence, Sequence]:
    """The data's own sequence, and the reference followed by it."""
    if reference is None:
        own = read_sequence(data, spec, budget).with_past(spec)
        return own, own
    files, own = read_reference(reference, spec), read_sequence(data, spec, budget)
    spec = resolve_defaults(spec, [*files, own])
    with blame_reference(reference.name):
        known = join(files, spec).with_past(spec)
    if not spec.continues_reference:  # Otherwise the reference is its past, and all of it is coded.
        own = own.with_past(spec)
    return own, join([known, own], spec)


def read_reference(reference: NamedReference, spec: Spec) -> list[Sequence]:
    """A sequence for each of its files. How they are joined depends on the scored input too."""
    return reference.cached(spec, lambda: _read_files(reference, spec))


def _read_files(reference: NamedReference, spec: Spec) -> list[Sequence]:
    budget, parts = spec.budget(), []
    files: Iterable[tuple[str, Any]] = [(reference.name, reference.data)]
    if isinstance(reference.data, ReferenceBytes):
        with blame_reference(reference.name):
            _require_room(reference.data.size, spec, budget)
        files = ((name, b"".join(chunks)) for name, chunks in reference.files())
    for name, data in files:
        with blame_reference(name):
            part = read_sequence(data, spec, budget)
        warnings = tuple(about_reference(name, warning) for warning in part.warnings)
        parts.append(replace(part, warnings=warnings))
    reference.require_symbols(sum(part.symbols.size for part in parts))
    return parts


def _read_raw(data: Any, spec: Spec, budget: AnalysisBudget, first_line: int) -> RawSequence:
    _require_room(data.values.size if isinstance(data, RawSequence) else len(data), spec, budget)
    if isinstance(data, RawSequence):
        return data
    if spec.symbols == "bytes":
        return RawSequence(np.frombuffer(data, np.uint8), int, lambda: SourceMap.of_bytes(data))
    if spec.symbols == "bits":
        bits = np.unpackbits(np.frombuffer(data, np.uint8))
        return RawSequence(bits, str, lambda: SourceMap.of_bytes(data, 8), one_char=True)
    if isinstance(data, str):
        with foreign.explaining(data, spec):
            return _read_text(unicode.clean(data), spec, budget, first_line)
    data = compressed.unpack(data, budget, _READING_COST[spec.symbols])
    if data.startswith(_TAR_MAGIC, TAR_AT):
        raise CtwzipError("this is a tar archive, whose headers are no symbols; unpack it first")
    if not data.startswith(NPY_MAGIC):
        with foreign.explaining(data, spec):
            return _read_text(unicode.decode(data, spec.encoding), spec, budget, first_line)
    if spec.table:
        raise CtwzipError("this is a .npy array, and --column reads text; use --symbols tokens")
    return values.read_npy(data, rows_are_records=spec.records is not None)


def _require_room(size: int, spec: Spec, budget: AnalysisBudget) -> None:
    budget.require_room(_READING_COST[spec.symbols] * size, "reading the symbols")


def _read_text(source: str, spec: Spec, budget: AnalysisBudget, first_line: int) -> RawSequence:
    if spec.symbols == "lines":
        separators = "\n,;\t| " if spec.table and spec.table.is_across else "\n"
        cells = sum(map(source.count, separators))
        _require_room(len(source), spec, budget.without(_LINE_COST * cells))
    source = unicode.compose(source)
    if spec.table:
        raw = columns.read(source, spec.table)
        return replace(raw, warnings=foreign.warning(source, "a table") or raw.warnings)
    if spec.symbols == "fasta":
        return fasta.read(source, first_line)
    pattern = _SYMBOL_PATTERNS.get(spec.symbols)
    raw = _read_matches(pattern, source) if pattern else RawSequence.of_chars(source)
    if spec.records:
        lines = raw.source_map().lines(np.arange(raw.values.size))
        raw = replace(raw, record_starts=np.flatnonzero(np.diff(lines, prepend=0)))
    return replace(raw, warnings=text_warning(source, spec) if first_line == 1 else ())


def _read_matches(symbol: re.Pattern[str], source: str) -> RawSequence:
    def source_map() -> SourceMap:
        spans = np.fromiter((match.span() for match in symbol.finditer(source)), (np.int64, 2))
        return SourceMap(source, spans[:, 0], spans[:, 1])

    return RawSequence.of(symbol.findall(source), source_map)


def _only(raw: RawSequence, kept: Integers) -> RawSequence:
    """Keep only some symbols. A new record starts after each gap."""
    given = raw.record_starts if raw.record_starts is not None else [0]
    after_gaps = np.flatnonzero(np.diff(kept) > 1) + 1
    groups = (each._replace(offset=int(np.searchsorted(kept, each.offset))) for each in raw.groups)
    return replace(
        raw,
        source_map=lambda: raw.source_map().select(kept),
        record_starts=np.concatenate([np.searchsorted(kept, given), after_gaps]),
        groups=tuple(groups),
    )


def _codes(values: Integers) -> tuple[Integers, dict[int, int]]:
    """Small numbers that stand for the values, and the value of each that occurs."""
    if values.min(initial=0) >= 0 and values.max(initial=0) < _TABLE_SIZE:
        occurs = np.zeros(int(values.max(initial=0)) + 1, bool)
        occurs[values] = True
        return values, {value: value for value in np.flatnonzero(occurs).tolist()}
    distinct, codes = np.unique(values, return_inverse=True)
    return codes, dict(enumerate(distinct.tolist()))
