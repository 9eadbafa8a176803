"""The fields that come before the model's own: the contents, the history, a reference, the copies.

A payload that holds the magic number is also shifted: 1 is added to every byte. Otherwise recovery
could take the blocks of an archive stored within this one for this one's own.
"""

from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import MAX_VARINT_SIZE, FieldReader, pack_varints, unzigzag
from ctwzip.formats.registry import MAX_EXPANSION
from ctwzip.matches.copies import Area, Copies, Copy
from ctwzip.matches.inflated import ReferenceView
from ctwzip.matches.reference import DIGEST_SIZE, ReferenceName
from ctwzip.runtime.ranges import Span
from ctwzip.runtime.units import KIB, MIB, in_mib
from ctwzip.wire.copy_list import pack_copies, read_copies
from ctwzip.wire.header import CHECKSUM_SIZE, SHIFTED, Header
from ctwzip.wire.method import MAX_BLOCK_SIZE, Method, Model, Parts

if TYPE_CHECKING:
    from ctwzip.models.forest.priming import Dictionary

DICTIONARY_UNIT, MAX_DICTIONARY = 4 * KIB, 4 * MIB
MAX_SHARING_BLOCK = 256 * KIB  # no part of the format: longer blocks keep no primed forest
MAX_HISTORY = 1 << 40
MIN_PLAIN_SPAN = 4 * KIB
OPENING_SIZE = 6 * MAX_VARINT_SIZE + CHECKSUM_SIZE + DIGEST_SIZE  # holds all of an `Opening`

_HAS_HISTORY, _HAS_CHECKSUMS, _HAS_TAR = 1, 2, 4
_MAX_PLACE, _MAX_CHECKSUMS = 1 << 60, 256
_MIN_REFERENCE_COPY = 32
_SHIFT = bytes((byte + 1) % 256 for byte in range(256))
_UNSHIFT = bytes((byte - 1) % 256 for byte in range(256))


class HistoryFields(NamedTuple):
    archive: bytes  # tells this archive's blocks from those of others, where no link does
    window: int  # how much of the history any block may reach back over
    place: int  # where this block's contents go in the history
    reach: int  # how far before that its copies start

    @classmethod
    def read(cls, reader: FieldReader) -> "HistoryFields":
        archive = bytes(reader.take(CHECKSUM_SIZE, "the archive's mark"))
        window = reader.number("the history's window", 1, MAX_HISTORY)
        place = reader.number("a block's place in the history", 0, _MAX_PLACE)
        return cls(archive, window, place, reader.number("a block's reach", 0, min(window, place)))


class DictionarySpan(NamedTuple):
    """A part of the reference that primed streams learn, in units."""

    start: int
    length: int


class ReferenceFields(NamedTuple):
    name: ReferenceName
    spans: tuple[DictionarySpan, ...] = ()
    streams: tuple[int, ...] = ()  # where each of those that it opens starts

    def pack(self) -> bytes:
        numbers, end = [len(self.spans)], 0
        for span in self.spans:
            numbers += [span.start - end, span.length]
            end = span.start + span.length
        steps = (later - earlier for earlier, later in pairwise((0, *self.streams)))
        # In a block with no list of copies, this count stands for that of the older kind.
        return self.name.pack() + pack_varints(*numbers, len(self.streams), *steps)


class Leader(NamedTuple):
    """The earlier block whose model gave this one's literals along with its own."""

    distance: int  # in the data, from its start to this block's
    skipped: int  # what the blocks before this one have taken


class TarFields(NamedTuple):
    size: int  # of the contents, once their tars are put together
    entries: int  # the bytes of those, with which the contents start


class Opening(NamedTuple):
    """What a listing needs, which is all near the start of the payload."""

    contents_size: int
    history: HistoryFields | None = None
    extras: int = 0
    reference: ReferenceName | None = None

    @property
    def has_tar(self) -> bool:
        return bool(self.extras & _HAS_TAR)


