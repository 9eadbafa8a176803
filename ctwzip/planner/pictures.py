"""Choose which JPEG pictures to open, share them among streams, and keep cuts out of them."""

import itertools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.formats.closed import Closed, Reasons
from ctwzip.formats.jpeg import BYTES_PER_PICTURE
from ctwzip.formats.jpeg.find import Found, find_pictures, has_scan
from ctwzip.formats.parsing import FoundNode, ParserStack
from ctwzip.formats.unwrap import Section
from ctwzip.matches.copies import Area, Copies
from ctwzip.matches.literals import AREA, LENGTH, START, copies_of, edges_of, table_of
from ctwzip.models.forest.recipe import Kind
from ctwzip.planner.tables import table_bits_for
from ctwzip.runtime.arrays import Geometry, Symbols, read_only
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import Method
from ctwzip.wire.stream import Plan

_LEAST_SCANS = 256  # bytes in a picture, to pay for its pieces
_LEAST_IN_ALL = 640  # bytes in all the pictures of a block, to pay for a stream
_MOST_PICTURES = 1 << 14  # in a block, as each makes two pieces
_GAIN = 1 / 4  # what the model saves of a picture
_NEARLY_ALL = 0.98
_LEAST_COPY, _SAMPLE = 32, 256
_OWN_STREAM, _MOST_STREAMS = 512 * KIB, 12
# What a picture takes with it into a block that grows: a share of that, and so many bytes at most.
# More would need a large forest, on top of the picture's own memory.
_COMPANY_SHARE, _MOST_COMPANY = 1 / 4, 64 * KIB
_GLANCE, _ODD_MARKERS = 8 * KIB, 8  # Noise has 24 in so many bytes, and a scan has none.
_LONG_COPY, _SCAN_HEADER = 64 * KIB, 8
_MARGIN = 256  # as a wrapper may put a place in its contents a little late


class Boundary(NamedTuple):
    """A place at which a block may end."""

    place: int
    parsers: ParserStack | None = None  # of a wrapper that starts there, and whose header does not


def open_pictures(
    data: Symbols, copies: Copies, sections: list[Section], closed: Reasons
) -> tuple[Copies, list[Section]]:
    """Each that is worth it gets a section with its skeleton, and no copy takes part of it."""
    if _surely_has_no_scan(data, copies):
        return copies, sections
    first = sections[0].length if sections and sections[0].is_index else 0
    found = _large_enough(data, first, closed)
    if not found:
        return copies, sections
    cut, opened = _CutCopies(copies), dict[Found, bytes]()
    for each in found:
        copied = [data[part] for part in cut.within(each.end - each.scan_bytes, each.end)]
        if _is_better_copied(copied, each.scan_bytes):
            closed[Closed.JPEG_KNOWN] += 1
        elif parsed := _parsed(data, each, closed):
            picture, skeleton = parsed
            opened[picture] = skeleton
            cut.clear(picture.start, picture.end)
    if not opened:
        return copies, sections
    return cut.copies(), _overlaid(sections or [Section(len(data))], opened)


class _CutCopies:
    """A block's copies, while they are cut back from one picture after another."""

    def __init__(self, copies: Copies) -> None:
        self._table = table_of(copies).copy()
        self._starts, self._ends = edges_of(copies)[1:].reshape(-1, 2).T.tolist()

    def within(self, start: int, end: int) -> list[slice]:
        return [
            slice(max(self._starts[index], start), min(self._ends[index], end))
            for index in self._overlapping(start, end)
        ]

    def clear(self, start: int, end: int) -> None:
        for index in self._overlapping(start, end):
            if self._starts[index] < start:
                self._ends[index] = start
            else:
                new_start = min(end, self._ends[index])
                self._table[index, START] += new_start - self._starts[index]
                self._starts[index] = new_start

    def copies(self) -> Copies:
        """Without those of which too little is left."""
        edges = np.array([self._starts, self._ends], np.int64).T
        is_kept = edges[:, 1] - edges[:, 0] >= np.minimum(self._table[:, LENGTH], _LEAST_COPY)
        table = self._table[is_kept]
        table[:, :AREA] = np.diff(edges[is_kept].ravel(), prepend=0).reshape(-1, 2)
        return copies_of(table)

    def _overlapping(self, start: int, end: int) -> range:
        return range(bisect_right(self._ends, start), bisect_left(self._starts, end))


def _large_enough(data: Symbols, first: int, closed: Reasons) -> list[Found]:
    """The pictures from `first` on that could pay for their pieces and their stream."""
    refused: dict[int, Closed] = {}
    sound = [each for each in find_pictures(data, first, refused) if each.scan_bytes]
    edges_of_sound = [edge for each in sound for edge in (each.start, each.end)]
    closed.update(why for at, why in refused.items() if bisect_right(edges_of_sound, at) % 2 == 0)
    found = [
        each
        for each in sound
        if each.scan_bytes >= _LEAST_SCANS and (each.end - each.start) * _MOST_PICTURES >= len(data)
    ]
    if sum(each.scan_bytes for each in found) < _LEAST_IN_ALL:
        found = []
    closed[Closed.JPEG_NO_GAIN] += len(sound) - len(found)
    return found


