"""Walk a tar's headers, and make a smaller tar of some of its members.

Python's tarfile takes five times as long over a header, and believes the sizes that one claims.
"""

import fnmatch
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import compressed_format
from ctwzip.formats.tar import header as fields
from ctwzip.formats.tar.entries import Entry
from ctwzip.formats.tar.header import EXTENSIONS, RECORD, checksum_of, is_header, number_in
from ctwzip.runtime.file_io import CHUNK_SIZE
from ctwzip.runtime.ranges import FAR, Ranges, Read
from ctwzip.runtime.units import MIB, in_mib

HARD_LINK, SYMBOLIC_LINK, DIRECTORY, GLOBAL = b"1", b"2", b"5", b"g"

_ZEROS = bytes(RECORD)
_TAPE_BLOCK = 20 * RECORD
_MOST_EXTENSIONS = 8 * MIB  # of one member
_LONG_NAMES = {b"L": b"path", b"K": b"linkpath"}
_SPARSE, _SPARSE_SIZE = b"S", slice(483, 495)
_MAP_GOES_ON, _MAP_GOES_ON_AGAIN = 482, 504  # in a sparse member's header, and in its map
_PREFIX_AT = fields.PREFIX.start
_SPARSE_NAME = b"GNU.sparse.name"
_KEYS_OF_SIZE = b"GNU.sparse.realsize", b"GNU.sparse.size", b"size"
_GLOBAL_KEYS = b"uid", b"gid", b"uname", b"gname", b"mtime"
_PAX_RECORD = re.compile(rb"(\d{1,9}) ([^=\n]+)=")
_DECIMAL = re.compile(rb"-?\d{1,20}(\.\d{0,20})?")


def decode_name(name: bytes) -> str:
    """As tarfile does. On Windows, `os.fsdecode` would refuse a name that is not UTF-8."""
    return name.decode(sys.getfilesystemencoding(), "surrogateescape")


