"""Take the tars in a block's contents apart. `entries.py` puts them together again."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.formats.classify import is_dense
from ctwzip.formats.tar import entries
from ctwzip.formats.tar.entries import INLINE, Entry, Layout, Templates
from ctwzip.formats.tar.header import (
    CHECKSUM,
    EXTENSIONS,
    FIELDS,
    MTIME,
    NAME,
    RECORD,
    SIZE,
    TYPE,
    number_in,
)
from ctwzip.formats.unwrap import Section, Unwrapped
from ctwzip.runtime.arrays import Costs, Symbols, read_only
from ctwzip.runtime.jit import i64, kernel, u64
from ctwzip.runtime.units import KIB

Places = NDArray[np.int64]

_DIGITS_AT, _DIGITS_END = CHECKSUM.start, CHECKSUM.stop
_TIME_AT = MTIME.start
_ZERO, _SPACE = b"0 "
_STEP = 3  # A checksum has at least so many digits.
_MOST_INLINE = 64 * KIB
_TEXT, _BINARY, _NOISE = range(1, 4)
_LEAST_NOISE = 4 * KIB
_OWN_SECTION, _OWN_SECTION_IF_PAIRED = 16 * KIB, 256 * KIB
_END_OF_TAR = bytes(2 * RECORD)


class Arranged(NamedTuple):
    contents: bytes
    sections: list[Section]  # The first holds the entries.
    bodies: Places  # A row for each: where it was, where it is, and its length.
    outer: slice  # where the bodies from an unwrapped block's own bytes are


class _Stretch(NamedTuple):
    """A section, or a part of one. `cuts` and `lengths` are those of the wrappers that came off."""

    start: int
    section: Section
    place: int | None = None  # in the data of an unwrapped block
    cuts: Sequence[int] = ()
    hidden: Sequence[int] = (0,)  # the wrappers' bytes, up to each cut


def headers_in(data: Symbols) -> list[int]:
    places = np.empty(len(data) // RECORD, np.int64)
    found: list[int] = places[: _find_headers(read_only(data), places)].tolist()
    return found


def arrange(data: bytes, unwrapped: Unwrapped | None, ends_tar: bool) -> Arranged | None:
    """None if there is no tar. `data` is the block's."""
    contents = unwrapped.contents if unwrapped else data
    headers = headers_in(np.frombuffer(contents, np.uint8))
    # A listing must find a tar's end without decoding the last body.
    if not headers and not (ends_tar and data.endswith(_END_OF_TAR)):
        return None
    writer, sections, parts, outer = _EntryWriter(), list[Section](), list[slice](), slice(0, 0)
    for stretch in _stretches(len(contents), unwrapped):
        groups, stems = defaultdict[int, list[slice]](list), defaultdict[int, list[bytes]](list)
        for entry, start in _entries_in(contents, stretch, headers):
            body = slice(start + len(entry.header), start + len(entry.header) + entry.taken)
            writer.add(entry, contents[body] if entry.header and entry.group == INLINE else b"")
            if entry.taken and not (entry.header and entry.group == INLINE):
                groups[entry.group].append(body)
                stems[entry.group].append(_stem_of(entry.header))
        own = [body for group in sorted(groups) for body in groups[group]]
        before = sum(each.length for each in sections)
        parts += own
        if groups.keys() <= {INLINE}:
            sections += [stretch.section._replace(length=_length(body)) for body in own]
        else:
            sections += [
                each for group in sorted(groups) for each in _sections(groups[group], stems[group])
            ]
        if stretch.place is not None:
            outer = slice(before, before + sum(map(_length, own)))
    packed, view = bytes(writer.packed), memoryview(contents)
    arranged = b"".join([packed, *(view[part] for part in parts)])
    if not (layout := _faithful_layout(packed, arranged, contents, data)):
        return None
    return Arranged(
        arranged,
        [Section(len(packed), is_index=True), *sections],
        np.array(list(layout.bodies()), np.int64),
        slice(len(packed) + outer.start, len(packed) + outer.stop),
    )


def costs_before(costs: Costs, bodies: Places, size: int) -> Costs:
    """Bodies keep their costs, and the headers and zeros share those of the entries evenly."""
    rows = bodies.tolist()
    rest = costs.sum() - sum(costs[at : at + length].sum() for _, at, length in rows)
    moved = np.full(size, max(rest, 0) / (size - bodies[:, -1].sum()))
    for start, at, length in rows:
        moved[start : start + length] = costs[at : at + length]
    return moved


