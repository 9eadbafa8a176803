"""Find the blocks of a damaged file, and sort them into the archives that they came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ctwzip.archive.container import Header, read_header
from ctwzip.archive.file_io import Source, read_fully
from ctwzip.archive.signature import MAGIC, SIGNATURE
from ctwzip.errors import CtwzipError

_SEARCH_SIZE = 1 << 16
# Where a header may lie after the previous block, if the signature between lost or gained bytes.
_HEADER_DISTANCES = range(2 * len(SIGNATURE))


@dataclass(frozen=True)
class Found:
    header: Header
    body: int  # The position in the file of what follows the header.


@dataclass
class Remains:
    """The blocks found of one archive, by their headers' checksums."""

    blocks: dict[int, Found] = field(default_factory=dict)
    links: set[int | None] = field(default_factory=set)
    end: int = 0
    has_end_mark: bool = False

    def accepts(self, header: Header) -> bool:
        if header.checksum in self.blocks:  # A repeat, unless the whole archive is starting again.
            return not self.has_end_mark or (header.is_last and header.offset > 0)
        if header.link in self.blocks or header.checksum in self.links:
            return True
        return header.offset > self.end and not self.has_end_mark  # It comes after a gap.

    def add(self, found: Found) -> None:
        header = found.header
        self.blocks.setdefault(header.checksum, found)
        self.links.add(header.link)
        self.end = max(self.end, header.end)
        self.has_end_mark |= header.is_last

    def in_order(self) -> list[Found]:
        return sorted(self.blocks.values(), key=lambda found: found.header.offset)


def find_archives(source: Source) -> list[Remains]:
    archives: list[Remains] = []
    for found in _find_blocks(source):
        if not archives or not archives[-1].accepts(found.header):
            archives.append(Remains())
        archives[-1].add(found)
    return archives


def _find_blocks(source: Source) -> Iterator[Found]:
    """Every block whose header is intact, whatever has become of its signature and its body."""
    expected = source.tell()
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


def _header_near(source: Source, start: int) -> Found | None:
    for distance in _HEADER_DISTANCES:
        source.seek(start + distance)
        try:
            return Found(read_header(source), source.tell())
        except CtwzipError:
            continue
    return None
