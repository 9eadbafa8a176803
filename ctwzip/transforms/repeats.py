"""Long repeats, taken out of a block before any model sees it and copied back afterwards.

The matchers would find them too, but a copy is a hundred times as fast, and it also serves data
that is otherwise stored.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.arrays import Symbols
from ctwzip.fields import FieldReader

MIN_LENGTH = 4096


class Run(Protocol):
    """Bytes that are taken out from among the literals: a repeat, or a copy from a reference."""

    @property
    def gap(self) -> int: ...

    @property
    def length(self) -> int: ...


class Repeat(NamedTuple):
    gap: int  # literal bytes since the last repeat
    length: int
    distance: int  # may be less than the length: a run of one byte has distance 1


def literal_spans(repeats: Sequence[Run], size: int) -> Iterator[slice]:
    """The parts of a block before, between and after its repeats."""
    at = 0
    for repeat in repeats:
        yield slice(at, at + repeat.gap)
        at += repeat.gap + repeat.length
    yield slice(at, size)


def among_literals(places: Sequence[int], repeats: Sequence[Run]) -> list[int]:
    """For each place in a block, how many literals come before it."""
    lengths = np.array([(0, 0), *((each.gap, each.length) for each in repeats)])
    ends = np.cumsum(lengths)  # of each gap, and then of its repeat
    taken = np.cumsum(lengths * (0, 1))
    counts: list[int] = (places - np.interp(places, ends, taken).round().astype(int)).tolist()
    return counts


def remove(data: Symbols, repeats: Sequence[Run]) -> Symbols:
    if not repeats:
        return data
    return np.concatenate([data[span] for span in literal_spans(repeats, len(data))])


def spread(literals: NDArray[Any], repeats: Sequence[Run], size: int) -> NDArray[Any]:
    """Put the literal bytes, or their costs, where they belong, with zeros for the repeats."""
    if not repeats:
        return literals
    whole, taken = np.zeros(size, literals.dtype), 0
    for span in literal_spans(repeats, size):
        whole[span] = literals[taken : taken + span.stop - span.start]
        taken += span.stop - span.start
    return whole


def restore(literals: Symbols, repeats: Sequence[Repeat], size: int) -> Symbols:
    data, at = spread(literals, repeats, size), 0
    for repeat in repeats:
        at += repeat.gap
        source, end = at - repeat.distance, at + repeat.length
        while at < end:  # an overlapping copy doubles what it can read each time round
            count = min(at - source, end - at)
            data[at : at + count] = data[source : source + count]
            at += count
    return data


def restore_start(literals: Symbols, repeats: list[Repeat]) -> Symbols:
    """The start of a block, from its first literals."""
    gaps = itertools.accumulate(repeat.gap for repeat in repeats)
    reached = repeats[: sum(gap <= len(literals) for gap in gaps)]
    return restore(literals, reached, len(literals) + sum(repeat.length for repeat in reached))


def pack(repeats: list[Repeat]) -> bytes:
    return varint.pack(len(repeats), *(number for repeat in repeats for number in repeat))


def read(reader: FieldReader, size: int) -> list[Repeat]:
    repeats, at = [], 0
    for _ in range(reader.number("the number of repeats", 0, size // MIN_LENGTH)):
        gap = reader.number("the gap before a repeat", 0, size - at)
        at += gap
        length = reader.number("a repeat's length", MIN_LENGTH, size - at)
        repeats.append(Repeat(gap, length, reader.number("a repeat's distance", 1, at)))
        at += length
    return repeats
