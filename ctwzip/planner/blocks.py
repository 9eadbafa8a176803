"""Where blocks end. A block takes all the data at hand, with three exceptions:

- If its contents would outgrow a block, it ends early, between two wrappers if it can. A wrapper
  that is cut goes on in the next block.
- If it would end within a JPEG picture, it ends before that.
- If next to nothing comes before the picture, it grows instead, and ends with the picture.

Only the data decides, so that an archive is the same whatever the threads and the memory.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctwzip.formats.classify import is_monotonous
from ctwzip.formats.closed import Reasons
from ctwzip.formats.parsing import FoundNode, ParserStack
from ctwzip.formats.registry import MAX_EXPANSION
from ctwzip.formats.scan import Scan, Scanner
from ctwzip.planner.pictures import Boundary, after_picture, before_cut_picture
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import MAX_BLOCK_SIZE

_LEAST_CONTENTS, _MOST_CONTENTS = 256 * KIB, 128 * MIB
_LEEWAY = 1.25  # so that no small remainder gets a block of its own
_MOST_OVER = 1.75  # a block ends between two of deflate's, which may be far apart
_EXPANSION = MAX_EXPANSION - 2  # the corrections need room too
_PENDING_BLOCKS = 4
_LEAST_REPORTED = 4 * KIB


class _Cut(NamedTuple):
    """One way to end a block."""

    size: int
    scan: Scan | None
    closed: Reasons
    parsers: ParserStack | None  # of the wrappers that go on in the next block
    before_picture: Boundary | None  # if it ends within one


def grown(size: int) -> int:
    """The next size to try, for a block that must hold a whole picture."""
    return min(size + size // 2, MAX_BLOCK_SIZE)


class BlockCutter:
    """With `is_used_at_once`, a block is unwrapped where it is cut, and so is scanned only once.

    `on_growth` is given a block's size and wrappers before it grows, and may raise to stop that.
    """

    def __init__(
        self,
        contents_size: int,
        is_used_at_once: bool = False,
        scanning: Progress = ignore_progress,
        on_growth: Callable[[int, Scan | None], None] = lambda *_: None,
    ) -> None:
        self.closed, self.has_grown = Reasons(), False  # These tell of the latest block.
        self._keeps, self._on_growth = is_used_at_once, on_growth
        self._scanning, self._reported = scanning, 0  # how much of the data at hand it was told of
        self._usual = self._wanted = min(max(contents_size, _LEAST_CONTENTS), _MOST_CONTENTS)
        self._parsers: ParserStack | None = None  # of the wrappers that the latest block cut
        self._ungrown = 0  # While a block grows, the size that it would have had.

    @property
    def is_midway(self) -> bool:
        """Through a wrapper or a picture. If not, a block of data may pass it by."""
        return bool(self._parsers or self._ungrown)

    def next_block(
        self, available: bytes, remaining: int | None
    ) -> tuple[bytes, Scan | None, memoryview]:
        """A block, its wrappers and the rest. `remaining` counts all that is to come, if known.

        An empty block asks for the same data again, with more after it.
        """
        data = np.frombuffer(available, np.uint8)
        self.closed, self._wanted = Reasons(), min(max(self._usual, len(data)), _MOST_CONTENTS)
        cut = self._cut(data, remaining)
        while self._must_grow(cut):
            self._on_growth(cut.size, cut.scan)
            self._ungrown = self._ungrown or cut.size
            if cut.size == len(data):
                return b"", None, memoryview(available)
            self._wanted = grown(self._wanted)
            cut = self._cut(data, remaining)

        end, parsers = self._clear_of_pictures(data[: cut.size], cut)
        if end < cut.size:
            del cut  # What its scan keeps must go first.
            cut = self._cut(data[:end], end, may_be_last=False)
            cut = cut._replace(parsers=parsers) if parsers and cut.size == end else cut

        self.closed, self.has_grown = cut.closed, 0 < self._ungrown < cut.size
        self._parsers, self._ungrown = cut.parsers, 0
        self._reported = max(self._reported - cut.size, 0)
        return available[: cut.size], cut.scan, memoryview(available)[cut.size :]

    def _must_grow(self, cut: _Cut) -> bool:
        if not cut.before_picture or cut.before_picture.place:
            return False
        contents_size = _MOST_OVER * grown(self._wanted) if cut.scan else 0
        return max(cut.size, contents_size) < MAX_BLOCK_SIZE

    def _clear_of_pictures(self, block: Symbols, cut: _Cut) -> Boundary:
        """Where the block had better end."""
        before = cut.before_picture
        end = before if before and before.place else Boundary(cut.size)
        if self._ungrown:
            place = after_picture(block, cut.scan.spans if cut.scan else [], self._ungrown)
            end = Boundary(place) if place < end.place else end
        return end

    def _cut(self, data: Symbols, remaining: int | None, may_be_last: bool = True) -> _Cut:
        """A block of as much of the data as its contents leave room for."""
        scanner = Scanner(
            int(_LEEWAY * self._wanted), overflows=True, keeps=self._keeps, reached=self._report
        )
        found, parsers = scanner.run(data, self._parsers), None
        if found.wrappers and found.size > min(_LEEWAY * self._wanted, _EXPANSION * len(data)):
            size, parsers = self._between_wrappers(found, self._even_size(found, remaining))
            start = self._start_of(found, size) if size < len(data) else None
            del found
            if start:
                found = scanner.settle_for(start, self._parsers)
            else:
                del scanner  # What it keeps must go first.
                scanner, found = self._scan_within(data[:size])
            # What repeats even when deflated is better off as it is, and in one piece.
            if size < len(data) and (not scanner.scan or is_monotonous(data[:size])):
                (scanner, found), parsers = self._scan_within(data), None

        size, is_open = len(found.data), scanner.unfinished is not None
        parsers = parsers or scanner.unfinished
        return _Cut(
            size,
            scanner.scan,
            scanner.closed_before(size + (may_be_last and size == remaining)),
            parsers if _pending_size(parsers) <= _PENDING_BLOCKS * len(data) else None,
            None if size == remaining else before_cut_picture(found, is_open),
        )

    def _scan_within(self, data: Symbols) -> tuple[Scanner, FoundNode]:
        scanner = Scanner(self._room_for(len(data)), overflows=False, keeps=self._keeps)
        return scanner, scanner.run(data, self._parsers)

    def _room_for(self, size: int) -> int:
        return min(int(_MOST_OVER * self._wanted), _EXPANSION * size)

    def _start_of(self, found: FoundNode, size: int) -> FoundNode | None:
        """What a scan of only so many bytes would find, if no wrapper goes on past them."""
        before = [each for each in found.wrappers if each.start < size]
        if not self._keeps or len(before) == len(found.wrappers):
            return None
        start, following = FoundNode(found.data[:size], before), found.wrappers[len(before)]
        is_cut = before and before[-1].end > size
        starts_before = following.detection.place < size or following.dropped
        return None if is_cut or starts_before or start.size > self._room_for(size) else start

    def _even_size(self, found: FoundNode, remaining: int | None) -> int:
        """Where the end is in sight, blocks are even, so that they finish together."""
        size = _reach(found, self._wanted)
        if remaining is None:
            return size
        blocks = remaining / size
        return _reach(found, int(self._wanted * blocks / math.ceil(blocks)))

    def _between_wrappers(self, found: FoundNode, size: int) -> Boundary:
        """A cut within a wrapper costs a window, so move it out."""
        growth = 0
        for each in found.wrappers:
            if each.start < size < each.end:
                if each.start + growth + each.inner.size <= _LEEWAY * self._wanted:
                    return Boundary(each.end)
                if each.detection.place and each.start + growth >= self._wanted / 2:
                    return Boundary(*each.detection)
            growth += each.inner.size - (each.end - each.start)
        return Boundary(size)

    def _report(self, place: int) -> None:
        if place >= self._reported + _LEAST_REPORTED:
            self._scanning(place - self._reported)
            self._reported = place


def _pending_size(parsers: ParserStack | None) -> int:
    return len(parsers.pending) + _pending_size(parsers.inner) if parsers else 0


def _reach(found: FoundNode, contents: int) -> int:
    """How many of the bytes hold about so many bytes of contents."""
    at = 0
    for wrapper in found.wrappers:
        if wrapper.start - at >= contents:
            break
        contents -= wrapper.start - at
        if wrapper.inner.size >= contents:
            return wrapper.start + wrapper.parser.wrapped_size(
                wrapper, _reach(wrapper.inner, contents)
            )
        contents, at = contents - wrapper.inner.size, wrapper.end
    return min(at + contents, len(found.data))
