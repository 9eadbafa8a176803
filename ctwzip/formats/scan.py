"""Scan bytes for wrappers, and what those hold for more, within a given room.

Nearly all data holds none, so a format first has a prefilter, which costs next to nothing:

    prefilter(data, start, stop, hits) -> (end, count)

That kernel goes on until a window has places where a wrapper may start, and puts them in `hits`.
`is_weak(data, place)` says whether chance often makes such a hit. Only then is `detect` asked.
A format whose wrappers lead to one another adds `next_place(data, place)` for a further hit.
One whose header is unmistakable adds `why_undetected(data, place)`, for a hit that led nowhere.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, SupportsIndex

import numpy as np

from ctwzip.formats.closed import Closed, Reasons
from ctwzip.formats.jpeg.find import holds_picture
from ctwzip.formats.parsing import WINDOW, Detection, FoundNode, FoundWrapper, Parsed, ParserStack
from ctwzip.formats.registry import (
    CONTENTS_IN_LAYER,
    FORMAT_OF_LAYER,
    FORMATS,
    MAX_LAYERS,
    MAX_NESTING,
    MAX_NODE,
    Contents,
    Format,
)
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.progress import Progress, ignore_progress

_EFFORT = 6  # bytes parsed, whether they are kept or not, for each byte of room
_EFFORT_OF_OPENING = 1024
_LEAST_WRAPPED, _LEAST_SCANNED = 16, 128
_BYTES_IN_FALSE_HIT, _FALSE_HITS = 1 << 11, 64  # any more, and the weak hits are ignored
_PREFILTERS = [each for each in FORMATS if each.prefilter == each.name]
_TINY = 1024  # Wrappers with fewer bytes of contents for each layer are tiny.
_NEGLIGIBLE = 1 / 2048  # Wrappers that make up no more of a block are left on.


class Detector:
    """Finds where the next wrapper starts, in any format."""

    def __init__(self, data: Symbols, note: Callable[[int, Closed], None] | None = None) -> None:
        self._data, self._filtered, self._note = read_only(data), 0, note
        self._places = np.empty(WINDOW, np.int64)
        self._ahead = [(0, list[int]())] * len(_PREFILTERS)  # each one's next window with hits
        self._hits: deque[tuple[int, int]] = deque()  # a place, and which prefilter found it
        self._false_hits = 0

    def next_from(self, at: int) -> Detection | None:
        while self._hits or max(self._filtered, at) < len(self._data):
            if not self._hits:
                self._filter_from(max(self._filtered, at))
                continue
            place, which = self._hits.popleft()
            if place >= at and (detection := self._detect(which, place, at)):
                return detection
        return None

    def _filter_from(self, start: int) -> None:
        """As far as the first window in which any prefilter has hits."""
        if start % WINDOW:
            found = [self._hits_of(each, start, stop=start + 1) for each in _PREFILTERS]
        else:
            found = self._ahead = [
                ahead if ahead[0] > start else self._hits_of(each, start, len(self._data))
                for each, ahead in zip(_PREFILTERS, self._ahead, strict=True)
            ]
        self._filtered = min(end for end, _ in found)
        nearest = [places if end == self._filtered else [] for end, places in found]
        self._hits += sorted((at, which) for which, places in enumerate(nearest) for at in places)

    def _hits_of(self, owner: Format, start: int, stop: int) -> tuple[int, list[int]]:
        end, count = owner.module("parse").prefilter(self._data, start, stop, self._places)
        return end, self._places[:count].tolist()

    def _detect(self, which: int, place: int, earliest: int) -> Detection | None:
        owner = _PREFILTERS[which]
        is_patient = self._false_hits < _FALSE_HITS + self._filtered // _BYTES_IN_FALSE_HIT
        if not is_patient and owner.module("parse").is_weak(self._data, place):
            return None
        for parse in (each.module("parse") for each in FORMATS if each.prefilter == owner.name):
            found: Detection | None = parse.detect(self._data, place, earliest)
            if found:
                if hasattr(parse, "next_place") and (at := parse.next_place(self._data, place)):
                    self._hits = deque(sorted({*self._hits, (at, which)}))
                return found
        self._false_hits += 1
        why = getattr(owner.module("parse"), "why_undetected", None)
        if self._note and why and (reason := why(self._data, place)):
            self._note(place, reason)
        return None


def _has_wrapper(data: Symbols) -> bool:
    return Detector(data).next_from(0) is not None or holds_picture(data)


class _Kept(list[FoundNode]):
    """It is quicker to scan again than to send this to another process."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[type, tuple[()]]:
        return _Kept, ()


class Scan(NamedTuple):
    """Enough to scan a block again when it is unwrapped.

    What was found takes much memory. It is kept only if it is used at once, or if the wrappers
    are tiny, because those take long to find.
    """

    parsers: ParserStack | None
    room: int
    overflows: bool
    size: int  # of the contents
    spans: list[slice]  # of the outermost wrappers
    kept: _Kept

    def found_in(self, data: bytes) -> FoundNode:
        if self.kept:
            return self.kept.pop()  # It must be gone before the model takes its memory.
        return Scanner(self.room, self.overflows).run(np.frombuffer(data, np.uint8), self.parsers)


