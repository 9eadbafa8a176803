"""Find what a block can copy from its reference, in bounded memory, by content-defined anchors.

An anchor is a place where a rolling hash of the last 32 bytes is small. The same bytes make the
same anchors wherever they stand, so only anchors need be indexed or looked up. Each is one number:
a key from that hash, and below it the place.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.reference import Copy, ReferenceBytes
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64

Anchors = NDArray[np.uint64]
Places = NDArray[np.int64]

_WINDOW, _HASH_BITS = 32, 64
_LEAST_SPACING, _MOST_ANCHORS = 16, 1 << 21
_SPARE = 1.25  # room for more anchors than the mean
_MULTIPLIER, _KEY_MULTIPLIER = u64(0x9E3779B97F4A7C15), u64(0x2545F4914F6CDD1D)
_SHIFT = u64(_HASH_BITS // _WINDOW)
_BLOCK_PLACE_BITS = 29
_LOOKED_UP_AT_ONCE = 1 << 16
NOWHERE = -1

_LOOK_BACK, _FIRST_READ, _LONGEST_READ = 1 << 14, 1 << 13, 1 << 21
_SMALL_EDIT = 128  # one alignment is followed across so many bytes that differ
_WORTH_A_JUMP = 2  # a copy from elsewhere takes more bytes to name, so it must be so much longer
_NEARBY = 1 << 13

Run = tuple[int, int]  # its start and its end in the block


class AnchorIndex:
    def __init__(self, reference: ReferenceBytes) -> None:
        self.spacing = max(_LEAST_SPACING, reference.size // _MOST_ANCHORS)  # on average
        self._place_bits = max(reference.size.bit_length(), _BLOCK_PLACE_BITS)
        self._anchors = self._anchors_in(reference.chunks(), reference.size)
        self._anchors.sort()

    def anchors_of(self, block: Symbols) -> Anchors:
        return self._anchors_in([block.data], len(block))

    def places_of(self, anchors: Anchors) -> Places:
        return np.asarray(anchors & u64((1 << self._place_bits) - 1)).view(np.int64)

    def follow(
        self, anchors: Anchors, shift: int, streak: int, matches: Places
    ) -> tuple[int, bool]:
        """Give anchors their `matches` in the reference, until so many in a row are in alignment.

        Of several matches, each takes the nearest to `shift` bytes on. Returns how many anchors
        that took, and whether there was such a streak.
        """
        anchors = anchors[:_LOOKED_UP_AT_ONCE]
        return _follow(self._anchors, u64(self._place_bits), anchors, shift, streak, matches)

    def _anchors_in(self, chunks: Iterable[bytes | memoryview], size: int) -> Anchors:
        anchors = np.empty(int(_SPARE * size / self.spacing) + _WINDOW, np.uint64)
        rolling, count, start = np.zeros(1, np.uint64), 0, 0
        below = u64((1 << _HASH_BITS) // self.spacing)
        for chunk in chunks:
            data = read_only(np.frombuffer(chunk, np.uint8))
            count += _find(data, start, rolling, below, u64(self._place_bits), anchors[count:])
            start += len(data)
        return anchors[:count]


@kernel
def _find(
    data: Symbols,
    start: int,
    state: NDArray[np.uint64],
    below: int,
    place_bits: int,
    anchors: Anchors,
) -> int:
    """Fill `anchors` as far as they last, and return how many."""
    rolling, count, latest = state[0], 0, u64(0)
    for at in range(len(data)):
        rolling = (rolling << _SHIFT) + u64(data[u64(at)] + 1) * _MULTIPLIER
        # A run of a short pattern would repeat its anchor without end.
        if rolling * _KEY_MULTIPLIER < below and rolling != latest and count < len(anchors):
            key = (rolling ^ rolling >> u64(_WINDOW)) * _MULTIPLIER >> place_bits
            anchors[u64(count)] = key << place_bits | u64(start + at)
            count, latest = count + 1, rolling
    state[0] = rolling
    return count


@inline
def _nearest(filed: Anchors, place_bits: int, key: int, wanted: int) -> int:
    """The place with this key that is nearest to the one wanted, or NOWHERE."""
    mask = (u64(1) << place_bits) - u64(1)
    sought, low, high = key << place_bits | min(u64(max(wanted, 0)), mask), 0, len(filed)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if filed[u64(middle)] < sought else (low, middle)
    best = NOWHERE
    for index in range(max(low - 1, 0), min(low + 1, len(filed))):
        place = i64(filed[u64(index)] & mask)
        is_nearer = best == NOWHERE or abs(place - wanted) < abs(best - wanted)
        if filed[u64(index)] >> place_bits == key and is_nearer:
            best = place
    return best


@kernel
def _follow(
    filed: Anchors, place_bits: int, anchors: Anchors, shift: int, streak: int, matches: Places
) -> tuple[int, bool]:
    trying, agreeing = shift, 0
    for index in range(len(anchors)):
        key = anchors[index] >> place_bits
        place = i64(anchors[index] - (key << place_bits))
        match = _nearest(filed, place_bits, key, place + trying)
        if match == NOWHERE:
            agreeing = 0
        elif match == place + trying:
            agreeing += 1
        else:
            match = _nearest(filed, place_bits, key, place + shift)
            trying, agreeing = match - place, 1
        matches[index] = match
        if agreeing >= streak:
            return index + 1, True
    return len(anchors), False


class Similarity(NamedTuple):
    copies: tuple[Copy, ...]
    shared_phrases: Places  # in the reference, of phrases that the literals have too


def compare(
    block: Symbols, index: AnchorIndex, reference: ReferenceBytes, shortest: int
) -> Similarity:
    anchors = index.anchors_of(block)
    places, matches = index.places_of(anchors), np.full(len(anchors), NOWHERE, np.int64)
    copies: list[Copy] = []
    streak = max(shortest // 2 // index.spacing, 1)
    covered = shift = done = 0
    while done < len(anchors):
        count, is_aligned = index.follow(anchors[done:], shift, streak, matches[done:])
        done += count
        if not is_aligned:
            continue
        place, tried = int(places[done - 1]), int(matches[done - 1] - places[done - 1])
        runs = _runs(
            block, reference, tried, max(covered, place - _LOOK_BACK, -tried), place, shortest
        )
        least = shortest if abs(tried - shift) < _NEARBY else _WORTH_A_JUMP * shortest
        if sum(end - start for start, end in runs) >= least:
            matches[np.searchsorted(places, runs[0][0]) : done] = NOWHERE
            for start, end in runs:
                copies.append(Copy(start - covered, end - start, start + tried))
                covered, shift = end, tried
            done = max(done, int(np.searchsorted(places, covered)))
    return Similarity(tuple(copies), matches[matches != NOWHERE])


def _runs(
    block: Symbols, reference: ReferenceBytes, shift: int, start: int, anchor: int, shortest: int
) -> list[Run]:
    """Where the two agree in one alignment: up to the anchor, and on across small edits."""
    runs: list[Run] = []
    limit, length = min(len(block), reference.size - shift), anchor - start + _FIRST_READ
    since, frontier = start, anchor
    while start < limit and since <= frontier + _SMALL_EDIT:
        other = np.frombuffer(reference.read(start + shift, min(length, limit - start)), np.uint8)
        found = np.empty((len(other) // shortest + 2, 2), np.int64)
        count, since = _compare(block, start, other, since, shortest, found)
        start, length = start + len(other), min(2 * length, _LONGEST_READ)
        last = [[since, start]] if start == limit and start - since >= shortest else []
        for first, end in found[:count].tolist() + last:
            if first <= frontier + _SMALL_EDIT:
                runs.append((first, end))
                frontier = max(frontier, end)
    return runs


@kernel
def _compare(
    block: Symbols, start: int, other: Symbols, since: int, shortest: int, found: NDArray[np.int64]
) -> tuple[int, int]:
    """Fill rows of `found` with the runs that end here. Returns how many, and the last's start."""
    count = 0
    for at in range(start, start + len(other)):
        if block[u64(at)] != other[u64(at - start)]:
            found[count, 0], found[count, 1] = since, at
            count += at - since >= shortest
            since = at + 1
    return count, since
