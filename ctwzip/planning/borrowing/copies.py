"""Find what a block can copy from its reference."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Symbols
from ctwzip.blocks.borrowing import Copy
from ctwzip.jit import kernel, u64
from ctwzip.planning.borrowing.index import NOWHERE, Index, Places
from ctwzip.reference import ReferenceBytes

_LOOK_BACK, _FIRST_READ, _LONGEST_READ = 1 << 14, 1 << 13, 1 << 21
_SMALL_EDIT = 128  # one alignment is followed across so many bytes that differ
_WORTH_A_JUMP = 2  # a copy from elsewhere takes more bytes to name, so it must be so much longer
_NEARBY = 1 << 13

Run = tuple[int, int]  # its start and its end in the block


class Likeness(NamedTuple):
    copies: tuple[Copy, ...]
    echoes: Places  # in the reference, of phrases that the literals have too


def compare(block: Symbols, index: Index, reference: ReferenceBytes, shortest: int) -> Likeness:
    anchors = index.anchors_of(block)
    places, twins = index.places_of(anchors), np.full(len(anchors), NOWHERE, np.int64)
    copies: list[Copy] = []
    streak = max(shortest // 2 // index.spacing, 1)
    covered = shift = done = 0
    while done < len(anchors):
        count, is_aligned = index.follow(anchors[done:], shift, streak, twins[done:])
        done += count
        if not is_aligned:
            continue
        place, tried = int(places[done - 1]), int(twins[done - 1] - places[done - 1])
        runs = _runs(
            block, reference, tried, max(covered, place - _LOOK_BACK, -tried), place, shortest
        )
        least = shortest if abs(tried - shift) < _NEARBY else _WORTH_A_JUMP * shortest
        if sum(end - start for start, end in runs) >= least:
            twins[np.searchsorted(places, runs[0][0]) : done] = NOWHERE
            for start, end in runs:
                copies.append(Copy(start - covered, end - start, start + tried))
                covered, shift = end, tried
            done = max(done, int(np.searchsorted(places, covered)))
    return Likeness(tuple(copies), twins[twins != NOWHERE])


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
