"""Find pictures among other bytes, by their markers alone.

A picture starts at its first table or its frame, not at SOI. So the metadata before it stays with
the data around it, where it may be copied or unwrapped, and a thumbnail there is found in its turn.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.formats.closed import Closed
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import inline, kernel, u64

if TYPE_CHECKING:
    from ctwzip.formats.jpeg.segments import Layout

# The segments that a picture may start with, as encoders write them.
_START = re.compile(
    rb"\xff(?:\xdb[\x00-\x02].[\x00-\x03\x10-\x13]"  # DQT
    rb"|[\xc0-\xc2]\x00[\x0b\x0e\x11\x14]\x08"  # SOF
    rb"|\xc4[\x00-\x04].[\x00\x01\x10\x11][\x00-\x02][\x00-\x04]"  # DHT
    rb"|\xdd\x00\x04..\xff)",  # DRI
    re.DOTALL,
)
_LONGEST_HEADER, _WINDOW = 2048, 4096
_END_OF_SCAN = re.compile(rb"\xff[^\0\xd0-\xd7]")
# What may be the start of a segment, if the data ends within it.
_OPEN_SEGMENT = re.compile(rb"\xff?\Z|\xff[\xc0-\xc2\xc4\xda\xdb\xdd\xe0-\xfe](.?.?)", re.DOTALL)
# Any kind of frame: its marker and precision. A lossless one may come just before the first table.
_FRAME = re.compile(
    rb"\xff([\xc0-\xc3\xc9-\xcb])\0[\x0b\x0e\x11\x14]([\2-\x10])....[\1-\4]", re.DOTALL
)
_LONGEST_FRAME = 22
_LOSSLESS_FRAMES, _ARITHMETIC_FRAMES = b"\xc3\xcb", b"\xc9\xca"
_FREE_ATTEMPTS, _BYTES_PER_ATTEMPT = 64, 256


class Picture(NamedTuple):
    end: int
    layout: "Layout"
    scans: list[slice]  # where the data of each is
    is_open: bool  # whether it stops after a scan, with no EOI


class Found(NamedTuple):
    start: int
    end: int
    scan_bytes: int
    is_cut: bool = False  # whether the data ends first


class _BrokenError(DamagedError):
    def __init__(self, reason: str, last_sound: int, is_cut: bool) -> None:
        super().__init__(reason)
        self.last_sound = last_sound  # where the last segment that could be read starts
        self.is_cut = is_cut


def find_pictures(
    data: Symbols, at: int = 0, refused: dict[int, Closed] | None = None
) -> Iterator[Found]:
    """Those from `at` on, in linear time whatever the data.

    For each one that cannot be opened, `refused` gets the place of its frame and the reason.
    """
    if not (has_scan(read_only(data[at:])) or _START.search(data[-_LONGEST_HEADER:].data)):
        return
    for _ in range(_FREE_ATTEMPTS + len(data) // _BYTES_PER_ATTEMPT):
        if not (match := _START.search(data.data, at)):
            break
        try:
            picture = walk(data, match.start())
        except _BrokenError as error:
            near = max(match.start() - _LONGEST_FRAME, 0), error.last_sound + _LONGEST_HEADER
            if refused is not None and (frame := _FRAME.search(data.data, *near)):
                refused[frame.start()] = _why_refused(frame[1][0], frame[2][0])
            if error.is_cut:
                yield Found(match.start(), len(data), 0, is_cut=True)
            # The length of a segment that was cut short may have reached into the next file.
            at = max(error.last_sound, match.start()) + 1
        else:
            at = picture.end
            is_cut = picture.is_open and _is_cut(data, at)
            yield Found(match.start(), at, _size_of(picture.scans), is_cut)


def _why_refused(marker: int, precision: int) -> Closed:
    if marker in _LOSSLESS_FRAMES:
        return Closed.JPEG_LOSSLESS
    if marker in _ARITHMETIC_FRAMES:
        return Closed.JPEG_ARITHMETIC
    return Closed.JPEG_12_BIT if precision == 12 else Closed.JPEG_DAMAGED


@kernel
def has_scan(data: Symbols) -> bool:
    """Looking for the marker alone is as fast as reading, and rules out nearly every window."""
    for start in range(0, len(data), _WINDOW):
        window, hint = data[start : start + _WINDOW + 4], np.uint8(0)
        for at in range(len(window) - 4):
            hint = np.uint8(hint | (window[u64(at)] == 0xFF) & (window[u64(at + 1)] == 0xDA))
        if hint and _has_scan_header(window):
            return True
    return False


@inline
def _has_scan_header(data: Symbols) -> bool:
    """With no branch and nothing wider than a byte, it runs in SIMD lanes."""
    found = np.uint8(0)
    for at in range(len(data) - 4):
        is_marker = (data[u64(at)] == 0xFF) & (data[u64(at + 1)] == 0xDA) & (data[u64(at + 2)] == 0)
        length = np.uint8(6 + 2 * data[u64(at + 4)])  # for so many components
        found = np.uint8(found | is_marker & (data[u64(at + 3)] == length))
    return bool(found)


def walk(data: Symbols, at: int) -> Picture:
    """Read the segments of the picture that starts here, and step over its scans."""
    from ctwzip.formats.jpeg.segments import EOI, SOS, Layout  # Most data never gets so far.

    layout, scans, marker, last_sound = Layout(), list[slice](), 0, at
    try:
        while marker != EOI:
            try:
                marker, segment = layout.read_segment(FieldReader(data.data[at:], "a JPEG"))
            except DamagedError:
                if marker == SOS:  # Base64 and the like leave their last few bytes wrapped.
                    break
                raise
            last_sound, at = at, at + len(segment)
            if marker == SOS:
                match = _END_OF_SCAN.search(data.data, at)
                scans.append(slice(at, at := match.start() if match else len(data)))
        layout.finish(_size_of(scans))
    except DamagedError as error:
        raise _BrokenError(str(error), last_sound, marker != EOI and _is_cut(data, at)) from None
    return Picture(at, layout, scans, marker != EOI)


def _is_cut(data: Symbols, at: int) -> bool:
    """Whether the data ends here, or within a segment that starts here."""
    if not (match := _OPEN_SEGMENT.match(data.data, at)):
        return False
    return match.end() + max(int.from_bytes(match[1] or b"", "big") - 2, 0) >= len(data)


def _size_of(scans: list[slice]) -> int:
    return sum(scan.stop - scan.start for scan in scans)


def holds_picture(data: Symbols) -> bool:
    return any(find_pictures(data))
