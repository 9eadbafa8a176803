"""Where the blocks of a seekable source are, read from its headers as far as they are needed."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ctwzip.errors import CtwzipError
from ctwzip.runtime.file_io import Source
from ctwzip.wire.header import Header, read_next_header, read_payload, skip_body
from ctwzip.wire.prefix import OPENING_SIZE, HistoryFields, read_opening


class Boundary(NamedTuple):
    """A place between two blocks."""

    offset: int  # In the data, which runs on through archives in a row.
    position: int  # In the source.
    previous: Header | None
    history: HistoryFields | None = None  # That block's, which no checksum has yet vouched for.


class Index:
    """Blocks are numbered from 0, and each starts at the boundary that has its number."""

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

    def block_at(self, offset: int) -> int:
        """The one that holds this byte of the data, or the first that is not indexed."""
        return bisect_right(self.boundaries, offset, key=lambda boundary: boundary.offset) - 1

    def header(self, number: int) -> Header:
        header = self.boundaries[number + 1].previous
        assert header
        return header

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
        """For each block from this one on, last first: where the later ones start to copy from."""
        with suppress(CtwzipError):  # Decoding comes upon it in its turn.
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
        """Someone may be reading the source in order."""
        resume_at = self._source.tell()
        try:
            yield
        finally:
            self._source.seek(resume_at)

    def _extend(self) -> bool:
        last, history = self.boundaries[-1], None
        self._source.seek(last.position)
        if header := read_next_header(self._source, last.previous):
            start = skip_body(self._source, header, OPENING_SIZE * header.method.lists_copies)
            with suppress(CtwzipError):  # Only whoever needs this block minds.
                history = read_opening(header, start).history if start else None
            end = last.offset + header.size
            self.boundaries.append(Boundary(end, self._source.tell(), header, history))
        return header is not None
