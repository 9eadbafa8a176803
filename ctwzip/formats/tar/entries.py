"""Put tars together again from their entries and their bodies. Imports no NumPy.

    contents = the entries, and then the bodies, group by group

An entry stands for a header, a body and the zeros after it. It holds only what cannot be derived:

    type, bytes shared with the last name, the rest of the name, 0, group, changes, size, line feed

Bytes outside any tar are an entry with no header. Each such entry starts a new set of groups.
"""

import io
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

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

# Most entries change nothing, and so the size follows at once.
_NAMED = re.compile(rb"..([^\0]{0,100})\0.(?:([0-7]{0,12})\n)?", re.DOTALL)
_NUMBER = re.compile(rb"([0-7]{0,12})\n")
_LAST_DIGIT = ord("9")
# A template with only zeros where a name, a size and a checksum go.
_BLANK = re.compile(rb"\0{100}.{24}0{11}[\0 ].{12}0{6}[0\0 ][\0 ]", re.DOTALL)
_LARGEST_SIZE = 8**11 - 1


class Entry(NamedTuple):
    header: bytes  # In one that was read, only the template. A listing needs no more.
    group: int
    size: int
    taken: int
    zeros: int
    is_wrapped: bool = False
    place: int | None = None
    name: bytes = b""
    inline_at: int = 0

    @property
    def body_size(self) -> int:
        """In the block's data."""
        return self.size if self.is_wrapped else self.taken

    def filled(self) -> bytes:
        if not self.header:
            return b""
        header = bytearray(self.header)
        header[: len(self.name)] = self.name
        _write_digits(header, SIZE, self.size)
        _write_digits(header, CHECKSUM, checksum_of(header))
        return bytes(header)


class Templates(dict[int, bytes]):
    """By type, the last header, with no name and no digits of its own in the size and checksum."""

    latest = bytes(RECORD)  # of any type

    def __missing__(self, kind: int) -> bytes:
        return self.setdefault(kind, _changed(self.latest, TYPE, bytes([kind])))


def _changed(header: bytes, field: slice, value: bytes) -> bytes:
    width = field.stop - field.start
    return header[: field.start] + value.ljust(width, b"\0")[:width] + header[field.stop :]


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
        self.packed, self.entries = packed, _read_entries(packed)
        lengths = [len(each.header) + each.taken + each.zeros for each in self.entries]
        self.starts = list(accumulate(lengths, initial=0))  # And where all end.
        if self.starts[-1] > size:
            raise DamagedError("a block's tar entries are more than it can hold")
        taken = sum([each.taken for each in self.entries if not each.inline_at])
        if (len(packed) + taken, self.starts[-1]) != (contents_size, size):
            raise DamagedError("a block's tar entries do not add up to its size")

    @cached_property
    def _sources(self) -> list[int]:
        """Where each body is among the contents."""
        sets = accumulate(not entry.header for entry in self.entries)
        keys = list(zip(sets, (entry.group for entry in self.entries), strict=True))
        sources, at = [entry.inline_at for entry in self.entries], len(self.packed)
        for index in sorted(range(len(keys)), key=keys.__getitem__):
            if not sources[index]:
                sources[index], at = at, at + self.entries[index].taken
        return sources

    def restore(self, contents: bytes) -> bytes:
        """From only the start of the contents, up to the first body that is cut."""
        restored, view = io.BytesIO(), memoryview(contents)
        for entry, source in zip(self.entries, self._sources, strict=True):
            restored.write(entry.filled())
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
        for place, start, entry in self.placed():
            header = len(entry.header)
            if entry.is_wrapped:
                yield Span(place, start, header)
                yield Span(place + header + entry.size, start + header + entry.taken, entry.zeros)
            else:
                yield Span(place, start, header + entry.taken + entry.zeros)

    def placed(self) -> Iterator[tuple[int, int, Entry]]:
        """Those that no wrapper holds, with their starts in an unwrapped block's data and here."""
        place = None
        for entry, start in zip(self.entries, self.starts, strict=False):
            if entry.place is not None or not entry.header:
                place = entry.place
            if place is not None:
                yield place, start, entry
                place += len(entry.header) + entry.body_size + entry.zeros


