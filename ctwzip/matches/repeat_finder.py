"""Find a block's long repeats."""

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.copies import MIN_REPEAT, Repeat
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, kernel, u64

_ALIGNMENT = 48  # taking out whole multiples keeps samples, pixels and small records in step
_SPACING = 1024  # every position is looked up, but only one in so many is filed
_MULTIPLIER = u64(0x9E3779B97F4A7C15)
_SLOTS_PER_ENTRY = 4
_KEY, _PLACE = range(2)  # the columns of a slot
_SLOT_SHIFT = u64(32)


def find_repeats(data: Symbols) -> list[Repeat]:
    if len(data) <= MIN_REPEAT:
        return []
    slots = 1 << (_SLOTS_PER_ENTRY * len(data) // _SPACING).bit_length()
    found = np.empty((len(data) // MIN_REPEAT, len(Repeat._fields)), np.int64)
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
                if length >= MIN_REPEAT:
                    row = found[count]
                    row[0], row[1], row[2] = start - covered, length, distance
                    count, covered, at = count + 1, start + length, compared
                    continue
        if at % _SPACING == 0:
            filed[slot, _KEY], filed[slot, _PLACE] = key, at
    return count
