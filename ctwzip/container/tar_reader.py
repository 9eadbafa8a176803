"""List or pick the members of the tar that an archive holds, decoding no more than that takes."""

import gzip
import io
import zlib
from bisect import bisect_right
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate, islice
from typing import Any

from ctwzip.container import survivors
from ctwzip.container.index import Index, LostError, SalvagedIndex
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError, DamagedError
from ctwzip.formats.signatures import GZIP
from ctwzip.formats.tar.entries import Directory, Entry
from ctwzip.formats.tar.header import RECORD
from ctwzip.formats.tar.members import Member, Selection, Tar, walk
from ctwzip.runtime.file_io import CHUNK_SIZE, Source, seekable
from ctwzip.runtime.ranges import FAR, Ranges, Span


class IncompleteError(DamagedError):
    """Raised after all that could be saved has been given. `report` says what is missing."""

    def __init__(self, message: str, report: list[str]) -> None:
        super().__init__(message)
        self.report = report


def list_members(
    source: Source, resources: Resources, past_damage: bool = False
) -> Generator[Member, None, None]:
    with seekable(source) as archive:
        start, listed = archive.tell(), 0
        try:
            with _open(Index(archive), resources) as (_, tar):
                for member in walk(tar):
                    yield member
                    listed += 1
        except DamagedError as error:
            if not past_damage:
                raise
            archive.seek(start)
            remains = _Remains(archive, resources, error)
            yield from islice(walk(remains.tar), listed, None)
            report = list(survivors.report(remains.survey, {}))
            raise IncompleteError(str(error), report) from None


def read_members(
    source: Source, resources: Resources, patterns: Sequence[bytes], past_damage: bool = False
) -> Generator[bytes, None, None]:
    """The pieces of a tar that has only the members that match.

    With `past_damage`, a damaged archive gives those that are sound, and then IncompleteError.
    """
    with seekable(source) as archive:
        start, has_begun = archive.tell(), False
        try:
            with _open(Index(archive), resources) as (data, tar):
                selection = Selection(tar, patterns)
                if not data.ahead:
                    data.check_blocks(selection.ranges)  # No member can be dropped once begun.
                    data.ahead = selection.ranges
                has_begun = True
                yield from selection
        except DamagedError as error:
            if has_begun or not past_damage:
                raise
            archive.seek(start)
            yield from _Remains(archive, resources, error).pick(patterns)


class _Remains:
    """A tar of the members whose headers have survived in a damaged archive."""

    def __init__(self, source: Source, resources: Resources, fault: DamagedError) -> None:
        self._fault, self._data = fault, _Data(SalvagedIndex(source), resources)
        self.survey = survivors.survey_of(Tar(self._data.read_at, self._data.entry_at))
        if not self.survey:
            raise fault
        runs = Ranges((each.start, each.end) for each in self.survey if each)
        self._starts = list(accumulate((end - start for start, end in runs), initial=0))
        # From where each run of members is in the data, to where it is in this tar.
        self._spans = [
            Span(start, here, end - start)
            for (start, end), here in zip(runs, self._starts, strict=False)
        ]
        self.tar = Tar(self._read, self._entry_at)

    def pick(self, patterns: Sequence[bytes]) -> Iterator[bytes]:
        """A tar of the sound members that match. Always ends by raising IncompleteError."""
        matched = list(filter(self._has_match, patterns))
        selection = Selection(self.tar, matched)
        self._data.ahead = wanted = selection.ranges.moved(self._spans, back=True)
        harms = survivors.harmed(self.survey, self._harm_to, wanted)
        sound = (each for each in self.survey if each and each not in harms)
        selection.ranges = Ranges(
            part for each in sound for part in wanted.within(each.start, each.end)
        ).moved(self._spans)
        if selection.ranges:
            yield from selection
        report = list(survivors.report(self.survey, harms))
        unmatched = (each.decode(errors="replace") for each in patterns if each not in matched)
        report += (f"no member that is left matches '{each}'" for each in unmatched)
        outcome = "wrote only sound members" if selection.ranges else "wrote nothing"
        raise IncompleteError(f"{self._fault}; {outcome}", report)

    def _has_match(self, pattern: bytes) -> bool:
        try:
            Selection(self.tar, [pattern])
        except CtwzipError as error:
            if type(error) is not CtwzipError:
                raise
            return False
        return True

    def _harm_to(self, member: survivors.Extent) -> str | None:
        with suppress(LostError):
            for at in range(member.start, member.end, CHUNK_SIZE):
                self._data.read_at(at, min(member.end - at, CHUNK_SIZE))
            return None
        return survivors.DAMAGED

    def _read(self, offset: int, length: int) -> bytes:
        if offset < self._starts[-1]:
            return self._data.read_at(self._in_data(offset), length)
        return bytes(RECORD) if offset == self._starts[-1] else b""  # The end of a tar.

    def _entry_at(self, offset: int) -> Entry | None:
        return self._data.entry_at(self._in_data(offset)) if offset < self._starts[-1] else None

    def _in_data(self, offset: int) -> int:
        span = self._spans[bisect_right(self._starts, offset) - 1]
        return span.start + offset - span.other_start


