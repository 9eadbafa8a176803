"""Find the lines that cost most beyond what a typical line of their length costs."""

import heapq
import random
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ctwzip.analysis.results import Line

_SAMPLE = 127  # lines of each length
_LEAST_PEERS = 31  # With fewer, a rare line would be its own standard.


@dataclass
class _OfOneLength:
    count: int = 0
    rates: list[float] = field(default_factory=list)  # a fair sample
    dearest: list[tuple[float, int, Line]] = field(default_factory=list)  # a heap


def oddest(lines: Iterable[Line], count: int) -> list[Line]:
    """Worst first. Among lines of one length the dearest are the oddest, so only those are kept."""
    groups: dict[int, _OfOneLength] = {}
    chance = random.Random(0)
    for line in lines:
        if not line.symbols:
            continue
        group = groups.get(line.symbols) or groups.setdefault(line.symbols, _OfOneLength())
        group.count += 1
        if group.count <= _SAMPLE:
            group.rates.append(line.bits_per_symbol)
        elif (place := int(chance.random() * group.count)) < _SAMPLE:
            group.rates[place] = line.bits_per_symbol
        push = heapq.heappush if len(group.dearest) < count else heapq.heappushpop
        push(group.dearest, (line.bits, -line.line, line))
    lengths, ranked = sorted(groups), []
    for index, length in enumerate(lengths):
        near = lengths[max(0, index - _LEAST_PEERS) : index + _LEAST_PEERS + 1]
        typical = length * _typical_rate(length, {each: groups[each].rates for each in near})
        ranked += [(typical - bits, line.line, line) for bits, _, line in groups[length].dearest]
    return [replace(line, excess=0.0 - below) for below, _, line in heapq.nsmallest(count, ranked)]


def _typical_rate(length: int, rates: dict[int, list[float]]) -> float:
    """The median bits per symbol of the lines that are nearest in length."""
    peers = list(rates[length])
    for other in sorted(rates, key=lambda each: abs(each - length))[1:]:
        peers += rates[other][: max(0, _LEAST_PEERS - len(peers))]
    return statistics.median(peers)