class Scanner:
    """Finds a block's wrappers, as far as `room` bytes of contents hold them.

    If it `overflows`, it opens the first wrapper that does not fit and stops, so that the block
    can be cut there. Otherwise it leaves that one closed and goes on.
    """

    def __init__(
        self, room: int, overflows: bool, keeps: bool = False, reached: Progress = ignore_progress
    ) -> None:
        self._reached = reached  # is told the place of each outermost wrapper
        # Why wrappers stay closed, each with the place of the outermost one that holds it.
        self._closed: list[tuple[int, Closed]] = []
        self._negligible: list[int] = []  # the places of those too small to be worth taking off
        self._place = self._size = 0
        self.unfinished: ParserStack | None = None  # the wrapper in which the data ends
        self.scan: Scan | None = None  # if what it finds is worth taking off
        self._is_full = False
        self._room, self._overflows, self._keeps = room, overflows, keeps
        self._effort = _EFFORT * room
        self._layers = MAX_LAYERS

    def run(self, data: Symbols, parsers: ParserStack | None) -> FoundNode:
        self._size = len(data)
        wrappers, unfinished = self._scan(data, 0, parsers, self._room, 0)
        found = self.settle_for(FoundNode(data, wrappers), parsers)
        self.unfinished = unfinished
        return found

    def settle_for(self, found: FoundNode, parsers: ParserStack | None) -> FoundNode:
        """Set `scan`. Scanning again gives what `run` gave, so any other `found` needs `keeps`."""
        self.scan = self.unfinished = None
        if sum(each.end - each.start for each in found.wrappers) > len(found.data) * _NEGLIGIBLE:
            size = found.contents_size
            is_kept = self._keeps or size < _TINY * (MAX_LAYERS - self._layers)
            kept = _Kept([found] * is_kept)
            self.scan = Scan(parsers, self._room, self._overflows, size, found.spans, kept)
        self._negligible = [] if self.scan else [each.start for each in found.wrappers]
        return found

    def closed_before(self, end: int) -> Reasons:
        """Why wrappers stay closed. One that is cut counts at the data's end, as it may go on."""
        closed = self._closed + [(place, Closed.NO_GAIN) for place in self._negligible]
        return Reasons(reason for place, reason in closed if place < end)

    def _scan(
        self, data: Symbols, at: int, parsers: ParserStack | None, room: int, depth: int
    ) -> tuple[list[FoundWrapper], ParserStack | None]:
        """The wrappers from `at` on, and the parsers of any in which the data ends."""
        wrappers: list[FoundWrapper] = []
        detector = Detector(data, partial(self._note, depth))
        while depth < MAX_NESTING and self._effort > 0 and not self._is_full:
            if parsers is None and (detection := detector.next_from(at)):
                at, parsers = detection
            if parsers is None:
                break
            # Unless the block can be cut short, what follows a wrapper needs room too.
            if (left := room - (at if self._overflows else len(data))) <= 0:
                break
            if not depth:
                self._place = at
                self._reached(at)
            source, pending, noted = data[at:], parsers.pending, len(self._closed)
            if pending:
                source = np.concatenate([np.frombuffer(pending, np.uint8), source])
            # If `left` counts all the data, the wrapper's own bytes make way for its contents.
            most = left if self._overflows else left + len(source)
            parsed = parsers.parser.parse(source, most, _has_wrapper)
            inner, unfinished = self._look_inside(parsed, parsers.inner, left, depth)
            origin = at - len(pending)
            start, end = max(origin + parsed.start, at), origin + parsed.end
            fits = not parsed.is_full and inner.size - (end - start) <= left
            self._is_full |= self._overflows and not fits and end > start
            if (fits or self._overflows) and self._is_worth_keeping(parsed, inner, end - start):
                dropped = start - (origin + parsed.start)
                wrappers.append(
                    FoundWrapper(start, end, parsed.layer, dropped, inner, Detection(at, parsers))
                )
                room, self._layers = room - inner.size + (end - start), self._layers - 1
            else:
                self._note_why_closed(parsed, fits, depth, at, noted)
            if parsed.then and parsed.is_cut:
                unread = source[parsed.then_at :].tobytes()
                return wrappers, ParserStack(parsed.then, unfinished, unread)
            at, parsers = max(end, at + 1), ParserStack(parsed.then) if parsed.then else None
        return wrappers, None

    def _note(self, depth: int, place: int, reason: Closed) -> None:
        self._closed.append((self._place if depth else place, reason))

    def _note_why_closed(self, parsed: Parsed, fits: bool, depth: int, at: int, noted: int) -> None:
        """The notes after the first `noted` are about the wrappers within this one."""
        if parsed.is_full or not (fits or self._overflows):
            del self._closed[noted:]
            if not self._overflows:  # Or else the next block has room for it.
                self._note(depth, at, Closed.EXPANDS)
        elif parsed.is_cut and parsed.reason == Closed.DAMAGED:
            self._closed.append((self._size, Closed.DAMAGED))
        elif parsed.reason and len(self._closed) == noted:
            self._note(depth, at, parsed.reason)

    def _look_inside(
        self, parsed: Parsed, parsers: ParserStack | None, room: int, depth: int
    ) -> tuple[FoundNode, ParserStack | None]:
        self._effort -= _EFFORT_OF_OPENING + len(parsed.inner) + parsed.wasted
        if FORMAT_OF_LAYER[parsed.layer.NUMBER].layers[parsed.layer.NUMBER] == Contents.PIXELS:
            return FoundNode(parsed.inner, image=parsed.image), None
        if len(parsed.inner) < _LEAST_SCANNED and not parsers and not parsed.is_cut:
            return FoundNode(parsed.inner), None
        room += parsed.end - parsed.start
        wrappers, unfinished = self._scan(parsed.inner, parsed.leading, parsers, room, depth + 1)
        return FoundNode(parsed.inner, wrappers), unfinished

    def _is_worth_keeping(self, parsed: Parsed, inner: FoundNode, size: int) -> bool:
        if size < _LEAST_WRAPPED or len(parsed.inner) < CONTENTS_IN_LAYER or self._layers <= 0:
            return False
        if parsed.is_worthwhile:
            return True
        holds_more = bool(inner.wrappers) or holds_picture(inner.data)
        return holds_more and size <= MAX_NODE * inner.contents_size
