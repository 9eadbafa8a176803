"""Long repeats, taken out of a block before any model sees it and copied back afterwards.

The matchers would find them too, but a copy is a hundred times as fast, and it also serves data
that is otherwise stored.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.jit import i64, inline, kernel, u64
from ctwzip.models.forest.layout import Symbols
from ctwzip.models.forest.payload import PayloadReader

MIN_LENGTH = 4096
_ALIGNMENT = 16  # taking out whole multiples keeps samples and small records in step
_SPACING = 1024  # every position is looked up, but only one in so many is filed
_MULTIPLIER = u64(0x9E3779B97F4A7C15)
_SLOTS_PER_ENTRY = 4
_KEY, _PLACE = range(2)  # the columns of a slot
_SLOT_SHIFT = u64(32)


class Repeat(NamedTuple):
    gap: int  # literal bytes since the last repeat
    length: int
    distance: int  # may be less than the length: a run of one byte has distance 1


def find(data: Symbols) -> list[Repeat]:
    if len(data) <= MIN_LENGTH:
        return []
    slots = 1 << (_SLOTS_PER_ENTRY * len(data) // _SPACING).bit_length()
    found = np.empty((len(data) // MIN_LENGTH, len(Repeat._fields)), np.int64)
    count = _scan(data, np.zeros((slots, 2), np.uint32), found)
    return [Repeat(*row) for row in found[:count].tolist()]


@inline
def _agreeing_until(data: Symbols, at: int, distance: int) -> int:
    while at < len(data) and data[u64(at)] == data[u64(at - distance)]:
        at += 1
    return at


@inline
def _agreeing_since(data: Symbols, at: int, distance: int, earliest: int) -> int:
    while at > max(earliest, distance) and data[at - 1] == data[at - 1 - distance]:
        at -= 1
    return at


@kernel
def _scan(data: Symbols, filed: NDArray[np.uint32], found: NDArray[np.int64]) -> int:
    """Fill rows of `found` with repeats, and return how many. The time is linear in the data."""
    count = at = 0
    covered = 0  # where the last repeat ended
    compared = 0  # no byte is compared forwards twice
    rolling = u64(0)  # a hash of the last 64 bytes: it shifts by a bit a byte
    while at < len(data):
        rolling = (rolling << u64(1)) + u64(data[u64(at)] + 1) * _MULTIPLIER
        at += 1
        key = np.uint32(rolling * _MULTIPLIER >> _SLOT_SHIFT)
        slot = u64(key & (len(filed) - 1))
        if filed[slot, _KEY] == key and filed[slot, _PLACE] and at > compared:
            distance = at - i64(filed[slot, _PLACE])
            compared = _agreeing_until(data, at, distance)
            # A long repeat is met near its start, so a short way forwards rules one out.
            if compared - at >= _SPACING:
                start = _agreeing_since(data, at, distance, covered)
                length = (compared - start) // _ALIGNMENT * _ALIGNMENT
                if length >= MIN_LENGTH:
                    row = found[count]
                    row[0], row[1], row[2] = start - covered, length, distance
                    count, covered, at = count + 1, start + length, compared
                    continue
        if at % _SPACING == 0:
            filed[slot, _KEY], filed[slot, _PLACE] = key, at
    return count


def literal_spans(repeats: list[Repeat], size: int) -> Iterator[slice]:
    """The parts of a block before, between and after its repeats."""
    at = 0
    for repeat in repeats:
        yield slice(at, at + repeat.gap)
        at += repeat.gap + repeat.length
    yield slice(at, size)


def remove(data: Symbols, repeats: list[Repeat]) -> Symbols:
    if not repeats:
        return data
    return np.concatenate([data[span] for span in literal_spans(repeats, len(data))])


def spread(literals: NDArray[Any], repeats: list[Repeat], size: int) -> NDArray[Any]:
    """Put the literal bytes, or their costs, where they belong, with zeros for the repeats."""
    if not repeats:
        return literals
    whole, taken = np.zeros(size, literals.dtype), 0
    for span in literal_spans(repeats, size):
        whole[span] = literals[taken : taken + span.stop - span.start]
        taken += span.stop - span.start
    return whole


def restore(literals: Symbols, repeats: list[Repeat], size: int) -> Symbols:
    data, at = spread(literals, repeats, size), 0
    for repeat in repeats:
        at += repeat.gap
        source, end = at - repeat.distance, at + repeat.length
        while at < end:  # an overlapping copy doubles what it can read each time round
            count = min(at - source, end - at)
            data[at : at + count] = data[source : source + count]
            at += count
    return data


def pack(repeats: list[Repeat]) -> bytes:
    return varint.pack(len(repeats), *(number for repeat in repeats for number in repeat))


def read(reader: PayloadReader, size: int) -> list[Repeat]:
    repeats, at = [], 0
    for _ in range(reader.number("the number of repeats", 0, size // MIN_LENGTH)):
        gap = reader.number("the gap before a repeat", 0, size - at)
        at += gap
        length = reader.number("a repeat's length", MIN_LENGTH, size - at)
        repeats.append(Repeat(gap, length, reader.number("a repeat's distance", 1, at)))
        at += length
    return repeats
