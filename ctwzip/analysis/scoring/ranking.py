"""Find the lines that cost most beyond what a typical line of their length costs."""

import heapq
import itertools
import random
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ctwzip.analysis.results import Line

_SAMPLE = 127  # lines of each length
_LEAST_NEIGHBOURS = 31  # With fewer, a rare line would be its own baseline.


@dataclass
class _OfOneLength:
    count: int = 0
    rates: list[float] = field(default_factory=list)  # a reservoir sample
    costliest: list[tuple[float, int, Line]] = field(default_factory=list)  # a heap


def outliers(batches: Iterable[list[Line]], count: int) -> list[Line]:
    """Worst first. Of each length, only the `count` costliest lines can rank and are kept."""
    groups: dict[int, _OfOneLength] = {}
    rng = random.Random(0)
    for line in itertools.chain.from_iterable(batches):
        if not line.symbols:
            continue
        group = groups.get(line.symbols) or groups.setdefault(line.symbols, _OfOneLength())
        group.count += 1
        if group.count <= _SAMPLE:
            group.rates.append(line.bits_per_symbol)
        elif (index := int(rng.random() * group.count)) < _SAMPLE:
            group.rates[index] = line.bits_per_symbol
        push = heapq.heappush if len(group.costliest) < count else heapq.heappushpop
        push(group.costliest, (line.bits, -line.line, line))
    lengths, ranked = sorted(groups), []
    for index, length in enumerate(lengths):
        near = lengths[max(0, index - _LEAST_NEIGHBOURS) : index + _LEAST_NEIGHBOURS + 1]
        typical = length * _typical_rate(length, {each: groups[each].rates for each in near})
        ranked += [(typical - bits, line.line, line) for bits, _, line in groups[length].costliest]
    return [replace(line, excess=0.0 - below) for below, _, line in heapq.nsmallest(count, ranked)]


def _typical_rate(length: int, rates: dict[int, list[float]]) -> float:
    """The median bits per symbol of the lines that are nearest in length."""
    neighbours = list(rates[length])
    for other in sorted(rates, key=lambda each: abs(each - length))[1:]:
        neighbours += rates[other][: max(0, _LEAST_NEIGHBOURS - len(neighbours))]
    return statistics.median(neighbours)
