"""What an analysis returns. Code lengths are in bits; contexts are most recent symbol first."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

KT_PRIOR = 0.5  # the count that the Krichevsky-Trofimov estimator starts each symbol with
END = "\n"  # the symbol for a record's end; readers of text never yield it
_LONGEST_FIELD = 200  # characters, in a repr

Symbol = str | int
Context = str | tuple[Symbol, ...]
Past = Literal["start", "zeros", "data"]


class _Result:
    """Its repr fits a screen, however large the alphabet or the tree."""

    def __repr__(self: Any) -> str:
        names = (each.name for each in fields(self) if each.repr)
        shown = ", ".join(f"{name}={_brief(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({shown})"


def _brief(value: Any) -> str:
    start = value
    if isinstance(value, tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        start = type(value)(itertools.islice(items, _LONGEST_FIELD))
    text = " ".join(map(str.strip, repr(start).splitlines()))
    is_short = len(text) <= _LONGEST_FIELD
    return text if is_short else f"{text[:_LONGEST_FIELD]}... ({len(value)} in all)"


@dataclass(frozen=True, eq=False, repr=False)
class CodeLength(_Result):
    """The bits that a model spends on so many symbols."""

    symbols: int
    bits: float

    @property
    def bits_per_symbol(self) -> float:
        return self.bits / self.symbols if self.symbols else 0.0


@dataclass(frozen=True, repr=False)
class Stats(CodeLength):
    """How predictable a sequence is."""

    compressed_size: int | None = None  # the archive's length; only bytes have one
    alphabet: tuple[Symbol, ...] | None = None  # None for the compressor's models
    warnings: tuple[str, ...] = ()
    past: Past | None = None  # None for the compressor's models
    records: int | None = field(default=None, compare=False)  # None if the input has none


@dataclass(frozen=True, repr=False)
class Line(CodeLength):
    """A line or a FASTA record, scored on its own after a reference."""

    line: int  # from 1
    text: str  # how it begins; of a record, the header
    excess: float | None = None  # in a ranking, the bits beyond a usual line of its form


@dataclass(frozen=True, repr=False)
class Classification(_Result):
    """How well each of several references predicts some data."""

    symbols: int
    bits: dict[str, float]  # by the references' names

    @property
    def best(self) -> str | None:
        """The name with the fewest bits; in a tie, the first. None if there are no symbols."""
        return min(self.bits, key=self.bits.__getitem__) if self.symbols else None

    @property
    def margin(self) -> float:
        """The bits by which the best beats the next."""
        best, second, *_ = sorted(self.bits.values())
        return second - best


@dataclass(frozen=True, repr=False)
class ClassifiedLine(Classification):
    """The same for a line or a FASTA record."""

    line: int
    text: str


@dataclass(frozen=True, repr=False)
class Score(CodeLength):
    """One row of a comparison."""

    model: str
    order: int | None = None  # a Markov model's order, or CTW's depth
    # For BIC and NML, the two parts of `bits`.
    likelihood_bits: float | None = None
    penalty: float | None = None


@dataclass(frozen=True, repr=False)
class Comparison(_Result):
    """Many models on one sequence."""

    symbols: int
    alphabet: tuple[Symbol, ...]
    scores: tuple[Score, ...]
    bic_order: int
    warnings: tuple[str, ...] = ()
    past: Past = "zeros"
    records: int | None = field(default=None, compare=False)

    @property
    def best(self) -> Score:
        return min(self.scores, key=lambda score: score.bits_per_symbol)


@dataclass(frozen=True, repr=False)
class Leaf(_Result):
    """What followed one context."""

    counts: dict[Symbol, int]  # only the symbols that did follow
    alphabet: tuple[Symbol, ...] = field(repr=False)

    @cached_property
    def count(self) -> int:
        return sum(self.counts.values())

    @property
    def probabilities(self) -> dict[Symbol, float]:
        return {symbol: self.probability(symbol) for symbol in self.alphabet}

    def probability(self, symbol: Symbol) -> float:
        """The KT estimate that a symbol of the alphabet comes next."""
        total = self.count + KT_PRIOR * len(self.alphabet)
        return (self.counts.get(symbol, 0) + KT_PRIOR) / total


@dataclass(frozen=True, repr=False)
class ContextTree(_Result):
    """One tree model, and the code length of the sequence under it, in three parts."""

    leaves: dict[Context, Leaf]
    log2_posterior: float
    tree_bits: float  # minus log2 of the prior
    parameter_bits: float  # what learning the leaves' probabilities costs
    data_bits: float  # at the maximum-likelihood probabilities

    @property
    def bits(self) -> float:
        return self.tree_bits + self.parameter_bits + self.data_bits

    @property
    def prior(self) -> float:
        return float(2**-self.tree_bits)

    @property
    def posterior(self) -> float:
        return float(2**self.log2_posterior)


@dataclass(frozen=True, repr=False)
class TreeAnalysis(_Result):
    """The most probable trees, best first, and what the mixture of all trees says."""

    symbols: int
    alphabet: tuple[Symbol, ...]
    depth: int
    log2_evidence: float
    trees: tuple[ContextTree, ...]
    prediction: dict[Symbol, float]  # for the symbol after the end
    past: Past = "zeros"
    start: str | None = None  # what stands for a record's start in a context
    memoryless_bits: float = math.inf  # of the best code that ignores the past
    warnings: tuple[str, ...] = ()
    records: int | None = field(default=None, compare=False)
    end: str | None = None  # the symbol for a record's end, if there is one

    @property
    def leaves(self) -> dict[Context, Leaf]:
        """The MAP tree's leaves."""
        return self.trees[0].leaves

    @property
    def posterior(self) -> float:
        """The MAP tree's posterior probability."""
        return self.trees[0].posterior


@dataclass(frozen=True, repr=False)
class Stretch(CodeLength):
    """A window of the sequence."""

    offset: int  # in symbols, from 0
    line: int  # from 1
    text: str  # how it begins
    peak_line: int = 0  # of its costliest symbol
    peak_text: str = ""  # around that symbol
    excess: float = 0.0  # its bits beyond the usual cost there, by which it is ranked


@dataclass(frozen=True, eq=False, repr=False)
class Windows(_Result):
    """Consecutive windows of a sequence, as columns."""

    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    symbols: NDArray[np.int64]
    bits: NDArray[np.float64]

    @property
    def bits_per_symbol(self) -> NDArray[np.float64]:
        return self.bits / self.symbols


@dataclass(frozen=True, eq=False, repr=False)
class Profile(CodeLength):
    """Where the bits go."""

    costs: NDArray[np.float64]  # one for each coded symbol
    window: int
    windows: Windows = field(repr=False)
    surprises: tuple[Stretch, ...]  # the windows furthest above their usual cost, worst first
    warnings: tuple[str, ...] = ()
    past: Past | None = None  # None for the compressor's models
