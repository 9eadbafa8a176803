"""Find the blocks of a damaged file, and sort them into the archives that they came from.

The time is linear in the size of the file, whatever its headers claim.
"""

import io
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from ctwzip.errors import CtwzipError, DamagedError
from ctwzip.formats.signatures import MAGIC
from ctwzip.runtime.file_io import Source, read_fully
from ctwzip.wire.header import (
    KNOWN_FLAGS,
    MAX_HEADER_SIZE,
    PADDING,
    SIGNATURE,
    Header,
    header_size,
    intact_checksum,
    parse_header,
    read_payload,
)
from ctwzip.wire.method import MODEL_BYTES

_SEARCH_SIZE = 1 << 16
# How far on a header may lie, if the signature before it has lost or gained bytes.
_REACH = 2 * len(SIGNATURE)
_FLAGS_AND_MODEL = re.compile(rb"(?=[\0-\x%02x][%b])" % (KNOWN_FLAGS, re.escape(MODEL_BYTES)))


@dataclass(slots=True)
class FoundBlock:
    """A block whose header is intact. Positions are in the file."""

    header: Header
    checksum: int  # The header's.
    start: int
    body: int  # What follows the header.
    stop: int = 0  # Where the next block starts, or the file ends.
    is_at_end: bool = True  # Whether nothing follows it, or only the start of an archive.

    @property
    def payload_end(self) -> int:
        return self.body + self.header.payload_size

    def payload(self, source: Source) -> bytes | None:
        """The payload, if it is all there and passes its checksum."""
        if self.payload_end > self.stop:
            return None
        source.seek(self.body)
        try:
            return read_payload(source, self.header)
        except DamagedError:
            return None

    def payload_start(self, source: Source) -> bytes:
        """What is left of the payload, if the block was cut short, and nothing that came after.

        If more of an archive follows, the missing bytes may have stood anywhere: nothing is sure.
        """
        if not self.is_at_end:
            return b""
        source.seek(self.body)
        body = read_fully(source, min(self.header.body_size, self.stop - self.body))
        # Another archive may follow even if it was itself cut, within its header or its magic.
        left = body.partition(MAGIC)[0].rstrip(PADDING)
        for length in range(1, len(MAGIC)):
            left = left.removesuffix(MAGIC[:length]).rstrip(PADDING)
        return left[: self.header.payload_size] if len(left) < self.header.body_size else b""


def find_blocks(source: Source) -> Iterator[FoundBlock]:
    """Every block whose header is intact, whatever has become of its signature and its body."""
    start, end = source.tell(), source.seek(0, io.SEEK_END)
    # A payload that holds a header must be checked. Such payloads may overlap, so limit the total.
    allowance = end - start
    latest, is_sound = None, False
    for found in _find_headers(source, start):
        found.stop = end
        if latest and found.start < latest.payload_end:
            if not is_sound and latest.header.payload_size <= allowance:
                allowance -= latest.header.payload_size
                is_sound = latest.payload(source) is not None
            if is_sound:
                continue  # This header is a part of that block's data.
        if latest:
            latest.stop, latest.is_at_end = max(found.start, latest.body), found.header.offset == 0
            yield latest
        latest, is_sound = found, False
    if latest:
        yield latest


def _find_headers(source: Source, expected: int) -> Iterator[FoundBlock]:
    """Try each magic number, and also the end of each block, where one may have been damaged."""
    for position in _find_magic(source, expected):
        while expected < position and (found := _header_near(source, expected)):
            if found.body > position:
                break
            yield found
            expected = found.body + found.header.body_size
        if found := _header_near(source, position):
            yield found
            expected = found.body + found.header.body_size


def _find_magic(source: Source, start: int) -> Iterator[int]:
    """The position of every magic number, and then that of the end of the file."""
    while True:
        source.seek(start)
        window = read_fully(source, _SEARCH_SIZE)
        index = -1
        while (index := window.find(MAGIC, index + 1)) >= 0:
            yield start + index
        if len(window) < _SEARCH_SIZE:
            yield start + len(window)
            return
        start += _SEARCH_SIZE - (len(MAGIC) - 1)


def _header_near(source: Source, start: int) -> FoundBlock | None:
    source.seek(start)
    nearby = read_fully(source, _REACH + MAX_HEADER_SIZE)
    for candidate in _FLAGS_AND_MODEL.finditer(nearby, 0, _REACH + 1):
        end = candidate.start() + header_size(nearby, candidate.start())
        data = nearby[candidate.start() : end]
        if end <= len(nearby) and (checksum := intact_checksum(data)) is not None:
            with suppress(CtwzipError):
                return FoundBlock(parse_header(data), checksum, start, start + end)
    return None


class Salvage:
    """The blocks found of one archive. Wherever two meet, the later one links to the earlier."""

    def __init__(self) -> None:
        self.blocks: list[FoundBlock] = []  # In the order of their data.
        self.copies: dict[int, list[FoundBlock]] = {}  # Of each block, by its header's checksum.

    @property
    def has_end_mark(self) -> bool:
        return self.blocks[-1].header.is_last

    def accepts(self, found: FoundBlock) -> bool:
        """Whether a block can belong to this archive."""
        header = found.header
        if found.checksum in self.copies:  # A repeat, unless the whole archive is starting again.
            return not self.has_end_mark or (header.is_last and header.offset > 0)
        place = self._place(found)
        before = self.blocks[place - 1] if place else None
        if before and not _can_precede(before, found):
            return False
        if place == len(self.blocks):  # After a gap there is no link, so the file's order decides.
            return True
        after = self.blocks[place]
        follows = before is not None and header.link == before.checksum
        return _can_precede(found, after) and (follows or after.header.link == found.checksum)

    def add(self, found: FoundBlock) -> None:
        copies = self.copies.setdefault(found.checksum, [])
        if not copies:
            self.blocks.insert(self._place(found), found)
        copies.append(found)

    def repeats_before(self, found: FoundBlock) -> Iterator[FoundBlock]:
        """The repeats that lead up to a block: two archives may start with the same data."""
        while (link := found.header.link) is not None:
            copies = self.copies.get(link, [])
            if len(copies) < 2 or not _can_precede(copies[-1], found):
                return
            yield (found := copies[-1])

    def _place(self, found: FoundBlock) -> int:
        return bisect_right(self.blocks, found.header.offset, key=lambda each: each.header.offset)


def sort_into_archives(blocks: Iterable[FoundBlock]) -> list[Salvage]:
    archives: list[Salvage] = []
    for found in blocks:
        if not archives or not archives[-1].accepts(found):
            shared = list(archives[-1].repeats_before(found)) if archives else []
            archives.append(Salvage())
            for block in reversed(shared):
                archives[-1].add(block)
        archives[-1].add(found)
    return archives


def _can_precede(earlier: FoundBlock, later: FoundBlock) -> bool:
    end, offset = earlier.header.end, later.header.offset
    fits = end < offset or (end == offset and later.header.link == earlier.checksum)
    return fits and not earlier.header.is_last
