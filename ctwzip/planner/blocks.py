"""Where blocks end: early if the contents would outgrow one, following wrappers into the next."""

import math
from collections.abc import Callable

import numpy as np

from ctwzip.formats.classify import is_monotonous
from ctwzip.formats.closed import Reasons
from ctwzip.formats.parsing import FoundNode, ParserStack
from ctwzip.formats.registry import MAX_EXPANSION
from ctwzip.formats.scan import Scan, Scanner
from ctwzip.planner.pictures import before_cut_picture
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import MAX_BLOCK_SIZE

_LEAST_CONTENTS, _MOST_CONTENTS = 256 * KIB, 128 * MIB
_LEEWAY = 1.25  # so that no small remainder gets a block of its own
_MOST_OVER = 1.75  # a block ends between two of deflate's, which may be far apart
_EXPANSION = MAX_EXPANSION - 2  # the corrections need room too
_PENDING_BLOCKS = 4
_LEAST_TOLD = 4 * KIB

# Whether there is memory for a block of this size, with such contents if it is unwrapped.
MayGrow = Callable[[int, int], bool]


def grown(size: int) -> int:
    """The next size to try, for a block that must hold a whole picture."""
    return min(size + size // 2, MAX_BLOCK_SIZE)


class BlockCutter:
    """With `is_used_at_once`, a block is unwrapped where it is cut, and so is scanned only once."""

    def __init__(
        self,
        contents_size: int,
        is_used_at_once: bool = False,
        scanning: Progress = ignore_progress,
    ) -> None:
        self.closed = Reasons()  # in the latest block
        self._scanning, self._scanned = scanning, 0  # how much of the data at hand it was told of
        self._keeps = is_used_at_once
        self._usual = self._wanted = min(max(contents_size, _LEAST_CONTENTS), _MOST_CONTENTS)
        self._parsers: ParserStack | None = None
        self._before_picture: tuple[int, ParserStack | None] | None = None

    def next_block(
        self, available: bytes, remaining: int | None, may_grow: MayGrow = lambda *_: False
    ) -> tuple[bytes, Scan | None, memoryview]:
        """A block, its wrappers and the rest. `remaining` counts all that is to come, if known.

        No block ends within a JPEG if that can be helped. An empty one asks for more data.
        """
        parsers, size, self.closed = self._parsers, len(available), Reasons()
        self._wanted = min(max(self._usual, size), _MOST_CONTENTS)
        while True:
            block, scan, closed = self._cut(available, remaining)
            if len(block) == remaining or not self._before_picture:
                break
            (end, going_on), is_short = self._before_picture, len(block) < size
            contents_size = int(_MOST_OVER * grown(self._wanted)) if scan else 0
            fits = contents_size < MAX_BLOCK_SIZE and (is_short or size < MAX_BLOCK_SIZE)
            if not (end or (fits and may_grow(size if is_short else grown(size), contents_size))):
                break
            self._parsers = parsers
            if end:
                block, scan, closed = self._cut(available[:end], end, is_whole=False)
                self._parsers = (going_on if len(block) == end else None) or self._parsers
                break
            if not is_short:
                return b"", None, memoryview(available)
            self._wanted = grown(self._wanted)
        self.closed = closed
        self._scanned = max(self._scanned - len(block), 0)
        return block, scan, memoryview(available)[len(block) :]

    def _reached(self, place: int) -> None:
        if place >= self._scanned + _LEAST_TOLD:
            self._scanning(place - self._scanned)
            self._scanned = place

    def _cut(
        self, available: bytes, remaining: int | None, is_whole: bool = True
    ) -> tuple[bytes, Scan | None, Reasons]:
        block, data = available, np.frombuffer(available, np.uint8)
        scanner = Scanner(
            int(_LEEWAY * self._wanted), overflows=True, keeps=self._keeps, reached=self._reached
        )
        found, parsers = self._run(scanner, data, len(data) == remaining), None
        if found.wrappers and found.size > min(_LEEWAY * self._wanted, _EXPANSION * len(data)):
            size, parsers = self._between_wrappers(found, self._even_size(found, remaining))
            block, start = available[:size], self._start_of(found, size)
            del found
            if start and size < len(data):
                scanner.settle_for(start, self._parsers)
                scanner.unfinished, self._before_picture = None, before_cut_picture(start, False)
            else:
                scanner.scan = None  # What it keeps must go first.
                scanner = self._scan_within(np.frombuffer(block, np.uint8))
            # What repeats even when deflated is better off as it is, and in one piece.
            if size < len(data) and (not scanner.scan or is_monotonous(data[:size])):
                block, parsers, scanner = available, None, self._scan_within(data)
        parsers = parsers or scanner.unfinished
        self._parsers = parsers if _pending_size(parsers) <= _PENDING_BLOCKS * len(data) else None
        is_last = is_whole and len(block) == remaining
        return block, scanner.scan, scanner.closed_before(len(block) + is_last)

    def _run(self, scanner: Scanner, data: Symbols, is_all: bool = False) -> FoundNode:
        found = scanner.run(data, self._parsers)
        is_open = scanner.unfinished is not None
        self._before_picture = None if is_all else before_cut_picture(found, is_open)
        return found

    def _start_of(self, found: FoundNode, size: int) -> FoundNode | None:
        """What a scan of only so many bytes would find, if no wrapper goes on past them."""
        before = [each for each in found.wrappers if each.start < size]
        is_clean = all(each.end <= size for each in before[-1:]) and all(
            each.detection.place >= size and not each.dropped
            for each in found.wrappers[len(before) :][:1]
        )
        start = FoundNode(found.data[:size], before)
        fits = len(before) < len(found.wrappers) and start.size <= self._room_for(size)
        return start if self._keeps and is_clean and fits else None

    def _room_for(self, size: int) -> int:
        return min(int(_MOST_OVER * self._wanted), _EXPANSION * size)

    def _scan_within(self, data: Symbols) -> Scanner:
        scanner = Scanner(self._room_for(len(data)), overflows=False, keeps=self._keeps)
        self._run(scanner, data)
        return scanner

    def _even_size(self, found: FoundNode, remaining: int | None) -> int:
        """Where the end is in sight, blocks are even, so that they finish together."""
        size = _reach(found, self._wanted)
        if remaining is None:
            return size
        blocks = remaining / size
        return _reach(found, int(self._wanted * blocks / math.ceil(blocks)))

    def _between_wrappers(self, found: FoundNode, size: int) -> tuple[int, ParserStack | None]:
        """A cut within a wrapper costs a window, so move it out. Also the parsers that go on."""
        growth = 0
        for each in found.wrappers:
            if each.start < size < each.end:
                if each.start + growth + each.inner.size <= _LEEWAY * self._wanted:
                    return each.end, None
                if each.detection.place and each.start + growth >= self._wanted / 2:
                    return each.detection
            growth += each.inner.size - (each.end - each.start)
        return size, None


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
