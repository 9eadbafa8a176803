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

from ctwzip.analysis.results import Line

_HELD_OUT, _LEAST_HELD_OUT, _MOST_HELD_OUT = 0.2, 4, 4000  # a share of the lines, and counts
_VARYING = re.compile(r"(?<![\w.:-])[\w.:-]*\d[\w.:-]*")  # a time, a number or an id
_REFITS, _RIDGE, _LEAST_MISS = 8, 10.0, 0.01
# Of the excess that a file's lines of one length share. With all of it, a burst would be its own
# standard. With none, a new message that has become routine would crowd out a rare one.
_FORGIVEN = 0.5
_SAMPLE = 127  # lines of each length
_LEAST_NEIGHBOURS = 31  # With fewer, a rare line would be its own baseline.
_SPARE = 64  # entries of one length, between two prunings


def choose_held_out(count: int) -> list[int]:
    """Which of a reference's lines to score after the rest. None, if it has too few."""
    size = min(int(_HELD_OUT * count), _MOST_HELD_OUT)
    return sorted(random.Random(0).sample(range(count), size if size >= _LEAST_HELD_OUT else 0))


def message_of(line: Line) -> str:
    """What near copies have in common. A line of nothing but numbers has only exact ones."""
    masked = " ".join(_VARYING.sub("0", line.text).split())
    return masked if any(map(str.isalpha, masked)) else line.text


@dataclass
class _Copies:
    """The lines of one length that have the same key."""

    worst: tuple[float, int, Line]
    excesses: Counter[int] = field(default_factory=Counter)  # in whole bits


@dataclass
class _OfOneLength:
    count: int = 0
    rates: list[float] = field(default_factory=list)  # a reservoir sample
    kept: dict[Hashable, _Copies] = field(default_factory=dict)


def outliers(
    batches: Iterable[list[Line]],
    count: int,
    held_out: list[Line],
    key: Callable[[Line], Hashable] | None = None,
) -> list[tuple[Line, int]]:
    """Worst first. Of lines with one `key`, only the worst, with how many are about as odd.

    Of each length, only the `count` worst can rank, so few more than those are kept.
    """
    usual, adjust = (_fit(held_out), _forgive) if held_out else (lambda _: 0.0, operator.sub)
    groups: dict[int, _OfOneLength] = defaultdict(_OfOneLength)
    rng = random.Random(0)
    for line in itertools.chain.from_iterable(batches):
        if not line.symbols:
            continue
        group, excess = groups[line.symbols], line.bits - usual(line)
        group.count += 1
        if group.count <= _SAMPLE:
            group.rates.append(excess / line.symbols)
        elif (index := int(rng.random() * group.count)) < _SAMPLE:
            group.rates[index] = excess / line.symbols
        name, entry = key(line) if key else line.line, (excess, -line.line, line)
        copies = group.kept.get(name) or group.kept.setdefault(name, _Copies(entry))
        copies.worst = max(copies.worst, entry)
        copies.excesses[round(excess)] += 1
        if len(group.kept) > 2 * count + _SPARE:
            group.kept = dict(heapq.nlargest(count, group.kept.items(), lambda it: it[1].worst))
    lengths, alike = sorted(groups), defaultdict(list)
    for index, length in enumerate(lengths):
        near = lengths[max(0, index - _LEAST_NEIGHBOURS) : index + _LEAST_NEIGHBOURS + 1]
        shared = length * _typical_rate(length, {each: groups[each].rates for each in near})
        for name, copies in groups[length].kept.items():
            alike[name].append((copies, shared))
    rows = (_worst_of(each, adjust) for each in alike.values())
    return heapq.nlargest(count, rows, lambda row: (row[0].excess or 0.0, -row[0].line))


def _fit(lines: list[Line]) -> Callable[[Line], float]:
    """A line's usual bits: its length at the usual rate, corrected for its length and its ids.

    The correction is a Huber regression. Where the lines are too alike to tell, it is none.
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
        slopes = prior + np.linalg.solve(
            weighted @ forms + ridge, weighted @ (bits - forms @ prior)
        )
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


def _forgive(excess: float, shared: float) -> float:
    """By no more than a share of its own, or a burst would hide the odd lines of its length."""
    return excess - _FORGIVEN * min(shared, max(excess, 0))


def _worst_of(
    alike: list[tuple[_Copies, float]], adjust: Callable[[float, float], float]
) -> tuple[Line, int]:
    """A usual line may differ from an odd one in only a number. It is no copy of that."""
    excess, _, line = max((adjust(it.worst[0], shared), *it.worst[1:]) for it, shared in alike)
    least = excess - abs(excess) / 2 - 1
    counts = (n for it, by in alike for at, n in it.excesses.items() if adjust(at, by) >= least)
    return replace(line, excess=excess), sum(counts)
