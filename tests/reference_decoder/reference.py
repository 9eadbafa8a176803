"""The fields that start the payload of a block that refers."""

from hashlib import sha256
from itertools import accumulate

from .cursor import Cursor
from .errors import Damaged, WrongReference, require
from .inflate import inflate

UNIT = 4096

Span = tuple[int, int]  # start and end in the reference
Copy = tuple[int, int, int]  # gap, start in the reference, length


class Named:
    """The fields that both forms start with."""

    def __init__(self, payload: Cursor):
        self.length, self.digest = payload.number(), payload.take(16)
        self.spans = read_spans(payload)

    def check(self, reference: bytes | None) -> None:
        if reference is None:
            raise WrongReference("the block refers, and there is no reference")
        if len(reference) != self.length or sha256(reference).digest()[:16] != self.digest:
            raise WrongReference("the block refers to another reference")

    def dictionary(self, reference: bytes) -> bytes:
        return b"".join(reference[start:end] for start, end in self.spans)

    def check_spans(self, length: int) -> None:
        for _, end in self.spans:
            require(end - UNIT < length, "a span lies within the reference")


class Referral(Named):
    def __init__(self, payload: Cursor, size: int):
        super().__init__(payload)
        self.check_spans(self.length)
        self.copies = read_copies(payload, self.length, size)
        self.literal_size = size - sum(length for _, _, length in self.copies)

    def put_copies(self, reference: bytes, data: bytes) -> bytes:
        literals = Cursor(data)
        block = bytearray()
        for gap, start, length in self.copies:
            block += literals.take(gap) + reference[start : start + length]
        return bytes(block) + literals.rest()


class OpenedReferral(Named):
    """That of a block that lists copies."""

    def __init__(self, payload: Cursor):
        super().__init__(payload)
        steps = [payload.number() for _ in range(payload.number())]
        require(all(steps), "a stream's step is at least 1")
        self.starts = list(accumulate(steps))

    def open(self, reference: bytes | None) -> bytes:
        self.check(reference)
        parts, work = [reference], 0
        for start in self.starts:
            made, read = inflate(rest_of_part(parts, start))
            parts.append(made)
            work += read + len(made)
            require(work <= 256 * self.length + 2**20, "the streams read and make a bounded amount")
        opened = b"".join(parts)
        self.check_spans(len(opened))
        return opened


def rest_of_part(parts: list[bytes], start: int) -> bytes:
    for part in parts:
        if start < len(part):
            return part[start:]
        start -= len(part)
    raise Damaged("a stream starts beyond the opened reference")


def read_spans(payload: Cursor) -> list[Span]:
    count = payload.number()
    require(count <= 1024, "there are at most 1024 spans")
    spans = []
    end = total = 0
    for _ in range(count):
        gap, length = payload.number(), payload.number()
        start, end, total = end + gap, end + gap + length, total + length
        require(length >= 1, "a span is not empty")
        require(total <= 1024, "the spans have at most 1024 units")
        spans.append((start * UNIT, end * UNIT))
    return spans


def read_copies(payload: Cursor, reference_length: int, size: int) -> list[Copy]:
    count = payload.number()
    require(count <= size // 32, "there are at most size / 32 copies")
    copies = []
    offset = end = 0
    for _ in range(count):
        gap, length, jump = payload.number(), payload.number(), payload.number()
        j = jump // 2 if jump % 2 == 0 else -(jump + 1) // 2
        start = end + gap + j
        offset, end = offset + gap + length, start + length
        require(length >= 32, "a copy is at least 32 bytes")
        require(offset <= size, "a copy ends within the block")
        require(start >= 0 and end <= reference_length, "a copy lies within the reference")
        copies.append((gap, start, length))
    return copies
