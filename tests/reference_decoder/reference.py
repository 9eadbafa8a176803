"""The fields that start the payload of a block that refers."""

from hashlib import sha256

from .cursor import Cursor
from .errors import WrongReference, require

UNIT = 4096

Span = tuple[int, int]  # start and end in the reference
Copy = tuple[int, int, int]  # gap, start in the reference, length


class Referral:
    def __init__(self, payload: Cursor, size: int):
        self.length, self.digest = payload.number(), payload.take(16)
        self.spans = read_spans(payload, self.length)
        self.copies = read_copies(payload, self.length, size)
        self.literal_size = size - sum(length for _, _, length in self.copies)

    def check(self, reference: bytes | None) -> None:
        if reference is None:
            raise WrongReference("the block refers, and there is no reference")
        if len(reference) != self.length or sha256(reference).digest()[:16] != self.digest:
            raise WrongReference("the block refers to another reference")

    def dictionary(self, reference: bytes) -> bytes:
        return b"".join(reference[start:end] for start, end in self.spans)

    def put_copies(self, reference: bytes, data: bytes) -> bytes:
        literals = Cursor(data)
        block = bytearray()
        for gap, start, length in self.copies:
            block += literals.take(gap) + reference[start : start + length]
        return bytes(block) + literals.rest()


def read_spans(payload: Cursor, reference_length: int) -> list[Span]:
    count = payload.number()
    require(count <= 1024, "there are at most 1024 spans")
    spans = []
    end = total = 0
    for _ in range(count):
        gap, length = payload.number(), payload.number()
        start, end, total = end + gap, end + gap + length, total + length
        require(length >= 1, "a span is not empty")
        require(total <= 1024, "the spans have at most 1024 units")
        require((end - 1) * UNIT < reference_length, "a span lies within the reference")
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
