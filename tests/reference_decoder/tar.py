"""Putting tars together. From docs/format-tar.md."""

from dataclasses import dataclass
from itertools import accumulate

from .cursor import Cursor
from .errors import require
from .specification import TAR_WIDTHS

NO_HEADER = 255
FIELDS = {
    letter: slice(end - width, end)
    for (letter, width), end in zip(
        TAR_WIDTHS.items(), accumulate(TAR_WIDTHS.values()), strict=True
    )
}


@dataclass
class Entry:
    header: bytes
    body: bytes | None  # None until it is cut from the bodies
    order: tuple[int, int]  # set and group
    size: int
    taken: int
    zeros: int
    is_wrapped: bool
    place: int | None

    @property
    def length_in_data(self) -> int:
        return len(self.header) + (self.size if self.is_wrapped else self.taken) + self.zeros


def put_together(contents: bytes, length: int, U: int) -> tuple[bytes, list[Entry]]:
    entries = Entries(contents[:length]).entries
    total = sum(len(entry.header) + entry.taken + entry.zeros for entry in entries)
    require(total == U, "the entries give U bytes")
    bodies = Cursor(contents[length:], "the bodies lie within the contents")
    for entry in sorted(entries, key=lambda entry: entry.order):
        if entry.body is None:
            entry.body = bodies.take(entry.taken)
    require(bodies.at_end(), "the last body ends the contents")
    return b"".join(entry.header + entry.body + bytes(entry.zeros) for entry in entries), entries


def check_places(entries: list[Entry], data: bytes) -> None:
    for entry in entries:
        if entry.place is None:
            continue
        end = entry.place + entry.length_in_data
        require(end <= len(data), "an entry that has a place lies within the data")
        front = entry.header + (b"" if entry.is_wrapped else entry.body)
        is_there = data.startswith(front, entry.place) and not any(data[end - entry.zeros : end])
        require(is_there, "an entry stands at its place")


class Entries:
    def __init__(self, data: bytes):
        self.fields = Cursor(data, "the last entry ends where the entries do")
        self.templates: dict[int, bytearray] = {}
        self.template = bytearray(512)  # that the last header used
        self.last_names = {False: b"", True: b""}
        self.sets = 0
        self.entries: list[Entry] = []
        while not self.fields.at_end():
            self.entries.append(self.read_entry())

    def read_entry(self) -> Entry:
        entry_type = self.fields.byte()
        has_header, group = entry_type != NO_HEADER, 0
        if has_header:
            self.choose_template(entry_type)
            name, group = self.read_name(entry_type), self.fields.byte()
        else:
            self.sets += 1
            require(self.sets <= 1024, "at most 1024 entries have no header")
        given, size = self.read_changes(has_header), self.read_octal()
        taken, place = given.get("T", size), given.get("P")
        if place is None and has_header and self.entries and self.entries[-1].place is not None:
            place = self.entries[-1].place + self.entries[-1].length_in_data
        return Entry(
            header=self.make_header(name, size) if has_header else b"",
            body=self.fields.take(taken) if has_header and group == 0 else None,
            order=(self.sets, group),
            size=size,
            taken=taken,
            zeros=given.get("Z", -size % 512 if has_header else 0),
            is_wrapped=given.get("W", 0) != 0,
            place=place,
        )

    def choose_template(self, entry_type: int) -> None:
        if entry_type not in self.templates:
            self.templates[entry_type] = self.template.copy()
            self.templates[entry_type][FIELDS["h"]] = [entry_type]
        self.template = self.templates[entry_type]

    def read_name(self, entry_type: int) -> bytes:
        shared, rest = self.fields.byte(), bytes(iter(self.fields.byte, 0))
        require(len(rest) <= 100, "the rest of a name is at most 100 bytes")
        which = entry_type in b"xXgLK"
        self.last_names[which] = (self.last_names[which][:shared] + rest)[:100]
        return self.last_names[which]

    def read_changes(self, has_header: bool) -> dict[str, int]:
        given = {}
        while (letter := chr(self.fields.byte())) >= ":":
            if letter in "TZWP":
                given[letter] = self.read_octal()
                continue
            require(letter in FIELDS, "no other letter is allowed")
            require(has_header, "only an entry with a header changes a field")
            value, width = self.fields.take(self.fields.byte()), TAR_WIDTHS[letter]
            self.template[FIELDS[letter]] = value.ljust(width, b"\0")[:width]
        self.fields.position -= 1
        return given

    def read_octal(self) -> int:
        digits = bytes(iter(self.fields.byte, 10))
        require(len(digits) <= 12 and set(digits) <= set(b"01234567"), "an octal is 0 to 12 digits")
        return int(b"0" + digits, 8)

    def make_header(self, name: bytes, size: int) -> bytes:
        header = bytearray(name + self.template[len(name) :])
        write_number(header, FIELDS["e"], size)
        write_number(header, FIELDS["g"], sum(header) - sum(header[FIELDS["g"]]) + 8 * ord(" "))
        return bytes(header)


def write_number(header: bytearray, field: slice, number: int) -> None:
    if number:
        digits, room = b"%o" % number, len(header[field].rstrip(b"\0 "))
        require(len(digits) <= room, "a number fits its field")
        header[field.start + room - len(digits) : field.start + room] = digits
