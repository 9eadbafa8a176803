"""The fields that start the payload of a block that lists copies. From docs/format-copies.md."""

from .copies import HISTORY, REFERENCE, read_copies
from .cursor import Cursor
from .errors import Unsupported, require
from .header import CLASSIC, CODED_LIST, FOREST, REFERS, STORED, Header
from .reference import OpenedReferral

HAS_HISTORY, HAS_CHECKSUMS, HAS_TAR = 1, 2, 4


class Prefix:
    """All the fields between `U` and the model's payload. One that is absent is None or empty."""

    def __init__(self, payload: Cursor, header: Header, U: int):
        extras = payload.number()
        if extras > 7:
            raise Unsupported(f"extras {extras}")
        require(extras == 0 or header.model != CLASSIC, "a classic block has no extras")
        require(not extras & HAS_CHECKSUMS or header.model == FOREST, "only a forest has checksums")
        self.has_history = bool(extras & HAS_HISTORY)
        self.archive = self.window = self.place = self.reach = None
        if self.has_history:
            self.read_history(payload)
        self.referral = OpenedReferral(payload) if header.flags & REFERS else None
        self.C, self.entries = U, None
        if extras & HAS_TAR:
            self.C, self.entries = payload.number(), payload.number()
            require(1 <= self.C <= U, "C is 1 to U")
            require(1 <= self.entries <= self.C, "the entries are 1 to C bytes")
        self.copies = read_copies(payload, bool(header.flags & CODED_LIST), self.C)
        self.check_areas()
        self.modelled = self.L = self.C - sum(copy.length for copy in self.copies)
        self.distance = self.skipped = None
        if self.has_history:
            self.read_literals(payload, header)
        require(self.modelled > 0 or header.model == STORED, "nothing modelled is stored")
        has_spans = self.has_history and header.size_class
        self.plain_spans = read_plain_spans(payload, header.size, U) if has_spans else []
        self.checksums = read_checksums(payload) if extras & HAS_CHECKSUMS else None

    def read_history(self, payload: Cursor) -> None:
        self.archive = payload.take(4)
        self.window, self.place, self.reach = payload.number(), payload.number(), payload.number()
        require(1 <= self.window <= 2**40, "the window is 1 to 2^40")
        require(self.place <= 2**60, "the place is at most 2^60")
        require(self.reach <= min(self.window, self.place), "reach <= window, and reach <= place")

    def check_areas(self) -> None:
        for _, length, area, start in self.copies:
            if area == HISTORY:
                require(self.has_history, "a block that copies from the history has history")
                lies_within = self.place - self.reach <= start <= self.place - length
                require(lies_within, "a copy lies within the reach")
            if area == REFERENCE:
                require(self.referral is not None, "a block that copies from a reference refers")

    def read_literals(self, payload: Cursor, header: Header) -> None:
        self.modelled = payload.number()
        require(self.modelled <= min(header.most, 256 * header.size), "modelled is within bounds")
        require(self.modelled == 0 or self.modelled >= self.L, "modelled is 0 or at least L")
        if self.modelled == 0 and self.L > 0:
            self.distance, self.skipped = payload.number(), payload.number()
            require(1 <= self.distance <= header.offset, "the distance is 1 to the offset")
            require(self.skipped <= 2**28, "skipped is at most 2^28")


def read_plain_spans(payload: Cursor, size: int, U: int) -> list[tuple[slice, slice]]:
    """Return where each lies in the data, and among the U bytes."""
    count = payload.number()
    require(count <= size // 4096, "there are at most size / 4096 plain spans")
    spans, outer, inner = [], slice(0), slice(0)
    for _ in range(count):
        gap, skip, length = payload.number(), payload.number(), payload.number()
        outer = slice(outer.stop + gap, outer.stop + gap + length)
        inner = slice(inner.stop + skip, inner.stop + skip + length)
        require(length >= 4096, "a plain span is at least 4096 bytes")
        require(outer.stop <= size and inner.stop <= U, "a plain span lies within both")
        spans.append((outer, inner))
    return spans


def read_checksums(payload: Cursor) -> list[int]:
    count = payload.number()
    require(1 <= count <= 256, "there are 1 to 256 checksums")
    return [payload.checksum() for _ in range(count)]