def _faithful_layout(packed: bytes, arranged: bytes, contents: bytes, data: bytes) -> Layout | None:
    try:
        layout = Layout(packed, len(arranged), len(contents))
        is_same = len(arranged) < len(contents) and layout.restore(arranged) == contents
    except DamagedError:
        return None
    view = memoryview(contents)
    is_placed = all(data.startswith(view[at:][:n], start) for start, at, n in layout.plain_spans())
    return layout if is_same and is_placed else None


def _stretches(size: int, unwrapped: Unwrapped | None) -> Iterator[_Stretch]:
    if not unwrapped:
        yield _Stretch(0, Section(size))
        return
    start, outer = 0, unwrapped.outer
    for section in unwrapped.sections:
        if start == outer.start < outer.stop:
            hidden = list(accumulate(map(_length, unwrapped.spans), initial=0))
            cuts = [
                start + span.start - n for span, n in zip(unwrapped.spans, hidden, strict=False)
            ]
            yield _Stretch(start, Section(_length(outer)), 0, cuts, hidden)
            start, section = outer.stop, Section(section.length - _length(outer))
        if section.length:
            yield _Stretch(start, section)
        start += section.length


def _entries_in(
    contents: bytes, stretch: _Stretch, headers: list[int]
) -> Iterator[tuple[Entry, int]]:
    """Each with where it starts. The first has no header."""
    first, stop, cuts = stretch.start, stretch.start + stretch.section.length, stretch.cuts
    own = headers[bisect_right(headers, first - 1) : bisect_right(headers, stop - RECORD)]
    own = [at for at in own if bisect_right(cuts, at) == bisect_right(cuts, at + RECORD - 1)]
    is_tar = stretch.section == Section(stop - first)
    expected, passed, grouping = None, 0, _Grouping()
    for index, (start, end) in enumerate(pairwise([first, *own * is_tar, stop])):
        header = contents[start : start + RECORD * bool(index)]
        room, reached = end - start - len(header), bisect_right(cuts, end)
        hidden = stretch.hidden[reached] - stretch.hidden[passed]
        size = _size_in(header) if header else room + hidden
        free = min(room, end - cuts[reached - 1]) if hidden else room  # after the last wrapper
        if not header or size == 0 < room:  # It may be a body all the same.
            zeros = _zeros_before(contents, end, free) * is_tar
        else:  # Within a wrapper, it is not known what others have come off.
            zeros = room + hidden - size if room + hidden >= size else -size % RECORD
            zeros *= zeros <= free and contents.count(0, end - zeros, end) == zeros
        size -= zeros * (not header)
        zeros *= not hidden or size + zeros == room + hidden
        place = None
        if stretch.place is not None:
            place = start - first + stretch.hidden[passed]
        body = memoryview(contents)[start + len(header) : end - zeros]
        group = grouping.group_of(header, body) if header else INLINE
        told = None if place == expected else place
        yield Entry(header, group, size, room - zeros, zeros, bool(hidden), told), start
        if place is not None:
            expected = place + len(header) + (size if hidden else room - zeros) + zeros
        passed = reached


def _size_in(header: bytes) -> int:
    """One that is not in octal stays in its field."""
    field = header[SIZE]
    size = number_in(field) or 0
    return size * field.rstrip(b"\0 ").endswith(b"%o" % size)


def _zeros_before(contents: bytes, end: int, most: int) -> int:
    tail = contents[end - min(most, _MOST_INLINE) : end]
    return len(tail) - len(tail.rstrip(b"\0"))


class _Grouping:
    """Text, other data and noise each stay together, in the order in which they came.

    Grouping by extension does worse: it parts files from the neighbours that they resemble.
    """

    def __init__(self) -> None:
        self._stem, self._group = b"", _TEXT

    def group_of(self, header: bytes, body: memoryview) -> int:
        if not body or (header[TYPE] in EXTENSIONS and len(body) <= _MOST_INLINE):
            return INLINE
        stem = _stem_of(header)
        if b"\0" not in bytes(body[:RECORD]):
            group = _TEXT
        else:
            is_noise = len(body) >= _LEAST_NOISE and is_dense(np.frombuffer(body, np.uint8))
            group = _NOISE if is_noise else _BINARY
        # A file and what is compiled from it have much in common.
        if not stem or stem != self._stem or _NOISE in (group, self._group):
            self._stem, self._group = stem, group
        return self._group


def _stem_of(header: bytes) -> bytes:
    folder, _, name = header[NAME].rpartition(b"/")
    return (stem := name.rpartition(b".")[0]) and folder + b"/" + stem


