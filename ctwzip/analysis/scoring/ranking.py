"""Find the lines that cost most beyond what a usual line of their form costs."""

import heapq
import itertools
import operator
import random
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ctwzip.analysis.results import Line

_HELD_OUT, _LEAST_HELD_OUT, _MOST_HELD_OUT = 0.2, 4, 4000  # a share of the lines, and counts
_VARYING = re.compile(r"(?<![\w.:-])[\w.:-]*\d[\w.:-]*")  # a time, a number or an id
_REFITS, _RIDGE, _LEAST_MISS = 8, 10.0, 0.01
# Each line's excess is reduced by this share of the typical excess at its length. At 1, a burst
# would look usual. At 0, a new routine message would crowd out a rare one.
_FORGIVEN = 0.5
_SAMPLE = 127  # lines of each length
_LEAST_NEIGHBOURS = 31  # With fewer, a rare line would be its own baseline.
_SPARE = 64  # entries of one length, between two prunings


def choose_held_out(count: int) -> list[int]:
    """Which of a reference's lines to score after the rest. Empty if it has too few."""
    size = min(int(_HELD_OUT * count), _MOST_HELD_OUT)
    return sorted(random.Random(0).sample(range(count), size if size >= _LEAST_HELD_OUT else 0))


def message_of(line: Line) -> str:
    """The line with its times, numbers and ids masked, unless it has nothing else."""
    masked = " ".join(_VARYING.sub("0", line.text).split())
    return masked if any(map(str.isalpha, masked)) else line.text


class Outlier(NamedTuple):
    line: Line
    copies: int  # the lines with its key that are about as odd, itself included


class _Entry(NamedTuple):
    """The odder line is the greater, and of two as odd, the earlier."""

    excess: float
    earliness: int  # minus the number of the line
    line: Line


@dataclass
class _Copies:
    """The lines of one length that have the same key."""

    worst: _Entry
    excesses: Counter[int] = field(default_factory=Counter)  # in whole bits


@dataclass
class _OfOneLength:
    count: int = 0
    rates: list[float] = field(default_factory=list)  # a reservoir sample of the excess per symbol
    kept: dict[Hashable, _Copies] = field(default_factory=dict)

    def sample(self, rate: float, rng: random.Random) -> None:
        self.count += 1
        if self.count <= _SAMPLE:
            self.rates.append(rate)
        elif (index := int(rng.random() * self.count)) < _SAMPLE:
            self.rates[index] = rate

    def keep(self, key: Hashable, entry: _Entry, top: int) -> None:
        """Only the `top` worst of one length can rank, so few more than those are kept."""
        copies = self.kept.get(key) or self.kept.setdefault(key, _Copies(entry))
        copies.worst = max(copies.worst, entry)
        copies.excesses[round(entry.excess)] += 1
        if len(self.kept) > 2 * top + _SPARE:
            self.kept = dict(heapq.nlargest(top, self.kept.items(), lambda it: it[1].worst))


def outliers(
    batches: Iterable[list[Line]],
    top: int,
    held_out: list[Line],
    key: Callable[[Line], Hashable] | None = None,
) -> list[Outlier]:
    """Worst first. Of lines with the same `key`, only the worst is given."""
    # With no lines held out, the file's own typical line is the whole standard.
    usual, adjust = (_fit(held_out), _forgive) if held_out else (lambda _: 0.0, operator.sub)
    groups: dict[int, _OfOneLength] = defaultdict(_OfOneLength)
    rng = random.Random(0)
    for line in itertools.chain.from_iterable(batches):
        if line.symbols:
            group, excess = groups[line.symbols], line.bits - usual(line)
            group.sample(excess / line.symbols, rng)
            group.keep(key(line) if key else line.line, _Entry(excess, -line.line, line), top)

    lengths, alike = sorted(groups), defaultdict(list)
    for index, length in enumerate(lengths):
        near = lengths[max(0, index - _LEAST_NEIGHBOURS) : index + _LEAST_NEIGHBOURS + 1]
        typical = length * _typical_rate(length, {each: groups[each].rates for each in near})
        for name, copies in groups[length].kept.items():
            alike[name].append((copies, typical))
    rows = (_worst_of(each, adjust) for each in alike.values())
    return heapq.nlargest(top, rows, lambda row: (row.line.excess or 0.0, -row.line.line))


def _fit(lines: list[Line]) -> Callable[[Line], float]:
    """A line's usual bits: its length at the usual rate, corrected for its length and its ids.

    The correction is a Huber regression, with a ridge that makes it zero if all lines are alike.
    """
    import numpy as np

    def form(line: Line) -> tuple[int, int, int]:
        return 1, line.symbols, sum(map(len, _VARYING.findall(line.text)))

    rate = statistics.median(line.bits_per_symbol for line in lines)
    forms, bits = np.array([*map(form, lines)]), np.array([line.bits for line in lines])
    slopes = prior = np.array([0, rate, 0])
    weights, ridge = np.ones(len(lines)), np.diag([_LEAST_MISS, _RIDGE, _RIDGE])
    for _ in range(_REFITS):
        weighted = forms.T * weights
        correction = np.linalg.solve(weighted @ forms + ridge, weighted @ (bits - forms @ prior))
        slopes = prior + correction
        misses = np.abs(bits - forms @ slopes) + _LEAST_MISS
        weights = np.minimum(np.median(misses) / misses, 1)
    most = 1, np.inf, forms[:, -1].max()  # More ids than the reference ever has are no excuse.
    return lambda line: max(float(slopes @ np.minimum(form(line), most)), 0.0)


def _typical_rate(length: int, rates: dict[int, list[float]]) -> float:
    """The median rate of the lines that are nearest in length."""
    neighbours = list(rates[length])
    for other in sorted(rates, key=lambda each: abs(each - length))[1:]:
        neighbours += rates[other][: max(0, _LEAST_NEIGHBOURS - len(neighbours))]
    return statistics.median(neighbours)


def _forgive(excess: float, typical: float) -> float:
    """A line loses only a share of its own excess, or a burst would hide others of its length."""
    return excess - _FORGIVEN * min(typical, max(excess, 0))


def _worst_of(
    alike: list[tuple[_Copies, float]], adjust: Callable[[float, float], float]
) -> Outlier:
    """`alike` has the lines with one key, by length, and the typical excess of each length."""
    worst = max(
        copies.worst._replace(excess=adjust(copies.worst.excess, typical))
        for copies, typical in alike
    )
    # A usual line may differ from an odd one in only a number, and must not count as a copy.
    least = worst.excess - abs(worst.excess) / 2 - 1
    about_as_odd = sum(
        count
        for copies, typical in alike
        for excess, count in copies.excesses.items()
        if adjust(excess, typical) >= least
    )
    return Outlier(replace(worst.line, excess=worst.excess), about_as_odd)
