"""Find a block's copies, in itself, in the history and in a reference.

An anchor that stood somewhere before is a lead. From there the two are compared in that alignment,
backwards and on across small edits, and each run that agrees becomes a copy if it is worth one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.matches.anchors import NOWHERE, PLACE_MASK, WINDOW, Anchors, AnchorTable
from ctwzip.matches.copies import BYTES_IN_COPY, MIN_COPY, Area, Copies
from ctwzip.matches.literals import Places, copies_of
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.ranges import Read

# What each zone of a block is like. It is a part of one file, unless it is known to be of many.
NOISE, TEXT_FILES, TEXT, BINARY, BINARY_FILES, IMAGE = range(6)
ZONE = 1 << 13
_SAMPLE = 1024
_PAIRS_IN_NOISE = 1.25  # as many equal pairs of bytes as chance would give, at the most
_ODD_IN_TEXT, _ZEROS_IN_TEXT = 1 / 10, 9 / 10
_TAB, _NEWLINE, _TILDE = b"\t\n~"

# The shortest copy in each kind of zone. A copy takes a few bytes and breaks the model's contexts,
# so it must be longer where the model could find the same bytes itself.
SHORTEST_IN_BLOCK = (WINDOW, 512, 4096, 4096, 4096, 1 << 16)
SHORTEST_IN_HISTORY = (WINDOW, 512, 1024, 512, 512, 4096)
NEAR_IN_HISTORY = 96
_ALIGNMENT = 48  # Taking out whole multiples keeps samples, pixels and small records in step.
# So many different bytes among so many are noise, wherever they stand.
_VARIED, _AMONG, _VARIED_IN_WINDOW = 90, 256, 26

_SMALL_EDIT = 256  # One alignment is followed across so many bytes that give no copy.
_LOOK_BACK, _OVERTAKEN = 1 << 11, 1 << 10  # The last copies may yet give way to a longer one.
_FIRST_READ, _LONGEST_READ = 1 << 11, 1 << 20
_SPARSE = 256  # With anchors further apart, a match may have only one.
_SHIFTS, _STALE = 64, 1 << 13

_AT, _END, _AREA, _SHIFT = range(4)  # The columns of a copy, as it is found.
_STATE = np.dtype(
    [
        ("count", np.int64),
        ("first", np.int64),
        ("covered", np.int64),  # where the last copy ends
        ("since", np.int64),  # where the run that is being compared starts
        ("frontier", np.int64),  # how far the alignment has served
        ("compared", np.int64, len(Area)),  # leads before this have been tried
        ("shortest", np.int64, (len(Area), len(SHORTEST_IN_BLOCK))),
        ("shortest_if_near", np.int64, len(Area)),
        ("alignment", np.int64, len(Area)),
        ("is_sparse", np.int64, len(Area)),
        ("shifts", np.int64, (len(Area), _SHIFTS, 2)),  # those met lately, and where first
        ("counts", np.int64, 256),
    ]
)


class Source(NamedTuple):
    """An area beyond the block, which holds the bytes from `start` to `end`."""

    area: Area
    table: AnchorTable
    read: Read
    start: int
    end: int
    shortest: tuple[int, ...]
    shortest_if_near: int = 1 << 30  # for a copy that goes on from the last, after a small edit


class _Search(NamedTuple):
    data: Symbols
    zones: NDArray[np.uint8]
    state: Any
    found: Places


def zones_of(data: Symbols) -> NDArray[np.uint8]:
    zones = np.empty(len(data) // ZONE + 1, np.uint8)
    _classify(read_only(data), np.empty(256, np.int64), zones)
    return zones


def find_copies(
    data: Symbols,
    anchors: Anchors,
    zones: NDArray[np.uint8],
    sources: Sequence[Source],
    is_aligned: bool = True,
    is_own: bool = True,
    first: int = 0,
) -> Copies:
    """`is_aligned` keeps binary data in step, and `is_own` lets the block copy from itself.

    No copy starts before `first`.
    """
    state = np.zeros(1, _STATE)[0]
    state["first"] = state["covered"] = first
    found = np.empty((len(data) // BYTES_IN_COPY, 4), np.int64)
    search = _Search(read_only(data), zones, state, found)
    leads = np.full((len(Area), len(anchors)), NOWHERE, np.int64)
    own: Any = lambda start, length: data[start : start + length]  # noqa: E731
    if is_own:
        table = AnchorTable(len(data))
        leads[Area.BLOCK] = table.file(anchors, 0)
        sources = [*sources, Source(Area.BLOCK, table, own, 0, len(data), SHORTEST_IN_BLOCK)]
    for each in sources:
        if each.area != Area.BLOCK:
            leads[each.area] = each.table.look_up(anchors)
            leads[each.area, leads[each.area] < each.start] = NOWHERE
        state["shortest"][each.area] = each.shortest
        state["shortest_if_near"][each.area] = each.shortest_if_near
        state["is_sparse"][each.area] = each.table.spacing > _SPARSE
        state["alignment"][each.area] = _ALIGNMENT * (is_aligned and each.area != Area.REFERENCE)
    has_lead = np.flatnonzero(leads.max(axis=0) != NOWHERE)  # In noise, next to none has.
    anchors, leads = anchors[has_lead], leads.take(has_lead, axis=1)
    by_area, index = {int(each.area): each for each in sources}, 0
    while True:
        index, area, place = _next_lead(search, anchors, leads, index)
        if index == len(anchors):
            return _as_copies(found[: state["count"]])
        _follow(search, by_area[area], int(leads[area, index]) - place, place)


def _follow(search: _Search, source: Source, shift: int, place: int) -> None:
    data, state = search.data, search.state
    if source.area == Area.BLOCK and -shift <= _LOOK_BACK:
        # A run of a short pattern can be copied from its second period on.
        between = data[place + shift : place].tobytes()
        shift = -(2 * between).find(between, 1)
    earliest = max(int(state["covered"]) - _OVERTAKEN, source.start - shift, int(state["first"]))
    start = max(place - _LOOK_BACK, earliest)
    if source.area == Area.BLOCK and search.zones[place // ZONE] == IMAGE:
        earliest = start  # A plain background would pass every test below, back to its start.
    while start > earliest and data[start : start + WINDOW].data == memoryview(
        source.read(start + shift, WINDOW)
    ):
        start = max(2 * start - place, earliest)
    state["since"], state["frontier"] = start, place + 1
    limit, length = min(len(data), source.end - shift), place - start + _FIRST_READ
    while start < limit:
        other = read_only(
            np.frombuffer(source.read(start + shift, min(length, limit - start)), "B")
        )
        if not _compare(search, other, start, limit, int(source.area), shift):
            break
        start, length = start + len(other), min(2 * length, _LONGEST_READ)


def _as_copies(found: Places) -> Copies:
    at, end, area, shift = found.T
    gaps = at - np.concatenate([[0], end])[:-1]
    return copies_of(np.stack([gaps, end - at, area, at + shift], axis=1))


@kernel
def _classify(data: Symbols, counts: Places, zones: NDArray[np.uint8]) -> None:
    for zone in range(len(zones)):
        start = max(min(zone * ZONE + ZONE // 2, len(data) - _SAMPLE), 0)
        size = min(len(data) - start, _SAMPLE)
        counts[:] = 0
        pairs = odd = breaks = 0
        for at in range(start, start + size):
            byte = data[at]
            pairs += counts[byte]
            counts[byte] += 1
            is_padding = byte == 0 and data[max(at - 1, 0)] == 0
            breaks += byte == _NEWLINE or is_padding
            odd += not (is_padding or _TAB <= byte <= _TILDE)
        is_noise = pairs < _PAIRS_IN_NOISE * size * (size - 1) / 2 / 256
        is_text = (
            breaks
            and counts[0] < _ZEROS_IN_TEXT * size
            and odd < _ODD_IN_TEXT * (size - counts[0] + 1)
        )
        zones[zone] = NOISE if is_noise else TEXT if is_text else BINARY


@kernel
def _next_lead(search: _Search, anchors: Anchors, leads: Places, first: int) -> tuple[int, ...]:
    """The next anchor that is worth following, the area that it leads to, and its place."""
    state = search.state
    for index in range(first, len(anchors)):
        place = i64(anchors[index] & PLACE_MASK)
        for area in range(len(leads) - 1, -1, -1):
            if leads[area, index] == NOWHERE or place < max(state.covered, state.compared[area]):
                continue
            state.compared[area] = place + 1
            shift, shortest = leads[area, index] - place, _shortest(search, area, place)
            if (
                _is_long(search, place, shift, min(shortest, _OVERTAKEN))
                if area == Area.BLOCK
                else _is_likely(search, area, place, shift, shortest)
            ):
                return index, area, place
    return len(anchors), 0, 0


@inline
def _is_long(search: _Search, place: int, shift: int, enough: int) -> bool:
    """A long repeat is met near its start, so a short way back will do."""
    data, start, end = search.data, place, place
    while end < min(len(data), place + enough) and data[end] == data[end + shift]:
        end += 1
    while start > max(place - _SMALL_EDIT, -shift) and data[start - 1] == data[start - 1 + shift]:
        start -= 1
    search.state.compared[0] = max(end, place + 1)
    return end - start >= enough


@inline
def _is_likely(search: _Search, area: int, place: int, shift: int, shortest: int) -> bool:
    """Bytes that are far away are dear to fetch, so a second anchor must mostly agree."""
    if shortest <= WINDOW or search.state.is_sparse[area]:
        return True
    met = search.state.shifts[area, (shift ^ shift >> 9) % _SHIFTS]
    if met[0] != shift or not met[1] or place - met[1] > _STALE:
        met[0], met[1] = shift, place
    if 8 * (place - met[1]) >= shortest or _is_near(search, area, shift, search.state.count):
        return True
    return _different_bytes(search, place + 1 - WINDOW, place + 1) >= _VARIED_IN_WINDOW


@kernel
def _compare(
    search: _Search, other: Symbols, start: int, limit: int, area: int, shift: int
) -> bool:
    """Take the runs that end within `other`. Returns whether to go on."""
    data, state, at, end = search.data, search.state, start, start + len(other)
    while True:
        while at < end and data[u64(at)] == other[u64(at - start)]:
            at += 1
        if at == end < limit:
            return True
        if at - state.since >= MIN_COPY:
            _take(search, state.since, at, area, shift)
        if state.since <= state.compared[area] <= at:
            state.compared[area] = at
        at = state.since = at + 1
        if at > min(state.frontier + _SMALL_EDIT, limit):
            return False


@inline
def _take(search: _Search, start: int, end: int, area: int, shift: int) -> None:
    """Make this run a copy, if it is worth one."""
    state, found, count = search.state, search.found, search.state.count
    while count and found[count - 1, _AT] >= start:
        count -= 1
    start = max(start, found[count - 1, _END]) if count else start
    if end <= state.covered or count == len(found):
        return
    middle = (start + end) // 2
    zone, shortest = search.zones[middle // ZONE], _shortest(search, area, middle)
    is_near = count and _is_near(search, area, shift, count)
    if is_near:  # It takes next to nothing to name.
        shortest = min(shortest, state.shortest_if_near[area])
    if is_near and found[count - 1, _SHIFT] == shift and zone == NOISE:
        shortest = MIN_COPY
    if end - start < shortest and (
        area == Area.BLOCK or _different_bytes(search, start, min(end, start + _AMONG)) < _VARIED
    ):
        return
    if zone >= BINARY and state.alignment[area]:
        end -= (end - start) % state.alignment[area]
    if end > state.covered:
        found[count, _AT], found[count, _END] = start, end
        found[count, _AREA], found[count, _SHIFT] = area, shift
        state.count, state.covered, state.frontier = count + 1, end, max(state.frontier, end)


@inline
def _is_near(search: _Search, area: int, shift: int, count: int) -> bool:
    """To the alignment of the last of so many copies."""
    last = search.found[max(count - 1, 0)]
    return bool(count and last[_AREA] == area and abs(last[_SHIFT] - shift) < _SMALL_EDIT)


@inline
def _shortest(search: _Search, area: int, place: int) -> int:
    return i64(search.state.shortest[area, search.zones[place // ZONE]])


@inline
def _different_bytes(search: _Search, start: int, end: int) -> int:
    seen, count = search.state.counts, 0
    for at in range(start, end):
        count += seen[search.data[at]] == 0
        seen[search.data[at]] = 1
    for at in range(start, end):
        seen[search.data[at]] = 0
    return count