def _parsed(data: Symbols, picture: Found, closed: Reasons) -> tuple[Found, bytes] | None:
    """As much of the picture as can be rebuilt, and its skeleton, if opening it would pay."""
    from ctwzip.formats.jpeg.parse import skeleton_of

    try:
        skeleton, length = skeleton_of(data[picture.start : picture.end])
    except DamagedError:
        closed[Closed.JPEG_DAMAGED] += 1
        return None
    # Its corrections, or what follows its scans, may cost more than is gained.
    scan_bytes = picture.start + length - (picture.end - picture.scan_bytes)
    saved = (1 - _GAIN) * max(scan_bytes, _LEAST_SCANS)
    if len(skeleton) > length - saved or length < BYTES_PER_PICTURE:
        closed[Closed.JPEG_NO_GAIN] += 1
        return None
    return picture._replace(end=picture.start + length), skeleton


def _surely_has_no_scan(data: Symbols, copies: Copies) -> bool:
    """What the block copies from itself has been seen before, so long runs need no look."""
    table = table_of(copies)
    is_long = (table[:, AREA] == Area.BLOCK) & (table[:, LENGTH] >= _LONG_COPY)
    if not is_long.any():
        return False
    seen = edges_of(copies)[1:].reshape(-1, 2)[is_long] + np.array([_SCAN_HEADER, -_SCAN_HEADER])
    edges = [0, *seen.ravel().tolist(), len(data)]
    parts = zip(edges[::2], edges[1::2], strict=True)
    return not any(has_scan(read_only(data[start:end])) for start, end in parts)


def _is_better_copied(copied: list[Symbols], size: int) -> bool:
    """A blank area repeats a few bytes over and over, but costs the model next to nothing too."""
    samples = (part[:_SAMPLE].tobytes() for part in copied)
    varied = itertools.compress(copied, (4 * len(set(each)) > len(each) for each in samples))
    return sum(map(len, copied)) > _NEARLY_ALL * size or sum(map(len, varied)) > _GAIN * size


def _overlaid(sections: Sequence[Section], opened: dict[Found, bytes]) -> list[Section]:
    ends = list(itertools.accumulate(each.length for each in sections))
    overlaid, at = list[Section](), 0
    for (start, end, *_), skeleton in *opened.items(), (Found(ends[-1], ends[-1], 0), b""):
        while at < start:
            index = bisect_right(ends, at)
            overlaid.append(sections[index]._replace(length=min(ends[index], start) - at))
            at += overlaid[-1].length
        overlaid.append(Section(end - start, skeleton=skeleton))
        at = end
    return overlaid[:-1]


def share_out(
    planned: list[tuple[Plan, int]], literals: Symbols, sections: Sequence[Section]
) -> tuple[list[tuple[Plan, int]], dict[Plan, list[tuple[Symbols, bytes]]]]:
    """Small pictures learn from each other, and large ones run side by side.

    Returns the pieces, with a plan for each such stream, and its pictures' bytes and skeletons.
    """
    skeletons = (each.skeleton for each in sections if each.skeleton)
    in_all = sum(length for plan, length in planned if plan.has_pictures)
    enough = max(in_all / (_MOST_STREAMS - 1), _OWN_STREAM)
    shared, streams, number, size, at = [], defaultdict(list), 0, 0, 0
    for plan, length in planned:
        if plan.has_pictures:
            plan, size = Plan(Kind.JPEG, geometry=Geometry(number)), size + length
            streams[plan].append((literals[at : at + length], next(skeletons)))
            number, size = (number + 1, 0) if size >= enough else (number, size)
        shared.append((plan, length))
        at += length
    return shared, streams


def without_pictures(method: Method, size: int, sections: Sequence[Section]) -> Method:
    """With tables for only what forests see, so that less memory is set aside."""
    size -= sum(each.length - len(each.skeleton) for each in sections if each.skeleton)
    table_bits = min(table_bits_for(method.level, size), method.table_bits)
    return Method.forest(method.level, table_bits).with_parts(method.parts)


def before_cut_picture(found: FoundNode, is_open: bool) -> Boundary | None:
    """If these bytes end within a picture, where to end them instead.

    That is 0 if too little would be left. `is_open` says whether they end within a wrapper.
    """
    data, last = found.data, found.wrappers[-1] if found.wrappers else None
    least = _company(data)
    if last and is_open and (inner := before_cut_picture(last.inner, is_open)):
        if last.detection.place >= least:
            return Boundary(*last.detection)
        size = last.parser.wrapped_size(last, max(inner.place - _MARGIN, 0))
        return Boundary(last.start + size if inner.place else 0)
    for each in find_pictures(data, max(last.end if last else 0, _earliest_start(data))):
        if each.is_cut:
            return Boundary(each.start if each.start >= least else 0)
    return None


def after_picture(data: Symbols, wrappers: Sequence[slice], place: int) -> int:
    """Where to end bytes that have grown from `place`, for a picture that stands there.

    If that picture never ends, they have grown in vain.
    """
    pictures = (slice(each.start, each.end) for each in find_pictures(data) if not each.is_cut)
    for span in itertools.chain(wrappers, pictures):
        if span.start < place <= span.stop:
            return int(span.stop) if len(data) - span.stop > _company(data) else len(data)
    return place


def _company(data: Symbols) -> float:
    return min(_COMPANY_SHARE * len(data), _MOST_COMPANY)


def _earliest_start(data: Symbols) -> int:
    """Of a picture that reaches the end. Most data shows there that it is no scan."""
    if len(data) > MIB and data[-MIB:].max() < 0xFF:  # text or zeros, even if a header came first
        return len(data)
    end = data[-_GLANCE:]
    is_noise = (
        np.count_nonzero((end[:-1] == 0xFF) & (end[1:] > 0) & (end[1:] < 0xC0)) > _ODD_MARKERS
    )
    return max(len(data) - _GLANCE, 0) * bool(is_noise)