class Directory:
    """What a block's entries alone tell of its data: headers, inline bodies and zeros."""

    def __init__(self, layout: Layout, is_unwrapped: bool, size: int) -> None:
        self._packed = layout.packed
        self._blank: bytes | None = None  # The last template that was found to be so.
        if not is_unwrapped:
            self._entries = dict(zip(layout.starts, layout.entries, strict=False))
        elif any(start + length > size for start, _, length in layout.plain_spans()):
            raise DamagedError("a plain span lies outside its block")
        else:
            self._entries = {place: entry for place, _, entry in layout.placed()}
        self._places = sorted(self._entries)

    def entry_at(self, place: int) -> Entry | None:
        """Only if its header, once filled, is sure to be sound and to have this name and size."""
        entry = self._entries.get(place)
        if not entry or entry.size > _LARGEST_SIZE:
            return None
        if entry.header is not self._blank and not _BLANK.match(entry.header):
            return None
        self._blank = entry.header
        return entry

    def read(self, place: int, length: int) -> bytes | None:
        """None unless all lie in one header, one inline body, or the zeros after one body."""
        if not (index := bisect_right(self._places, place)):
            return None
        start = self._places[index - 1]
        entry, at = self._entries[start], place - start
        if at + length <= len(entry.header):
            return entry.filled()[at : at + length]
        at -= len(entry.header)
        if entry.inline_at and not entry.is_wrapped and 0 <= at <= entry.taken - length:
            return self._packed[entry.inline_at + at : entry.inline_at + at + length]
        return bytes(length) if 0 <= at - entry.body_size <= entry.zeros - length else None


def _read_entries(packed: bytes) -> list[Entry]:
    entries, templates, at, without_header = [], Templates(), 0, 0
    names = [b"", b""]  # the last of a member, and of an extension
    try:
        while at < len(packed):
            if (kind := packed[at]) == NO_HEADER:
                header, name, group, digits, at = b"", b"", INLINE, None, at + 1
                if (without_header := without_header + 1) > MOST_WITHOUT_HEADER:
                    raise DamagedError("a block's tar entries are more than it can hold")
            elif named := _NAMED.match(packed, at):
                (rest, digits), which = named.groups(), kind in EXTENSIONS
                name = names[which] = (names[which][: packed[at + 1]] + rest)[:100]
                header, group, at = templates[kind], packed[at + len(rest) + 3], named.end()
            else:
                raise IndexError
            numbers = None
            if digits is None:
                header, numbers, at = _read_changes(packed, at, header)
                digits, at = _read_digits(packed, at)
            taken = size = int(digits, 8) if digits else 0
            zeros, is_wrapped, place = 0, False, None
            if header:
                templates[kind] = templates.latest = header
                zeros = -size % RECORD
            if numbers:
                taken, zeros = numbers.get(TAKEN, taken), numbers.get(ZEROS, zeros)
                is_wrapped, place = bool(numbers.get(WRAPPED)), numbers.get(PLACE)
            inline_at = 0
            if header and group == INLINE:
                inline_at, at = at, at + taken
            entries.append(
                Entry(header, group, size, taken, zeros, is_wrapped, place, name, inline_at)
            )
        if at > len(packed):
            raise IndexError
    except IndexError:
        raise DamagedError("a block's tar entries cannot be read") from None
    return entries


def _read_changes(packed: bytes, at: int, header: bytes) -> tuple[bytes, dict[int, int], int]:
    """The header with its changes, any other numbers by their letters, and where all end."""
    numbers = {}
    while (letter := packed[at]) > _LAST_DIGIT:
        if header and letter >= FIRST_FIELD:
            end = at + 2 + packed[at + 1]
            header, at = _changed(header, FIELDS[letter - FIRST_FIELD], packed[at + 2 : end]), end
        elif letter in (TAKEN, ZEROS, PLACE, WRAPPED):
            digits, at = _read_digits(packed, at + 1)
            numbers[letter] = int(digits or b"0", 8)
        else:
            raise IndexError
    return header, numbers, at


def _read_digits(packed: bytes, at: int) -> tuple[bytes, int]:
    if not (found := _NUMBER.match(packed, at)):
        raise IndexError
    return found[1], found.end()
