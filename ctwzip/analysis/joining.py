"""A reference as a sequence of symbols, and a sequence that follows it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ctwzip.analysis import symbols
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.references import NamedReference, blame_reference, require_symbols
from ctwzip.analysis.results import Symbol
from ctwzip.analysis.settings import Settings
from ctwzip.analysis.symbols import Sequence
from ctwzip.reference import Contents


def read_reference(reference: NamedReference, settings: Settings) -> Sequence:
    return reference.remembered(settings, lambda: _read_reference(reference, settings))


def read_sequel(data: Any, settings: Settings, allowance: Allowance) -> Sequence:
    """Where the data carries on from a reference, it has a past already and all of it is coded."""
    own = settings if settings.has_records else replace(settings, past="zeros")
    return symbols.read(data, own, allowance)


def common_alphabet(sequences: Iterable[Sequence], settings: Settings) -> tuple[Symbol, ...]:
    return settings.alphabet or tuple(sorted(set().union(*(each.alphabet for each in sequences))))


def renumber(sequence: Sequence, alphabet: tuple[Symbol, ...]) -> Sequence:
    """The same sequence, in an alphabet that has all its symbols."""
    places = {symbol: place for place, symbol in enumerate(alphabet)}
    table = np.array([places[each] for each in sequence.alphabet], symbols.number_type(alphabet))
    return replace(sequence, symbols=table[sequence.symbols], alphabet=alphabet)


def join(parts: list[Sequence], settings: Settings) -> Sequence:
    """One after another. The layout is that of the first."""
    alphabet = common_alphabet(parts, settings)
    parts = [part for part in parts if part.symbols.size] or parts[:1]
    *offsets, length = np.cumsum([0, *(part.symbols.size for part in parts)]).tolist()
    symbols.require_countable(length)
    placed = list(zip(parts, offsets, strict=True))
    starts = np.concatenate([part.record_starts + offset for part, offset in placed])
    return replace(
        parts[0],
        symbols=np.concatenate([renumber(part, alphabet).symbols for part in parts]),
        alphabet=alphabet,
        record_starts=starts if settings.has_records else starts[:1],
        coded=np.concatenate([part.coded + np.uint32(offset) for part, offset in placed]),
    )


def _read_reference(reference: NamedReference, settings: Settings) -> Sequence:
    allowance, whole = Allowance.within(settings.memory_limit), replace(settings, past="zeros")
    files: Iterable[tuple[str, Any]] = [(reference.name, reference.data)]
    if isinstance(reference.data, Contents):
        with blame_reference(reference.name):
            symbols.require_room(reference.data.size, settings, allowance)
        files = ((name, b"".join(chunks)) for name, chunks in reference.files())
    parts = []
    for name, data in files:
        with blame_reference(name):
            parts.append(symbols.read(data, whole, allowance))
    with blame_reference(reference.name):
        require_symbols(sum(part.symbols.size for part in parts))
        joined = join(parts, settings)
        coded = symbols.coded_positions(joined.record_starts, joined.symbols.size, settings.skipped)
    return replace(joined, coded=coded)
