"""Where the blocks of a seekable source are, read from its headers as far as they are needed."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ctwzip.container.salvage import FoundBlock, Salvage, find_blocks, sort_into_archives
from ctwzip.errors import CtwzipError, DamagedError
from ctwzip.runtime.file_io import Source
from ctwzip.runtime.ranges import FAR
from ctwzip.wire.header import Header, read_next_header, read_payload, skip_body
from ctwzip.wire.prefix import OPENING_SIZE, HistoryFields, read_opening


class LostError(DamagedError):
    """The bytes that were asked for are lost, as are all from there up to `end`."""

    def __init__(self, end: int) -> None:
        super().__init__("some of the data is lost")
        self.end = end


class Boundary(NamedTuple):
    """A place between two blocks."""

    offset: int  # In the data, which runs on through archives in a row.
    position: int  # In the source.
    previous: Header | None  # None at the start, and after data that is lost.
    history: HistoryFields | None = None  # That block's, which no checksum has yet vouched for.


class Index:
    """Blocks are numbered from 0, and each starts at the boundary that has its number."""

    has_losses = False

    def __init__(self, source: Source) -> None:
        self.boundaries = [Boundary(0, source.tell(), None)]
        self._source = source

    def reach(self, offset: float) -> int:
        """Index as far as `offset`. Returns it, or the size of the data if that is less."""
        if offset <= self.boundaries[-1].offset:
            return int(offset)
        with self._aside():
            while self.boundaries[-1].offset < offset and self._extend():
                pass
        return int(min(offset, self.boundaries[-1].offset))

    def size(self) -> int:
        """Of the data that can be read."""
        self.reach(math.inf)
        return sum(each.previous.size for each in self.boundaries if each.previous)

    def block_at(self, offset: int) -> int:
        """The one that holds this byte of the data, or the first that is not indexed."""
        return bisect_right(self.boundaries, offset, key=lambda boundary: boundary.offset) - 1

    def extent(self, number: int) -> tuple[int, int]:
        """Where a block's data starts and ends."""
        return self.boundaries[number].offset, self.boundaries[number + 1].offset

    def is_lost(self, number: int) -> bool:
        return self.boundaries[number + 1].previous is None

    def header(self, number: int) -> Header:
        boundary = self.boundaries[number + 1]
        if not boundary.previous:
            raise LostError(boundary.offset)
        return boundary.previous

    def history(self, number: int) -> HistoryFields | None:
        return self.boundaries[number + 1].history

    def first_of_archive(self, number: int) -> int:
        return self.block_at(self.boundaries[number].offset - self.header(number).offset)

    def payload(self, number: int) -> bytes:
        header = self.header(number)
        with self._aside():
            self._source.seek(self.boundaries[number + 1].position - header.body_size)
            return read_payload(self._source, header)

    def earliest_needed(self, number: int) -> list[float]:
        """For each block from this one on, the earliest place that any later block copies from.

        The list is in reverse, so that the next block's can be popped.
        """
        with suppress(CtwzipError):  # Decoding will raise it, after the sound blocks.
            self.reach(math.inf)
        histories = []
        for boundary in self.boundaries[number + 2 :]:
            if not (boundary.previous and boundary.previous.offset):
                break
            histories.append(boundary.history)
        needed = [math.inf]
        for each in reversed(histories):
            needed.append(
                min(needed[-1], each.place - each.reach if each and each.reach else math.inf)
            )
        return needed

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """Put the position back afterwards, since a reader may be going through the source."""
        resume_at = self._source.tell()
        try:
            yield
        finally:
            self._source.seek(resume_at)

    def _extend(self) -> bool:
        last = self.boundaries[-1]
        self._source.seek(last.position)
        if header := read_next_header(self._source, last.previous):
            start = skip_body(self._source, header, OPENING_SIZE * header.method.lists_copies)
            end, history = last.offset + header.size, _history_of(header, start)
            self.boundaries.append(Boundary(end, self._source.tell(), header, history))
        return header is not None


class SalvagedIndex(Index):
    """The sound blocks of a damaged file. Each stretch between them counts as one lost block."""

    has_losses = True

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        start, base, has_ended = source.tell(), 0, False
        self._latest: HistoryFields | None = None
        for salvage in sort_into_archives(find_blocks(source)):
            first = salvage.blocks[0]
            if not (first.header.offset or first.start == start or has_ended):
                continue  # It may be a file that was stored in a block whose header is lost.
            self._add_blocks(salvage, base)
            if has_ended := salvage.has_end_mark:
                base, self._latest = base + salvage.blocks[-1].header.end, None
        self._lose_up_to(min(base, FAR) if has_ended else FAR)

    def _add_blocks(self, salvage: Salvage, base: int) -> None:
        for found in salvage.blocks:
            start, end = base + found.header.offset, base + found.header.end
            if self.boundaries[-1].offset <= start and end < FAR:
                self._add_if_sound(found, start)

    def _add_if_sound(self, found: FoundBlock, start: int) -> None:
        header, latest = found.header, self._latest
        if (payload := found.payload(self._source)) is None:
            return
        history = _history_of(header, payload[: OPENING_SIZE * header.method.lists_copies])
        if history and latest and (history[:2] != latest[:2] or history.place < latest.place):
            return  # It is from another archive, so its copies would bring the wrong bytes.
        self._latest = history or latest
        self._lose_up_to(start)
        position = found.body + header.body_size
        self.boundaries.append(Boundary(start + header.size, position, header, history))

    def _lose_up_to(self, offset: int) -> None:
        if self.boundaries[-1].offset < offset:
            self.boundaries.append(Boundary(offset, self.boundaries[-1].position, None))

    def _extend(self) -> bool:
        return False


def _history_of(header: Header, opening: bytes) -> HistoryFields | None:
    with suppress(CtwzipError):  # The fault is raised if the block is ever needed.
        return read_opening(header, opening).history if opening else None
    return None