def _sections(bodies: list[slice], stems: list[bytes]) -> Iterator[Section]:
    """A long body has one to itself. Short ones stay together, and so do files with one stem."""
    short, around = 0, [b"", *stems, b""]
    for index, length in enumerate(map(_length, bodies)):
        is_paired = stems[index] and stems[index] in (around[index], around[index + 2])
        if length < (_OWN_SECTION_IF_PAIRED if is_paired else _OWN_SECTION):
            short += length
        else:
            yield from map(Section, filter(None, (short, length)))
            short = 0
    if short:
        yield Section(short)


def _length(part: slice) -> int:
    return int(part.stop - part.start)


class _EntryWriter:
    def __init__(self) -> None:
        self.packed, self._templates = bytearray(), Templates()
        self._names = [b"", b""]  # the last of a member, and of an extension

    def add(self, entry: Entry, inline: bytes) -> None:
        header, size, packed = entry.header, entry.size, self.packed
        if header:
            self._add_header(entry)
        else:
            packed.append(entries.NO_HEADER)
        for letter, number, usual in (
            (entries.TAKEN, entry.taken, size),
            (entries.ZEROS, entry.zeros, -size % RECORD if header else 0),
            (entries.WRAPPED, entry.is_wrapped, False),
            (entries.PLACE, entry.place, None),
        ):
            if number is not None and number != usual:
                packed += b"%c%o\n" % (letter, number)
        packed += b"%o\n" % size if size else b"\n"
        packed += inline

    def _add_header(self, entry: Entry) -> None:
        header, kind = bytearray(entry.header), entry.header[TYPE.start]
        name, which = entry.header[NAME].partition(b"\0")[0], kind in EXTENSIONS
        shared, last = len(name), self._names[which]
        while not last.startswith(name[:shared]):  # Whole folders, so the rest starts as a name.
            shared = name.rfind(b"/", 0, shared - 1) + 1
        self._names[which] = name
        self.packed += b"%c%c%b\0%c" % (kind, shared, name[shared:], entry.group)
        template = self._templates[kind]
        header[: len(name)] = bytes(len(name))
        for field, number in (SIZE, entry.size), (CHECKSUM, number_in(entry.header[CHECKSUM])):
            if number:
                digits, end = b"%o" % number, field.start + len(header[field].rstrip(b"\0 "))
                is_spaced = header[field.start] == _SPACE
                header[end - len(digits) : end] = b"0".rjust(
                    len(digits), b" " if is_spaced else b"0"
                )
        self._templates[kind] = self._templates.latest = bytes(header)
        if header == template:
            return
        for letter, field in enumerate(FIELDS, entries.FIRST_FIELD):
            if header[field] != template[field]:
                value = bytes(header[field]).rstrip(b"\0")
                self.packed += b"%c%c%b" % (letter, len(value), value)


@kernel
def _find_headers(data: Symbols, places: Places) -> int:
    """Records that hold their own checksum, wherever they start."""
    count, earliest, at = 0, 0, _DIGITS_AT
    while at < len(data) - RECORD + _DIGITS_END:
        if u64(data[u64(at)] - _ZERO) < u64(8):
            # A number that ends the field, or is followed by one or two spaces or zeros.
            end = at
            while end < len(data) and u64(data[u64(end)] - _ZERO) < u64(8):
                end += 1
            at = end
            if end < len(data) and data[u64(end)] & ~_SPACE == 0:
                for start in range(max(end - _DIGITS_END + 1, earliest), end - _DIGITS_END + 3):
                    if start + RECORD > len(data) or data[start + _DIGITS_END - 1] & ~_SPACE:
                        continue
                    # The time comes before it, and a type after, which is a digit, a letter or 0.
                    if data[start + _DIGITS_AT] & ~(_ZERO + 7) or data[start + _DIGITS_END] > 0x7F:
                        continue
                    if data[start + _DIGITS_AT - 1] & ~_SPACE and data[start + _TIME_AT] < 0x80:
                        continue
                    stated, total = 0, 8 * _SPACE
                    for place in range(start + _DIGITS_AT, start + _DIGITS_END):
                        total -= data[place]
                        stated = 8 * stated + data[place] - _ZERO if data[place] & 0x10 else stated
                    for place in range(start, start + RECORD):
                        total += i64(data[u64(place)])
                    if total == stated:
                        places[count], count, earliest = start, count + 1, start + RECORD
                        break
        at += _STEP
    return count
