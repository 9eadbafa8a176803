"""A reference as a sequence of symbols, and a sequence that follows it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ctwzip.analysis import symbols
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers import forms
from ctwzip.analysis.references import (
    NamedReference,
    about_reference,
    blame_reference,
    require_symbols,
)
from ctwzip.analysis.results import Symbol
from ctwzip.analysis.settings import Settings
from ctwzip.analysis.symbols import Sequence
from ctwzip.reference import ReferenceBytes


def read_files(reference: NamedReference, settings: Settings) -> list[Sequence]:
    """Each on its own, since how they join is not settled until all the input is seen."""
    return reference.remembered(settings, lambda: _read_files(reference, settings))


def join_files(reference: NamedReference, files: list[Sequence], settings: Settings) -> Sequence:
    with blame_reference(reference.name):
        return symbols.with_past(join(files, settings), settings)


def as_sequel(sequence: Sequence, settings: Settings) -> Sequence:
    """Where the data carries on from a reference, it has a past already and all of it is coded."""
    return sequence if settings.carries_on else symbols.with_past(sequence, settings)


def common_alphabet(sequences: Iterable[Sequence], settings: Settings) -> tuple[Symbol, ...]:
    return settings.alphabet or tuple(sorted(set().union(*(each.alphabet for each in sequences))))


def renumber(sequence: Sequence, alphabet: tuple[Any, ...]) -> Sequence:
    """The same sequence, in an alphabet that has all its symbols."""
    places = {symbol: place for place, symbol in enumerate(alphabet)}
    dtype = symbols.number_type(len(alphabet))
    table = np.array([places[each] for each in sequence.alphabet], dtype)
    return replace(sequence, symbols=table[sequence.symbols], alphabet=alphabet)


def join(parts: list[Sequence], settings: Settings) -> Sequence:
    """One after another. The layout and the past are those of the first."""
    alphabet = common_alphabet(parts, settings)
    warnings = tuple(warning for part in parts for warning in part.warnings)
    parts = [part for part in parts if part.symbols.size] or parts[:1]
    *offsets, length = np.cumsum([0, *(part.symbols.size for part in parts)]).tolist()
    symbols.require_countable(length)
    placed = list(zip(parts, offsets, strict=True))
    starts = np.concatenate([part.record_starts + offset for part, offset in placed])
    return replace(
        parts[0],
        symbols=np.concatenate([renumber(part, alphabet).symbols for part in parts]),
        alphabet=alphabet,
        record_starts=starts[:1] if settings.carries_on else starts,
        coded=np.concatenate([part.coded + np.uint32(offset) for part, offset in placed]),
        warnings=warnings,
    )


def _read_files(reference: NamedReference, settings: Settings) -> list[Sequence]:
    allowance = Allowance.within(settings.memory_limit)
    files: Iterable[tuple[str, Any]] = [(reference.name, reference.data)]
    if isinstance(reference.data, ReferenceBytes):
        with blame_reference(reference.name):
            forms.require_room(reference.data.size, settings, allowance)
        files = ((name, b"".join(chunks)) for name, chunks in reference.files())
    parts = []
    for name, data in files:
        with blame_reference(name):
            part = symbols.read(data, settings, allowance)
        warnings = tuple(about_reference(name, warning) for warning in part.warnings)
        parts.append(replace(part, warnings=warnings))
    with blame_reference(reference.name):
        require_symbols(sum(part.symbols.size for part in parts))
    return parts
