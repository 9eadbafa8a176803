"""Sort the blocks of a damaged file into the archives that they came from."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from ctwzip.archive.recovery.finding import FoundBlock


class Remains:
    """The blocks found of one archive. Wherever two meet, the later one links to the earlier."""

    def __init__(self) -> None:
        self.blocks: list[FoundBlock] = []  # In the order of their data.
        self.copies: dict[int, list[FoundBlock]] = {}  # Of each block, by its header's checksum.

    @property
    def has_end_mark(self) -> bool:
        return self.blocks[-1].header.is_last

    def accepts(self, found: FoundBlock) -> bool:
        header = found.header
        if found.checksum in self.copies:  # A repeat, unless the whole archive is starting again.
            return not self.has_end_mark or (header.is_last and header.offset > 0)
        place = self._place(found)
        before = self.blocks[place - 1] if place else None
        if before and not _can_precede(before, found):
            return False
        if place == len(self.blocks):  # If it comes after a gap, the file's order vouches for it.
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


def sort_into_archives(blocks: Iterable[FoundBlock]) -> list[Remains]:
    archives: list[Remains] = []
    for found in blocks:
        if not archives or not archives[-1].accepts(found):
            shared = list(archives[-1].repeats_before(found)) if archives else []
            archives.append(Remains())
            for block in reversed(shared):
                archives[-1].add(block)
        archives[-1].add(found)
    return archives


def _can_precede(earlier: FoundBlock, later: FoundBlock) -> bool:
    end, offset = earlier.header.end, later.header.offset
    fits = end < offset or (end == offset and later.header.link == earlier.checksum)
    return fits and not earlier.header.is_last
