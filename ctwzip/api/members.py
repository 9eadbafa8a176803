"""The members of a tar within an archive, in the terms of Python's tarfile."""

import builtins
import io
import os
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from ctwzip.container.resources import Resources
from ctwzip.container.tar_reader import list_members, read_members
from ctwzip.errors import CtwzipError
from ctwzip.formats.tar.header import RECORD
from ctwzip.formats.tar.members import Member, decode_name, encode_name
from ctwzip.matches.reference import Reference, contents_of
from ctwzip.runtime.file_io import Bytes, Source

if TYPE_CHECKING:
    from tarfile import TarInfo

PathOrFile = str | bytes | os.PathLike[str] | os.PathLike[bytes] | Source
Pattern = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Patterns = Pattern | Iterable[Pattern]


def members(
    file: PathOrFile,
    *,
    threads: int | None = None,
    memory_limit: int | None = None,
    max_size: int | None = None,
    reference: Reference | Bytes | None = None,
) -> "list[TarInfo]":
    """Return the members of the tar that an archive holds, as `TarFile.getmembers` does.

    Only headers are decoded. To read some of the members, give their names to `open`.
    """
    resources = Resources(threads, memory_limit, None, max_size, contents_of(reference))
    with ExitStack() as stack:
        if isinstance(file, str | bytes | os.PathLike):
            file = stack.enter_context(builtins.open(file, "rb"))
        return list(map(_info_of, stack.enter_context(closing(list_members(file, resources)))))


class MemberReader(io.RawIOBase):
    """A tar of only the members that match."""

    def __init__(self, source: Source, resources: Resources, patterns: Patterns) -> None:
        self._pieces: Generator[bytes, None, None] | None = None
        each = [patterns] if isinstance(patterns, str | bytes | os.PathLike) else patterns
        self._pieces = read_members(source, resources, list(map(encode_name, each)))
        self._piece, self._offset = memoryview(b""), 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._offset

    def readinto(self, buffer: Any) -> int:
        if not (pieces := self._pieces):  # A generator that has raised would seem to have ended.
            raise CtwzipError("reading has stopped, because of an earlier error")
        if not self._piece:
            self._pieces = None
            self._piece, self._pieces = memoryview(next(filter(None, pieces), b"")), pieces
        count = min(len(buffer), len(self._piece))
        buffer[:count], self._piece = self._piece[:count], self._piece[count:]
        self._offset += count
        return count

    def close(self) -> None:
        if self._pieces:
            self._pieces.close()
        super().close()


def _info_of(member: Member) -> "TarInfo":
    from tarfile import TarInfo

    info = TarInfo(decode_name(member.name))
    info.type, info.size, info.linkname = member.type, member.size, decode_name(member.link)
    info.name = info.name.rstrip("/") if info.isdir() else info.name
    info.mode, info.mtime, info.uid, info.gid = member.mode, member.mtime, member.uid, member.gid
    info.uname, info.gname = decode_name(member.user), decode_name(member.group)
    info.devmajor, info.devminor = member.device
    info.offset = member.start
    # A sparse file is not stored as it reads, so `extractfile` must fail on it.
    info.offset_data = -1 if member.is_sparse else member.header_start + RECORD
    return info