class _Data(io.RawIOBase):
    """An archive's data. It is a file only so that gzip can read it."""

    def __init__(self, index: Index, resources: Resources) -> None:
        from ctwzip.container.random_access import RandomAccess  # It loads numba.

        self.ahead: Ranges | None = None  # What is going to be read.
        self._index, self._offset = index, 0
        self._access = RandomAccess(index, resources)
        self._start = self._end = 0  # Of the block that was visited last.
        self._directory: Directory | None = None
        if resources.max_size is not None:
            resources.require_size(index.size())

    def check_blocks(self, ranges: Ranges) -> None:
        """Raise DamagedError if a block that holds any of these bytes fails its checksum."""
        end = self._index.reach(ranges.ends[-1]) if ranges else 0
        for number in range(self._index.block_at(end - 1) + 1):
            if ranges.meets(*self._index.extent(number)):
                self._index.payload(number)

    def entry_at(self, offset: int) -> Entry | None:
        if not self._start <= offset < self._end:
            self.visit(offset)
        return self._directory.entry_at(offset - self._start) if self._directory else None

    def read_at(self, offset: int, length: int) -> bytes:
        """Fewer bytes if the data ends sooner."""
        if self._directory and (told := self._directory.read(offset - self._start, length)):
            return told
        end, pieces = self._index.reach(offset + length), []
        while offset < end:
            pieces.append(self._access.read(offset, end - offset, self.ahead))
            offset += len(pieces[-1])
        return b"".join(pieces)

    def readinto(self, buffer: Any) -> int:
        piece = self.read_at(self._offset, len(buffer))
        buffer[: len(piece)] = piece
        self._offset += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """gzip only rewinds."""
        self._offset = offset
        return offset

    def visit(self, offset: int) -> None:
        """Load the tar entries of the block that holds this byte, which spare decoding it."""
        from ctwzip.block.partial import directory_of

        self._start, self._end, self._directory = 0, 0, None
        if self._index.reach(offset + 1) > offset:
            number = self._index.block_at(offset)
            if not self._access.literals.are_lost(number):
                literals = partial(self._access.literals.of, number)
                self._directory = directory_of(self._access.block(number), literals)
            self._start, self._end = self._index.extent(number)


@contextmanager
def _open(index: Index, resources: Resources) -> Iterator[tuple[_Data, Tar]]:
    with _Data(index, resources) as data:
        data.visit(0)
        if data.read_at(0, len(GZIP)) != GZIP:
            yield data, Tar(data.read_at, data.entry_at)
            return
        inflated, data.ahead = gzip.GzipFile(fileobj=data, mode="rb"), Ranges([(0, FAR)])

        def read(offset: int, length: int) -> bytes:
            resources.require_size(offset)
            try:
                return inflated.read(length) if inflated.seek(min(offset, FAR)) == offset else b""
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise CtwzipError(f"its data is a gzip file that cannot be read: {error}") from None

        yield data, Tar(read)
