"""Put tars together again from their entries and their bodies. Imports no NumPy.

    contents = the entries, and then the bodies, group by group

An entry stands for a header, a body and the zeros after it. It holds only what cannot be derived:

    type, bytes shared with the last name, the rest of the name, 0, group, changes, size, line feed

Bytes outside any tar are an entry with no header. Each such entry starts a new set of groups.
"""

import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ctwzip.errors import DamagedError
from ctwzip.formats.tar.header import CHECKSUM, EXTENSIONS, FIELDS, RECORD, SIZE, TYPE, checksum_of
from ctwzip.runtime.ranges import Span

NO_HEADER = 0xFF  # in the place of a type
INLINE = 0  # the group of a body that follows its entry
MOST_WITHOUT_HEADER = 1024

# A change to a field is its letter, a length and those bytes. Any other is a letter and a number.
FIRST_FIELD = ord("a")
TAKEN = ord("T")  # the body's length among the contents, if that is not the size
ZEROS = ord("Z")  # how many follow, if not as many as fill the record
PLACE = ord("P")  # where it starts in the block's data, if not where the last one ends
WRAPPED = ord("W")  # with 1: wrappers have come off the body

_NAMED = re.compile(rb"(.)(.)([^\0]{0,100})\0(.)", re.DOTALL)
_NUMBER = re.compile(rb"([0-7]{0,12})\n")


class Entry(NamedTuple):
    header: bytes
    group: int
    size: int
    taken: int
    zeros: int
    is_wrapped: bool = False
    place: int | None = None
    inline_at: int = 0


class Headers:
    """Each is made from the last of its type, and from the last name."""

    def __init__(self) -> None:
        self.names = [b"", b""]  # of a member, and of an extension
        self._templates: dict[int, bytearray] = {}
        self._latest = bytearray(RECORD)

    def template(self, kind: int) -> bytearray:
        """A header with no name, and no digits of its own in the size and the checksum."""
        if kind not in self._templates:
            self._templates[kind] = self._latest.copy()
            self._templates[kind][TYPE.start] = kind
        self._latest = self._templates[kind]
        return self._latest

    @staticmethod
    def filled(template: bytearray, name: bytes, size: int) -> bytes:
        header = template.copy()
        header[: len(name)] = name
        _write_digits(header, SIZE, size)
        _write_digits(header, CHECKSUM, checksum_of(header))
        return bytes(header)


def _write_digits(header: bytearray, field: slice, number: int) -> None:
    """Over those that are there, so the spaces and zeros around them stay."""
    if number:
        digits, end = b"%o" % number, field.start + len(header[field].rstrip(b"\0 "))
        if end - len(digits) < field.start:
            raise DamagedError("a number does not fit its field in a tar's header")
        header[end - len(digits) : end] = digits


class Layout:
    """`size` is that of the tars and all else, once they are put together."""

    def __init__(self, packed: bytes, contents_size: int, size: int) -> None:
        self.entries: list[Entry] = []
        self.starts, keys, sets = [0], [], 0  # Where each entry's bytes go, and where all end.
        for entry in _read_entries(packed):
            self.entries.append(entry)
            self.starts.append(self.starts[-1] + len(entry.header) + entry.taken + entry.zeros)
            sets += not entry.header
            keys.append((sets, entry.group))
            if self.starts[-1] > size or sets > MOST_WITHOUT_HEADER:
                raise DamagedError("a block's tar entries are more than it can hold")
        self._sources, at = [entry.inline_at for entry in self.entries], len(packed)
        for index in sorted(range(len(keys)), key=keys.__getitem__):
            if not self._sources[index]:
                self._sources[index], at = at, at + self.entries[index].taken
        if (at, self.starts[-1]) != (contents_size, size):
            raise DamagedError("a block's tar entries do not add up to its size")

    def restore(self, contents: bytes) -> bytes:
        """From only the start of the contents, up to the first body that is cut."""
        restored, view = io.BytesIO(), memoryview(contents)
        for entry, source in zip(self.entries, self._sources, strict=True):
            restored.write(entry.header)
            if restored.write(view[source : source + entry.taken]) < entry.taken:
                break
            restored.write(bytes(entry.zeros))
        return restored.getvalue()

    def bodies(self) -> Iterator[Span]:
        """From where they are restored to, to where they are among the contents."""
        for entry, start, source in zip(self.entries, self.starts, self._sources, strict=False):
            yield Span(start + len(entry.header), source, entry.taken)

    def plain_spans(self) -> Iterator[Span]:
        """From the data of an unwrapped block, to what is restored here."""
        place = None
        for entry, start in zip(self.entries, self.starts, strict=False):
            if entry.place is not None or not entry.header:
                place = entry.place
            if place is None:
                continue
            header, body = len(entry.header), entry.size if entry.is_wrapped else entry.taken
            if entry.is_wrapped:
                yield Span(place, start, header)
                yield Span(place + header + body, start + header + entry.taken, entry.zeros)
            else:
                yield Span(place, start, header + body + entry.zeros)
            place += header + body + entry.zeros


def _read_entries(packed: bytes) -> Iterator[Entry]:
    headers, at = Headers(), 0
    try:
        while at < len(packed):
            template, name, group, at = None, b"", INLINE, at + 1
            if packed[at - 1] != NO_HEADER:
                (kind,), (shared,), rest, (group,), at = _parts(_NAMED, packed, at - 1)
                template, which = headers.template(kind), kind in EXTENSIONS
                name = headers.names[which] = (headers.names[which][:shared] + rest)[:100]
            numbers: dict[int, int] = {}
            while (letter := packed[at]) > ord("9"):
                if template and letter >= FIRST_FIELD:
                    field, end = FIELDS[letter - FIRST_FIELD], at + 2 + packed[at + 1]
                    width = field.stop - field.start
                    template[field], at = packed[at + 2 : end].ljust(width, b"\0")[:width], end
                elif letter in (TAKEN, ZEROS, PLACE, WRAPPED):
                    digits, at = _parts(_NUMBER, packed, at + 1)
                    numbers[letter] = int(digits or b"0", 8)
                else:
                    raise IndexError
            digits, at = _parts(_NUMBER, packed, at)
            size = int(digits or b"0", 8)
            header = Headers.filled(template, name, size) if template else b""
            taken, is_inline = numbers.get(TAKEN, size), bool(header) and group == INLINE
            zeros = numbers.get(ZEROS, -size % RECORD if header else 0)
            is_wrapped, place = bool(numbers.get(WRAPPED)), numbers.get(PLACE)
            yield Entry(header, group, size, taken, zeros, is_wrapped, place, at * is_inline)
            at += taken * is_inline
        if at > len(packed):
            raise IndexError
    except IndexError:
        raise DamagedError("a block's tar entries cannot be read") from None


def _parts(pattern: re.Pattern[bytes], packed: bytes, at: int) -> tuple[Any, ...]:
    """With where they end."""
    if not (found := pattern.match(packed, at)):
        raise IndexError
    return *found.groups(), found.end()