class Prefix(NamedTuple):
    contents_size: int  # that of the block itself, unless it is unwrapped
    modelled: int  # how many literals its model gives
    copies: Copies
    reference: ReferenceFields | None = None
    history: HistoryFields | None = None
    leader: Leader | None = None
    plain_spans: tuple[Span, ...] = ()  # of an unwrapped block's data, which its contents hold
    checksums: tuple[int, ...] = ()  # of its streams, for a reader that decodes only some
    tar: TarFields | None = None

    @property
    def unwrapped_size(self) -> int:
        return self.tar.size if self.tar else self.contents_size

    @property
    def literals(self) -> int:
        return self.contents_size - self.copies.copied

    @property
    def has_parts(self) -> bool:
        """Whether a part of its data can be checked without the rest."""
        return bool(self.history or self.checksums)

    @property
    def has_dictionary(self) -> bool:
        return bool(self.reference and self.reference.spans)

    def pack(self, method: Method) -> tuple[bytes, Method]:
        """With the method, which also tells how the list of copies is written."""
        packed = pack_varints(self.unwrapped_size) if method.is_unwrapped else b""
        if method.lists_copies:
            extras = {
                _HAS_HISTORY: self.history,
                _HAS_CHECKSUMS: self.checksums,
                _HAS_TAR: self.tar,
            }
            packed += pack_varints(sum(bit for bit, part in extras.items() if part))
        if self.history:
            packed += self.history.archive + pack_varints(*self.history[1:])
        if self.reference:
            packed += self.reference.pack()
        if not method.lists_copies:
            return packed, method
        if self.tar:
            packed += pack_varints(self.contents_size, self.tar.entries)
        listed, is_coded = pack_copies(self.copies)
        packed += listed
        if self.history:
            packed += pack_varints(self.modelled, *(self.leader or ()))
        if self.history and method.is_unwrapped:
            packed += _pack_plain_spans(self.plain_spans)
        if self.checksums:
            packed += pack_varints(len(self.checksums))
            packed += b"".join(each.to_bytes(CHECKSUM_SIZE, "little") for each in self.checksums)
        return packed, method.with_parts(method.parts | Parts(Parts.CODED_COPIES * is_coded))


def read_prefix(header: Header, payload: bytes) -> tuple[Prefix, bytes]:
    """With the rest of the payload, no longer shifted."""
    reader, method = FieldReader(payload := _unshifted(header, payload)), header.method
    size, history, extras, name = _read_opening(reader, header)
    reference, copies, tar, has_checksums = None, Copies(), None, extras & _HAS_CHECKSUMS
    if name and method.lists_copies:
        reference = ReferenceFields(name, _read_spans(reader, _MAX_PLACE), _read_streams(reader))
    elif name:
        reference = ReferenceFields(name, _read_spans(reader, name.size))
        copies = _read_reference_copies(reader, name.size, size)
    if extras & _HAS_TAR:
        whole, size = size, reader.number("the size of the contents with tars apart", 1, size)
        tar = TarFields(whole, reader.number("the length of the tar entries", 1, size))
    if method.lists_copies:
        known = range(history.place - history.reach, history.place) if history else range(0)
        copies = read_copies(reader, size, Parts.CODED_COPIES in method.parts, known)
    prefix = Prefix(size, size - copies.copied, copies, reference, history, tar=tar)
    if extras and method.model == Model.CLASSIC:
        raise DamagedError("a block of the classic model has extras")
    if history:
        prefix = _with_history(prefix, reader, header)
    if has_checksums and method.model != Model.FOREST:
        raise DamagedError("a block with no streams has checksums of streams")
    if has_checksums:
        count = reader.number("the number of checksums", 1, _MAX_CHECKSUMS)
        packed = (reader.take(CHECKSUM_SIZE, "a stream's checksum") for _ in range(count))
        prefix = prefix._replace(checksums=tuple(int.from_bytes(each, "little") for each in packed))
    return prefix, payload[len(payload) - reader.remaining :]


def read_opening(header: Header, start: bytes) -> Opening:
    """From the first OPENING_SIZE bytes of the payload."""
    return _read_opening(FieldReader(_unshifted(header, start)), header)


def shifted(payload: bytes) -> bytes:
    return payload.translate(_SHIFT)


def may_hold(size: int, contents_size: int) -> bool:
    return contents_size <= min(MAX_EXPANSION * size, MAX_BLOCK_SIZE)


