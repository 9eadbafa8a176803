"""A block's list of copies, and putting them back among its literals. Imports no NumPy.

The forest's matchers would find near ones too, but a copy is a hundred times as fast, reaches any
distance, and also serves data that is otherwise stored.
"""

import io
from array import array
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

from ctwzip.runtime.file_io import CHUNK_SIZE, Bytes
from ctwzip.runtime.ranges import Read

MIN_COPY, BYTES_IN_COPY = 8, 16  # Of contents: the least in one copy, and the least for each.


class Area(IntEnum):
    """Where a copy's bytes come from."""

    BLOCK = 0  # Its own contents, before the copy. A run of one byte overlaps its source.
    HISTORY = 1
    REFERENCE = 2


class Copy(NamedTuple):
    gap: int  # literal bytes since the last copy
    length: int
    area: int
    start: int  # in that area


class Copies:
    """In one array, as there may be a million."""

    def __init__(self, copies: Iterable[Iterable[int]] = ()) -> None:
        self.numbers = array("q", (number for copy in copies for number in copy))

    def __len__(self) -> int:
        return len(self.numbers) // len(Copy._fields)

    def __iter__(self) -> Iterator[Copy]:
        numbers = iter(self.numbers)
        return map(Copy, numbers, numbers, numbers, numbers)

    @property
    def copied(self) -> int:
        return sum(self.numbers[1 :: len(Copy._fields)])

    def source_of_all(self, size: int) -> int | None:
        """Where in the history so many bytes of contents are, if they are one copy from there."""
        first = next(iter(self), None)
        return first.start if first and first[:3] == (0, size, Area.HISTORY) else None

    def sources(self, area: Area) -> Iterator[tuple[int, int]]:
        """The start and the end of what each copy from this area takes."""
        return ((each.start, each.start + each.length) for each in self if each.area == area)


def restore_copies(literals: Bytes, copies: Copies, areas: Mapping[int, Read]) -> bytes:
    """The contents, or as much of their start as these literals reach."""
    if not copies:
        return bytes(literals)
    contents, rest = io.BytesIO(), memoryview(literals)
    for gap, length, area, start in copies:
        if gap > len(rest):
            break
        contents.write(rest[:gap])
        rest, end = rest[gap:], contents.tell() + length
        while (at := contents.tell()) < end:
            count = min(end - at, CHUNK_SIZE)
            if area != Area.BLOCK:
                contents.write(areas[area](start, count))
                start += count
                continue
            contents.seek(start)
            piece = contents.read(count)
            contents.seek(at)
            contents.write(piece)
            if start + len(piece) < at:  # Else it overlaps, and the next turn reads twice as much.
                start += len(piece)
    contents.write(rest)
    return contents.getvalue()
