"""What every reader returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.layout import Indices, Layout
from ctwzip.analysis.results import Past, Symbol

Integers = NDArray[np.integer[Any]]


class Group(NamedTuple):
    """The rows of a table that belong to one user or session."""

    name: str
    line: int
    offset: int


@dataclass(frozen=True)
class Reading:
    """A sequence before its alphabet is settled: integers, and the symbol that each stands for."""

    values: Integers
    meaning: Callable[[int], Symbol | None]  # None is a missing value, which ends a record
    layout: Callable[[], Layout]
    record_starts: Sequence[int] | Indices | None = None  # None if the form has no records
    groups: tuple[Group, ...] = ()
    spelled: bool = False  # whether each symbol is one character
    default_past: Past = "zeros"
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, symbols: Iterable[Symbol | None], layout: Callable[[], Layout]) -> "Reading":
        numbers: dict[Symbol | None, int] = {}
        values = [numbers.setdefault(symbol, len(numbers)) for symbol in symbols]
        return cls(np.array(values, np.int64), list(numbers).__getitem__, layout)


def left_out(count: int, noun: str, first: str) -> str:
    """The warning about gaps in a sequence."""
    if count == 1:
        return f"1 {noun}, {first}, is left out and ends a record"
    return f"{count} {noun}s, the first {first}, are left out and each ends a record"
