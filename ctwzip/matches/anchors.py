"""Content-defined anchors, and a table of fixed size that remembers where they stood.

An anchor is a place where a rolling hash of the last 32 bytes is small. The same bytes make the
same anchors wherever they stand, so only anchors need be filed or looked up. Each is one number:
a key from that hash, and below it the place of its last byte.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.literals import Places
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.jit.lanes import prefetch

Anchors = NDArray[np.uint64]

WINDOW = SPACING = 32
NOWHERE = -1
_LEAST_APART, _MOST_APART = 8, 256  # A run of a short pattern would have too many, or none.
_MULTIPLIER = u64(0x9E3779B97F4A7C15 * 0x2545F4914F6CDD1D % (1 << 64))
_SHIFT, _BELOW = u64(64 // WINDOW), u64((1 << 64) // SPACING)
_BATCH = 1024  # bytes whose hashes stay in the nearest cache

# Of a key, the top bits are kept in the table as a check, and the rest choose a bucket.
_PLACE_BITS, _FILED_BITS = u64(29), u64(48)
PLACE_MASK, _FILED_MASK = u64((1 << 29) - 1), u64((1 << 48) - 1)
_MOST_BUCKETS, _WAYS = 1 << 19, 4
_MARGIN = 1.5  # Some buckets have room for larger keys than the average one.
_AHEAD = 16  # anchors whose buckets are on their way from memory


def anchors_of(data: Symbols) -> Anchors:
    anchors = np.empty(len(data) // _LEAST_APART + 1, np.uint64)
    hashes, small = np.empty(_BATCH, np.uint64), np.empty(_BATCH + 1, np.int64)
    return anchors[: _find(read_only(data), hashes, small, anchors)]


@kernel
def _find(data: Symbols, hashes: Anchors, small: Places, anchors: Anchors) -> int:
    """No processor can foresee a small hash, so their places are listed without a branch."""
    rolling, count, latest = u64(0), 0, WINDOW - 1 - _LEAST_APART
    for start in range(0, len(data), _BATCH):
        batch, listed = data[start : start + _BATCH], u64(0)
        for at in range(len(batch)):
            rolling = (rolling << _SHIFT) + u64(batch[u64(at)] + 1) * _MULTIPLIER
            hashes[u64(at)], small[listed] = rolling, at
            listed += u64(rolling < _BELOW)
        small[listed] = len(batch)
        for at in small[: i64(listed) + 1]:
            while start + at - latest > _MOST_APART:
                latest += _MOST_APART
                anchors[u64(count)] = _anchor(hashes[u64(latest - start)], latest)
                count += 1
            if at < len(batch):
                anchors[u64(count)] = _anchor(hashes[u64(at)], start + at)
                is_taken = start + at - latest >= _LEAST_APART
                count, latest = count + is_taken, latest + is_taken * (start + at - latest)
    return count


@inline
def _anchor(rolling: Any, place: int) -> Any:
    return rolling * u64(SPACING) & ~PLACE_MASK | u64(place)


class AnchorTable:
    """A full bucket keeps its smallest keys, so the table thins out evenly as the data grows."""

    def __init__(self, size: int) -> None:
        buckets = min(1 << (size // (SPACING * _WAYS // 2)).bit_length(), _MOST_BUCKETS)
        self._entries = np.zeros(buckets * _WAYS, np.uint64)
        self._offered, self._most_offered = 0, size // SPACING  # Older ones have made way.

    @property
    def spacing(self) -> int:
        """About how far apart the anchors that it holds are."""
        return SPACING * max(self._offered // len(self._entries), 1)

    def look_up(self, anchors: Anchors) -> Places:
        """Where each anchor last stood, or NOWHERE."""
        return self._visit(anchors, NOWHERE, 0)[0]

    def file(self, anchors: Anchors, start: int, oldest: int = 0) -> Places:
        """The same, filing each in turn. Their data is at `start`, and none is before `oldest`."""
        places, new = self._visit(anchors, start, oldest)
        self._offered = min(self._offered + new, self._most_offered)
        return places

    def _visit(self, anchors: Anchors, start: int, oldest: int) -> tuple[Places, int]:
        """With about how many are new. Keys too large to stay are spared a trip to memory."""
        share = _MARGIN * len(self._entries) / max(self._offered, 1)
        chosen = slice(None) if share >= 1 else np.flatnonzero(anchors < np.uint64(share * 2**64))
        places, tried = np.full(len(anchors), NOWHERE, np.int64), anchors[chosen]
        found = np.empty(len(tried), np.int64)
        _visit(self._entries, tried, start, oldest, share >= 1, found)
        places[chosen] = found
        return places, int(np.count_nonzero(found == NOWHERE) / min(share, 1))


@kernel
def _visit(
    entries: Anchors, anchors: Anchors, start: int, oldest: int, is_roomy: bool, places: Places
) -> None:
    """While the table is roomy, even a full bucket takes any key: it may be that of a long run."""
    buckets = u64(len(entries) // _WAYS - 1)
    for index in range(len(anchors)):
        coming = anchors[min(index + _AHEAD, len(anchors) - 1)]
        prefetch(entries, _WAYS * i64(coming >> _PLACE_BITS & buckets))
        anchor = anchors[index]
        first, check = _WAYS * i64(anchor >> _PLACE_BITS & buckets), i64(anchor >> _FILED_BITS)
        places[index], victim, worst = NOWHERE, NOWHERE, -1 if is_roomy else check
        for way in range(first, first + _WAYS):
            place, other = i64(entries[way] & _FILED_MASK), i64(entries[way] >> _FILED_BITS)
            if place <= oldest:  # No anchor is at 0, so this takes in the ways that are empty.
                other = 1 << 16
            if other == check:
                places[index], victim = place, way
                break
            if other > worst:
                victim, worst = way, other
        if start != NOWHERE and victim != NOWHERE:
            entries[victim] = anchor & ~_FILED_MASK | u64(start) + (anchor & PLACE_MASK)
