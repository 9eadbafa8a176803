"""What a block takes from its reference: the first fields of its payload, and the bytes they name.

    block = copies from the reference, among literals that the block's model decodes

A `Loan` holds all that the block needs, so it can go to a machine that lacks the reference.
"""

from collections.abc import Callable
from typing import NamedTuple

from ctwzip import varint
from ctwzip.blocks.lesson import Lesson
from ctwzip.blocks.limits import LESSON_UNIT, MAX_LESSON, MAX_SHARING_BLOCK
from ctwzip.blocks.method import Method, Model
from ctwzip.common import Progress
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.reference import ReferenceBytes, ReferenceName

MIN_COPY = 32


class Copy(NamedTuple):
    gap: int  # literal bytes since the last copy
    length: int
    start: int  # in the reference


class Span(NamedTuple):
    """Of the reference, in units."""

    start: int
    length: int


class Borrowing(NamedTuple):
    name: ReferenceName
    copies: tuple[Copy, ...] = ()
    spans: tuple[Span, ...] = ()  # of the lesson

    @property
    def copied(self) -> int:
        return sum(copy.length for copy in self.copies)

    def pack(self) -> bytes:
        numbers, end = [len(self.spans)], 0
        for span in self.spans:
            numbers += [span.start - end, span.length]
            end = span.start + span.length
        numbers, end = [*numbers, len(self.copies)], 0
        for gap, length, start in self.copies:
            # After an edit that keeps its length, the next copy starts just where it is expected.
            jump = start - (end + gap)
            numbers += [gap, length, 2 * jump if jump >= 0 else -2 * jump - 1]
            end = start + length
        return self.name.pack() + varint.pack(*numbers)


class Loan(NamedTuple):
    borrowing: Borrowing
    lesson: Lesson | None
    copied: bytes = b""  # the bytes of the copies, for a decoder

    def decode(
        self,
        decode: Callable[..., bytes],
        method: Method,
        payload: bytes,
        size: int,
        progress: Progress | None,
    ) -> bytes:
        """The block, given the payload of its literals and the function that decodes that."""
        literals = size - self.borrowing.copied
        if literals == 0 and method.model != Model.STORED:
            raise DamagedError("a block with no literals must be stored")
        return self.restore(decode(method, payload, literals, progress, self.lesson))

    def restore(self, literals: bytes) -> bytes:
        """The block, or as much of its start as these literals reach."""
        parts, rest, copied = [], memoryview(literals), memoryview(self.copied)
        for gap, length, _ in self.borrowing.copies:
            if gap > len(rest):
                break
            parts += [rest[:gap], copied[:length]]
            rest, copied = rest[gap:], copied[length:]
        return b"".join([*parts, rest])


def split(payload: bytes, size: int) -> tuple[Borrowing, bytes]:
    """What a block borrows, and the payload of its literals."""
    name = ReferenceName.at_start_of(payload)
    reader = FieldReader(memoryview(payload)[len(name.pack()) :])
    spans = _read_spans(reader, name.size)
    borrowing = Borrowing(name, _read_copies(reader, name.size, size), spans)
    return borrowing, bytes(reader.take(reader.remaining))


def fetch(borrowing: Borrowing, reference: ReferenceBytes, size: int) -> Loan:
    """For the decoder of a block of `size` bytes."""
    copied = b"".join(reference.read(copy.start, copy.length) for copy in borrowing.copies)
    return Loan(borrowing, lesson_of(reference, borrowing.spans, size), copied)


def lesson_of(reference: ReferenceBytes, spans: tuple[Span, ...], size: int) -> Lesson | None:
    """Short blocks share theirs: priming would take far longer than they do."""
    is_shared = size <= MAX_SHARING_BLOCK

    def make() -> Lesson:
        parts = (
            reference.read(LESSON_UNIT * start, LESSON_UNIT * length) for start, length in spans
        )
        return Lesson(b"".join(parts), is_shared)

    if not spans:
        return None
    return reference.lessons.get(spans, make) if is_shared else make()


def _read_spans(reader: FieldReader, reference_size: int) -> tuple[Span, ...]:
    spans, end, left = [], 0, MAX_LESSON // LESSON_UNIT
    units = -(-reference_size // LESSON_UNIT)
    for _ in range(reader.number("the number of spans", 0, left)):
        start = end + reader.number("the gap before a span", 0, units - end)
        length = reader.number("a span's length", 1, min(units - start, left))
        spans.append(Span(start, length))
        end, left = start + length, left - length
    return tuple(spans)


def _read_copies(reader: FieldReader, reference_size: int, left: int) -> tuple[Copy, ...]:
    copies, end = [], 0
    for _ in range(reader.number("the number of copies", 0, left // MIN_COPY)):
        gap = reader.number("the gap before a copy", 0, left)
        length = reader.number("a copy's length", MIN_COPY, left - gap)
        folded = reader.number("a copy's jump", 0)
        start = end + gap + ((folded >> 1) ^ -(folded & 1))
        if not 0 <= start <= reference_size - length:
            raise DamagedError("a copy reaches outside the reference")
        copies.append(Copy(gap, length, start))
        end, left = start + length, left - gap - length
    return tuple(copies)
