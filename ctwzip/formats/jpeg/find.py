"""Find pictures among other bytes, by their markers alone.

A picture starts at its first table or its frame, not at SOI. So the metadata before it stays with
the data around it, where it may be copied or unwrapped, and a thumbnail there is found in its turn.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.formats.jpeg.prefilter import START
from ctwzip.formats.jpeg.segments import EOI, SOS, Layout
from ctwzip.runtime.arrays import Symbols

_END_OF_SCAN = re.compile(rb"\xff[^\0\xd0-\xd7]")
# What may be the start of a segment, if the data ends within it.
_OPEN_SEGMENT = re.compile(rb"\xff?\Z|\xff[\xc0-\xc2\xc4\xda\xdb\xdd\xe0-\xfe](.?.?)", re.DOTALL)
_FREE_ATTEMPTS, _BYTES_PER_ATTEMPT = 64, 256


class Picture(NamedTuple):
    end: int
    layout: Layout
    scans: list[slice]  # where the data of each is


class Found(NamedTuple):
    start: int
    end: int
    scan_bytes: int
    is_cut: bool = False  # whether the data ends first


class _BrokenError(DamagedError):
    def __init__(self, reason: str, last_sound: int, is_cut: bool) -> None:
        super().__init__(reason)
        self.last_sound, self.is_cut = last_sound, is_cut  # where that segment starts


def find_pictures(data: Symbols, at: int = 0) -> Iterator[Found]:
    """The time is linear, whatever the data."""
    for _ in range(_FREE_ATTEMPTS + len(data) // _BYTES_PER_ATTEMPT):
        if not (match := START.search(data.data, at)):
            break
        try:
            picture = walk(data, match.start())
            yield Found(match.start(), at := picture.end, _size_of(picture.scans))
        except _BrokenError as error:
            if error.is_cut:
                yield Found(match.start(), len(data), 0, is_cut=True)
            # The length of a segment that was cut short may have reached into the next file.
            at = max(error.last_sound, match.start()) + 1


def walk(data: Symbols, at: int) -> Picture:
    layout, scans, marker, last_sound = Layout(), list[slice](), 0, at
    try:
        while marker != EOI:
            marker, segment = layout.read_segment(FieldReader(data.data[at:], "a JPEG"))
            last_sound, at = at, at + len(segment)
            if marker == SOS:
                match = _END_OF_SCAN.search(data.data, at)
                scans.append(slice(at, at := match.start() if match else len(data)))
        layout.finish(_size_of(scans))
    except DamagedError as error:
        raise _BrokenError(str(error), last_sound, marker != EOI and _is_cut(data, at)) from None
    return Picture(at, layout, scans)


def _is_cut(data: Symbols, at: int) -> bool:
    if not (match := _OPEN_SEGMENT.match(data.data, at)):
        return False
    return match.end() + max(int.from_bytes(match[1] or b"", "big") - 2, 0) >= len(data)


def _size_of(scans: list[slice]) -> int:
    return sum(scan.stop - scan.start for scan in scans)
