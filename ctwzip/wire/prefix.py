"""The fields that come before the model's own: the size of the contents, and the reference's.

A payload that holds the magic number is also shifted: 1 is added to every byte. Otherwise recovery
could take the blocks of an archive stored within this one for this one's own.
"""

from typing import TYPE_CHECKING, NamedTuple

from ctwzip.errors import DamagedError
from ctwzip.fields import MAX_VARINT_SIZE, FieldReader, pack_varints, unzigzag, zigzag
from ctwzip.formats.registry import MAX_EXPANSION
from ctwzip.matches.reference import DIGEST_SIZE, Copy, ReferenceBytes, ReferenceName
from ctwzip.runtime.units import KIB, MIB, in_mib
from ctwzip.wire.header import SHIFTED, Header
from ctwzip.wire.method import MAX_BLOCK_SIZE, Method

if TYPE_CHECKING:
    from ctwzip.models.forest.priming import Dictionary

DICTIONARY_UNIT, MAX_DICTIONARY = 4 * KIB, 4 * MIB
MAX_SHARING_BLOCK = 256 * KIB  # no part of the format: longer blocks keep no primed forest
NAME_REACH = 2 * MAX_VARINT_SIZE + DIGEST_SIZE  # the bytes within which a reference's name ends
MIN_COPY = 32

_SHIFT = bytes((byte + 1) % 256 for byte in range(256))
_UNSHIFT = bytes((byte - 1) % 256 for byte in range(256))


class DictionarySpan(NamedTuple):
    """A part of the reference that primed streams learn, in units."""

    start: int
    length: int


class ReferenceFields(NamedTuple):
    """What a block takes from its reference."""

    name: ReferenceName
    copies: tuple[Copy, ...] = ()
    spans: tuple[DictionarySpan, ...] = ()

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
            numbers += [gap, length, zigzag(start - (end + gap))]
            end = start + length
        return self.name.pack() + pack_varints(*numbers)

    @classmethod
    def read(cls, reader: FieldReader, size: int) -> "ReferenceFields":
        name = ReferenceName.read(reader)
        spans = _read_spans(reader, name.size)
        return cls(name, _read_copies(reader, name.size, size), spans)


class Prefix(NamedTuple):
    contents_size: int  # that of the block itself, unless it is unwrapped
    reference: ReferenceFields | None = None

    @property
    def literals(self) -> int:
        """How many bytes are left to the model."""
        return self.contents_size - (self.reference.copied if self.reference else 0)

    @property
    def has_dictionary(self) -> bool:
        return bool(self.reference and self.reference.spans)

    def pack(self, method: Method) -> bytes:
        size = pack_varints(self.contents_size) if method.is_unwrapped else b""
        return size + (self.reference.pack() if self.reference else b"")


def read_prefix(header: Header, payload: bytes) -> tuple[Prefix, bytes]:
    """With the rest of the payload, no longer shifted."""
    reader = FieldReader(payload := _unshifted(header, payload))
    size = _read_contents_size(reader, header)
    prefix = Prefix(size, ReferenceFields.read(reader, size) if header.method.refers else None)
    return prefix, payload[len(payload) - reader.remaining :]


def reference_name(header: Header, start: bytes) -> ReferenceName:
    """From the first NAME_REACH bytes of the payload of a block that refers."""
    reader = FieldReader(_unshifted(header, start))
    _read_contents_size(reader, header)
    return ReferenceName.read(reader)


def shifted(payload: bytes) -> bytes:
    return payload.translate(_SHIFT)


def may_hold(size: int, contents_size: int) -> bool:
    return contents_size <= min(MAX_EXPANSION * size, MAX_BLOCK_SIZE)


def dictionary_of(
    reference: ReferenceBytes, spans: tuple[DictionarySpan, ...], size: int
) -> "Dictionary | None":
    """For a block of `size` bytes. Short ones share it: priming takes far longer than they do."""
    is_shared = size <= MAX_SHARING_BLOCK

    def make() -> "Dictionary":
        from ctwzip.models.forest.priming import Dictionary

        unit = DICTIONARY_UNIT
        parts = (reference.read(unit * start, unit * length) for start, length in spans)
        return Dictionary(b"".join(parts), is_shared)

    if not spans:
        return None
    return reference.dictionaries.get(spans, make) if is_shared else make()


def _unshifted(header: Header, payload: bytes) -> bytes:
    return payload.translate(_UNSHIFT) if header.flags & SHIFTED else payload


def _read_contents_size(reader: FieldReader, header: Header) -> int:
    if not header.method.is_unwrapped:
        return header.size
    size = reader.number("the size of the contents", 1, header.method.most_contents)
    if not may_hold(header.size, size):
        raise DamagedError(f"a block of {header.size} bytes cannot have contents of {size}")
    return size


def _read_spans(reader: FieldReader, reference_size: int) -> tuple[DictionarySpan, ...]:
    spans, end, left = [], 0, MAX_DICTIONARY // DICTIONARY_UNIT
    units = -(-reference_size // DICTIONARY_UNIT)
    for _ in range(reader.number("the number of spans", 0, left)):
        start = end + reader.number("the gap before a span", 0, units - end)
        length = reader.number("a span's length", 1, units - start)
        if length > left:
            raise DamagedError(f"a dictionary is longer than {in_mib(MAX_DICTIONARY)}")
        spans.append(DictionarySpan(start, length))
        end, left = start + length, left - length
    return tuple(spans)


def _read_copies(reader: FieldReader, reference_size: int, left: int) -> tuple[Copy, ...]:
    copies, end = [], 0
    for _ in range(reader.number("the number of copies", 0, left // MIN_COPY)):
        gap = reader.number("the gap before a copy", 0, left)
        length = reader.number("a copy's length", MIN_COPY, left - gap)
        start = end + gap + unzigzag(reader.number("a copy's jump", 0))
        if not 0 <= start <= reference_size - length:
            raise DamagedError("a copy reaches outside the reference")
        copies.append(Copy(gap, length, start))
        end, left = start + length, left - gap - length
    return tuple(copies)