def encode_name(name: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> bytes:
    if isinstance(given := os.fspath(name), bytes):
        return given
    return given.encode(sys.getfilesystemencoding(), "surrogateescape")


class Tar(NamedTuple):
    read: Read
    entry_at: Callable[[int], Entry | None] = lambda _: None  # It spares reading a header.


class Member(NamedTuple):
    header: bytes  # Its name, size and checksum may be blank.
    short_name: bytes
    stated_size: int
    extended: dict[bytes, bytes]  # What pax records and long names say instead of the header.
    start: int  # of its extensions
    header_start: int
    end: int

    @property
    def type(self) -> bytes:
        """Old tars mark a directory only by its name."""
        kind = self.header[fields.TYPE].replace(b"\0", b"0")
        return DIRECTORY if kind == b"0" and self.name.endswith(b"/") else kind

    @property
    def name(self) -> bytes:
        header, extended = self.header, self.extended
        if extended and (name := extended.get(_SPARSE_NAME) or extended.get(b"path")):
            return name
        if header[_PREFIX_AT] and header[fields.MAGIC].startswith(b"ustar\0"):
            return self.text(fields.PREFIX) + b"/" + self.short_name
        return self.short_name

    @property
    def link(self) -> bytes:
        return self.text(fields.LINK, b"linkpath")

    @property
    def is_sparse(self) -> bool:
        return self.type == _SPARSE or any(key.startswith(b"GNU.sparse.") for key in self.extended)

    @property
    def size(self) -> int:
        """Of the file, with any holes."""
        key = next((each for each in _KEYS_OF_SIZE if each in self.extended), b"")
        has_map = self.header[fields.TYPE] == _SPARSE
        stated = (number_in(self.header[_SPARSE_SIZE]) or 0) if has_map else self.stated_size
        return max(int(_decimal(self.extended.get(key), stated)), 0)

    @property
    def mode(self) -> int:
        return int(self.number(fields.MODE)) & 0o7777

    @property
    def mtime(self) -> float:
        return self.number(fields.MTIME, b"mtime")

    @property
    def uid(self) -> int:
        return int(self.number(fields.UID, b"uid"))

    @property
    def gid(self) -> int:
        return int(self.number(fields.GID, b"gid"))

    @property
    def user(self) -> bytes:
        return self.text(fields.USER, b"uname")

    @property
    def group(self) -> bytes:
        return self.text(fields.GROUP, b"gname")

    @property
    def device(self) -> tuple[int, int]:
        return int(self.number(fields.MAJOR)), int(self.number(fields.MINOR))

    def text(self, field: slice, key: bytes = b"") -> bytes:
        return self.extended.get(key) or self.header[field].partition(b"\0")[0]

    def number(self, field: slice, key: bytes = b"") -> float:
        return _decimal(self.extended.get(key), number_in(self.header[field]) or 0)


def _decimal(told: bytes | None, otherwise: int) -> float:
    """An int, unless it is a time with a fraction."""
    if told and (found := _DECIMAL.fullmatch(told)):
        return float(found[0]) if found[1] else int(found[0])
    return otherwise


def walk(tar: Tar, with_global: bool = False) -> Iterator[Member]:
    """It goes on past an end, into any tar that follows. Global headers can come as members."""
    read, entry_at = tar
    at = start = 0
    extended: dict[bytes, bytes] = {}
    shared: dict[bytes, bytes] = {}
    has_ended = has_member = False
    while True:
        if entry := entry_at(at):
            header, name, stated = entry.header, entry.name, entry.size
        elif (header := read(at, RECORD)) == _ZEROS:
            start = at = at + RECORD
            has_ended, extended, shared = True, {}, {}
            continue
        elif is_header(header):
            name = header[fields.NAME].partition(b"\0")[0]
            stated = number_in(header[fields.SIZE]) or 0
        elif at and not header:
            break
        elif has_ended and has_member:
            return
        else:
            raise _no_header(header, at * (not has_ended))
        kind, size, has_ended = header[fields.TYPE], stated, False
        header_start, at = at, at + RECORD
        goes_on = kind == _SPARSE and header[_MAP_GOES_ON]
        while goes_on:
            goes_on, at = any(read(at, RECORD)[_MAP_GOES_ON_AGAIN:][:1]), at + RECORD
        if kind == DIRECTORY or (kind == HARD_LINK and b"size" not in extended):
            size = 0
        elif extended and kind not in EXTENSIONS:
            size = int(_decimal(extended.get(b"size"), size))
        if size < 0:
            raise _no_header(header, header_start)
        body = at
        if size:
            at = min(at + size + -size % RECORD, FAR)
        own = shared | extended if shared else extended
        if kind[0] in EXTENSIONS:
            if at - start > _MOST_EXTENSIONS:
                most = in_mib(_MOST_EXTENSIONS)
                raise CtwzipError(f"the tar's member at byte {start} has over {most} of headers")
            told = _told_by(kind, read(body, size))
            if kind != GLOBAL:
                extended |= told
                continue
            shared |= {key: told[key] for key in _GLOBAL_KEYS if key in told}
        if with_global or kind != GLOBAL:
            yield Member(header, name, stated, own, start, header_start, at)
        start, extended, has_member = at, {}, True
    if start < at or not (has_ended or read(at - 1, 1)):
        raise CtwzipError("the tar is cut short")


class Selection:
    """The members that match, as a tar of their own. A folder brings all that is below it.

    A hard link whose target is not among them takes its place, and so its data.
    """

    def __init__(self, tar: Tar, patterns: Sequence[bytes]) -> None:
        self._tar, self._read = tar, tar.read
        self._patterns = [(each, _matcher(each)) for each in patterns]
        self.ranges, self._targets = Ranges(), set[bytes]()  # What is to be read, and linked to.
        self._fault: CtwzipError | None = None
        unmatched = set(patterns)
        for member in self._members():
            if matched := self._matches(member):
                unmatched.difference_update(matched)
                self.ranges.add(member.start, member.end)
                self._targets.update([_plain(member.link)] * (member.type == HARD_LINK))
        if unmatched:
            first = next(each for each in patterns if each in unmatched)
            raise self._fault or CtwzipError(
                f"no member matches '{first.decode(errors='replace')}'"
            )

    def __iter__(self) -> Iterator[bytes]:
        size = 0
        for piece in self._pieces():
            size += len(piece)
            yield piece
        yield bytes(2 * RECORD + -(size + 2 * RECORD) % _TAPE_BLOCK)
        if self._fault:
            raise self._fault

    def _members(self) -> Iterator[Member]:
        """Those before any fault in the tar, which is kept."""
        found = False
        try:
            for member in walk(self._tar, with_global=True):
                found = True
                yield member
        except CtwzipError as error:
            if not found or type(error) is not CtwzipError:
                raise
            self._fault = error

    def _matches(self, member: Member) -> list[bytes]:
        name = _plain(member.name).decode("utf-8", "surrogateescape")
        matches = [pattern for pattern, matcher in self._patterns if matcher.match(name)]
        return [] if member.type == GLOBAL else matches

    def _pieces(self) -> Iterator[bytes]:
        # For each name that is linked to: the member that has its data, or who was given that.
        holders: dict[bytes, Member | bytes] = {}
        for member in self._members():
            is_chosen, name = self.ranges.covers(member.start, member.end), _plain(member.name)
            holder = holders.get(_plain(member.link)) if member.type == HARD_LINK else None
            if is_chosen and isinstance(holder, Member):
                yield from self._changed(holder, {b"path": member.name})
                holders[_plain(member.link)] = member.name
            elif is_chosen and isinstance(holder, bytes):
                yield from self._changed(member, {b"linkpath": holder})
            elif is_chosen or member.type == GLOBAL:
                yield from self._bytes(member.start, member.end)
            if is_chosen:
                holders.pop(name, None)
            elif name in self._targets:
                holders[name] = holder or member

    def _changed(self, member: Member, changes: dict[bytes, bytes]) -> Iterator[bytes]:
        if b"path" in changes and _SPARSE_NAME in member.extended:
            changes[_SPARSE_NAME] = changes[b"path"]
        # Its own pax records stay in order, as the map of a sparse file may repeat keys.
        own: list[tuple[bytes, bytes]] = []
        for at, kind, size in self._extensions(member):
            own += _records(self._read(at, size)) if kind not in _LONG_NAMES else []
        names = {
            key: member.extended[key] for key in _LONG_NAMES.values() if key in member.extended
        }
        changes = names | changes
        yield _pax_header([*(each for each in own if each[0] not in changes), *changes.items()])
        yield from self._bytes(member.header_start, member.end)

    def _extensions(self, member: Member) -> Iterator[tuple[int, bytes, int]]:
        at = member.start
        while at < member.header_start:
            record = self._read(at, RECORD)
            size = number_in(record[fields.SIZE]) or 0
            yield at + RECORD, record[fields.TYPE], size
            at += RECORD + size + -size % RECORD

    def _bytes(self, start: int, end: int) -> Iterator[bytes]:
        for at in range(start, end, CHUNK_SIZE):
            yield (piece := self._read(at, min(end - at, CHUNK_SIZE)))
            if len(piece) < min(end - at, CHUNK_SIZE):
                raise CtwzipError("the tar is cut short")


def _no_header(record: bytes, at: int) -> CtwzipError:
    if at:
        cause = f"has no header at byte {at}" if len(record) == RECORD else "is cut short"
        return CtwzipError(f"the tar {cause}")
    other = compressed_format(record)
    return CtwzipError("its data is not a tar" + (f": it is {other}" if other else ""))


def _told_by(kind: bytes, body: bytes) -> dict[bytes, bytes]:
    if kind in _LONG_NAMES:
        return {_LONG_NAMES[kind]: body.partition(b"\0")[0]}
    return dict(_records(body))


def _records(body: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while (record := _PAX_RECORD.match(body, at)) and at + int(record[1]) > record.end():
        at += int(record[1])
        yield record[2], body[record.end() : at - 1]


def _pax_header(records: list[tuple[bytes, bytes]]) -> bytes:
    body = bytearray()
    for record in records:
        rest = b" %b=%b\n" % record
        # Its length counts its own digits.
        body += b"%d%b" % (len(rest) + len(b"%d" % (len(rest) + len(b"%d" % len(rest)))), rest)
    header = bytearray(RECORD)
    for field, value in (
        (fields.NAME, b"././@PaxHeader"),
        (fields.MODE, b"0000644"),
        (fields.SIZE, b"%011o" % len(body)),
        (fields.TYPE, b"x"),
        (fields.MAGIC, b"ustar\x0000"),
    ):
        header[field.start : field.start + len(value)] = value
    header[fields.CHECKSUM] = b"%06o\0 " % checksum_of(header)
    return bytes(header + body + bytes(-len(body) % RECORD))


def _plain(name: bytes) -> bytes:
    """`./a/b/`, `/a/b` and `a/b` are one name."""
    return b"/".join(part for part in name.split(b"/") if part not in (b"", b"."))


def _matcher(pattern: bytes) -> re.Pattern[str]:
    """A name stands for itself, even if it has the characters of a wildcard."""
    plain = _plain(pattern).decode("utf-8", "surrogateescape")
    if not plain:
        return re.compile("" if pattern else "(?!)")
    forms = re.escape(plain) + r"(?:/|\Z)", *map(fnmatch.translate, (plain, plain + "/*"))
    return re.compile("|".join(forms))