def dictionary_of(
    view: ReferenceView, spans: tuple[DictionarySpan, ...], size: int
) -> "Dictionary | None":
    """For a block of `size` bytes. Short ones share it: priming takes far longer than they do."""
    is_shared = size <= MAX_SHARING_BLOCK

    def make() -> "Dictionary":
        from ctwzip.models.forest.priming import Dictionary

        unit = DICTIONARY_UNIT
        parts = (view.read(unit * start, unit * length) for start, length in spans)
        return Dictionary(b"".join(parts), is_shared)

    if not spans:
        return None
    if DICTIONARY_UNIT * (sum(spans[-1]) - 1) >= view.size:
        raise DamagedError("a dictionary reaches outside the reference")
    return view.reference.dictionaries.get((spans, view.streams), make) if is_shared else make()


def _unshifted(header: Header, payload: bytes) -> bytes:
    return payload.translate(_UNSHIFT) if header.flags & SHIFTED else payload


def _read_opening(reader: FieldReader, header: Header) -> Opening:
    size, method = header.size, header.method
    if method.is_unwrapped:
        size = reader.number("the size of the contents", 1, method.most_contents)
    if not may_hold(header.size, size):
        raise DamagedError(f"a block of {header.size} bytes cannot have contents of {size}")
    extras = reader.number("a block's extras", 0) if method.lists_copies else 0
    if extras > _HAS_HISTORY | _HAS_CHECKSUMS | _HAS_TAR:
        raise UnsupportedError(f"a block with extras {extras:#04x} needs a newer ctwzip")
    history = HistoryFields.read(reader) if extras & _HAS_HISTORY else None
    name = ReferenceName.read(reader) if method.refers else None
    return Opening(size, history, extras, name)


def _with_history(prefix: Prefix, reader: FieldReader, header: Header) -> Prefix:
    most = min(header.most_literals, MAX_EXPANSION * header.size)
    modelled = reader.number("the number of literals that a model gives", 0, most)
    prefix = prefix._replace(modelled=modelled)
    if modelled == 0 < prefix.literals:
        distance = reader.number("the distance to a block's leader", 1, header.offset)
        skipped = reader.number("the literals before a block's", 0, MAX_BLOCK_SIZE)
        prefix = prefix._replace(leader=Leader(distance, skipped))
    elif modelled < prefix.literals:
        raise DamagedError("a block's model gives fewer literals than the block has")
    if modelled == 0 and header.method.model != Model.STORED:
        raise DamagedError("a block whose model gives nothing must be stored")
    if header.method.is_unwrapped:
        spans = _read_plain_spans(reader, header.size, prefix.unwrapped_size)
        prefix = prefix._replace(plain_spans=spans)
    return prefix


def _pack_plain_spans(spans: tuple[Span, ...]) -> bytes:
    numbers, end, end_in_contents = [len(spans)], 0, 0
    for start, in_contents, length in spans:
        numbers += [start - end, in_contents - end_in_contents, length]
        end, end_in_contents = start + length, in_contents + length
    return pack_varints(*numbers)


def _read_plain_spans(reader: FieldReader, size: int, contents_size: int) -> tuple[Span, ...]:
    spans, end, end_in_contents = [], 0, 0
    for _ in range(reader.number("the number of plain spans", 0, size // MIN_PLAIN_SPAN)):
        start = end + reader.number("the gap before a plain span", 0, size - end)
        left = contents_size - end_in_contents
        in_contents = end_in_contents + reader.number("the contents before a plain span", 0, left)
        most = min(size - start, contents_size - in_contents)
        length = reader.number("a plain span's length", MIN_PLAIN_SPAN, most)
        spans.append(Span(start, in_contents, length))
        end, end_in_contents = start + length, in_contents + length
    return tuple(spans)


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


def _read_streams(reader: FieldReader) -> tuple[int, ...]:
    count = reader.number("the number of the reference's streams", 0, reader.remaining)
    return tuple(accumulate(reader.number("the step to a stream", 1) for _ in range(count)))


def _read_reference_copies(reader: FieldReader, reference_size: int, left: int) -> Copies:
    """Those of a block with no list of copies, as version 1.1.0 wrote them."""
    copies, end = [], 0
    for _ in range(reader.number("the number of copies", 0, left // _MIN_REFERENCE_COPY)):
        gap = reader.number("the gap before a copy", 0, left)
        length = reader.number("a copy's length", _MIN_REFERENCE_COPY, left - gap)
        start = end + gap + unzigzag(reader.number("a copy's jump", 0))
        if not 0 <= start <= reference_size - length:
            raise DamagedError("a copy reaches outside the reference")
        copies.append(Copy(gap, length, Area.REFERENCE, start))
        end, left = start + length, left - gap - length
    return Copies(copies)
