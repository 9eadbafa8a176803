"""Data that both the writer and the reader of an archive have. Imports no NumPy."""

import functools
import hashlib
import itertools
import os
import stat
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from ctwzip import varint
from ctwzip.common import MIB
from ctwzip.errors import CtwzipError, DamagedError, WrongReferenceError
from ctwzip.memo import Memo

DIGEST_SIZE = 16  # The first bytes of a SHA-256.
MAX_NAME_SIZE = varint.MAX_BYTES + DIGEST_SIZE
_HELD = 8 * MIB  # A larger file is read as it is needed.
_CHUNK = MIB

ReferenceSource = bytes | bytearray | memoryview | str | os.PathLike[str]


class ReferenceName(NamedTuple):
    """How an archive names its reference."""

    size: int
    digest: bytes

    @classmethod
    def at_start_of(cls, payload: bytes) -> "ReferenceName":
        rest = iter(payload[:MAX_NAME_SIZE].ljust(MAX_NAME_SIZE, b"\0"))
        name = cls(varint.read(rest.__next__), bytes(itertools.islice(rest, DIGEST_SIZE)))
        if len(payload) < len(name.pack()):
            raise DamagedError("a block's payload ends too early")
        return name

    def pack(self) -> bytes:
        return varint.pack(self.size) + self.digest

    def __str__(self) -> str:
        return f"{self.size} bytes whose SHA-256 starts {self.digest.hex()}"


class File(NamedTuple):
    path: str
    status: os.stat_result


class ReferenceBytes:
    """A reference's bytes, and what has been made from them."""

    def __init__(self, source: ReferenceSource) -> None:
        self.files: list[File] = []
        self.directory: os.stat_result | None = None
        self.lessons = Memo(most=2)
        self.derived = Memo(most=3)  # Its name, its index, and what analyses have learned.
        self._held: bytes | None = None
        if not isinstance(source, str | os.PathLike):
            self._held = source if isinstance(source, bytes) else memoryview(source).tobytes()
        else:
            self.files = list(_files_at(os.path.abspath(source), source))
            self.directory = os.stat(source) if os.path.isdir(source) else None
            self._starts = [0, *itertools.accumulate(file.status.st_size for file in self.files)]
            if not all(stat.S_ISREG(file.status.st_mode) for file in self.files):
                with open(source, "rb") as pipe:
                    self._held = pipe.read()
            elif self.size <= _HELD:
                self._held = self.read(0, self.size)

    @property
    def size(self) -> int:
        return self._starts[-1] if self._held is None else len(self._held)

    @property
    def name(self) -> ReferenceName:
        return self.derived.get("name", self._make_name)

    def has_file(self, status: os.stat_result) -> bool:
        return (status.st_dev, status.st_ino) in self._identities

    @functools.cached_property
    def _identities(self) -> set[tuple[int, int]]:
        return {
            (file.status.st_dev, file.status.st_ino) for file in self.files if file.status.st_ino
        }

    def read(self, start: int, length: int) -> bytes:
        """Or as much as there is."""
        if self._held is not None:
            return self._held[start : start + length]
        end, parts = min(start + length, self.size), []
        while start < end:
            index = bisect_right(self._starts, start) - 1
            count = min(end, self._starts[index + 1]) - start
            parts.append(_read_unchanged(self.files[index], start - self._starts[index], count))
            start += count
        return b"".join(parts)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        end = self.size if stop is None else stop
        return (self.read(at, min(_CHUNK, end - at)) for at in range(start, end, _CHUNK))

    def _make_name(self) -> ReferenceName:
        digest = hashlib.sha256()
        for chunk in self.chunks():
            digest.update(chunk)
        return ReferenceName(self.size, digest.digest()[:DIGEST_SIZE])


class Reference:
    """Data to start from: bytes, or the path of a file or a directory.

    It keeps the model that has learned from it, so pass the same one to every call. Threads may
    share it.
    """

    def __init__(self, source: ReferenceSource) -> None:
        self._contents = ReferenceBytes(source)

    def __repr__(self) -> str:
        return f"<ctwzip.Reference of {self._contents.size} bytes>"


def contents_of(
    reference: Reference | bytes | bytearray | memoryview | None,
) -> ReferenceBytes | None:
    """Of the API's `reference` argument."""
    if isinstance(reference, str | os.PathLike):
        raise TypeError("a reference is bytes or a ctwzip.Reference; for a path, Reference(path)")
    if reference is None:
        return None
    return reference._contents if isinstance(reference, Reference) else ReferenceBytes(reference)


def require(needed: ReferenceName, given: ReferenceBytes | None) -> ReferenceBytes:
    if given is None:
        raise WrongReferenceError(f"needs the reference of {needed}, and none was given")
    if given.size != needed.size or given.name != needed:
        raise WrongReferenceError(
            f"wrong reference: it needs that of {needed}, and was given {given.name}"
        )
    return given


def _files_at(top: str, given: str | os.PathLike[str]) -> Iterator[File]:
    """A directory's regular files, in the order of their paths' UTF-8. Links are not followed."""
    if not os.path.isdir(top):
        yield File(top, os.stat(given))
        return

    def fail(error: OSError) -> None:
        raise error

    def order(path: str) -> tuple[bytes, bytes]:
        name = os.fsencode(os.path.relpath(path, top).replace(os.sep, "/"))
        # Some file systems take accents apart.
        composed = unicodedata.normalize("NFC", name.decode(errors="surrogateescape"))
        return composed.encode(errors="surrogateescape"), name

    walk = os.walk(top, onerror=fail)
    for path in sorted(
        (os.path.join(at, name) for at, _, names in walk for name in names), key=order
    ):
        if stat.S_ISREG((status := os.lstat(path)).st_mode):
            yield File(path, status)


def _read_unchanged(file: File, start: int, length: int) -> bytes:
    with open(file.path, "rb") as opened:
        opened.seek(start)
        data, now = opened.read(length), os.fstat(opened.fileno())
    if (len(data), now.st_size, now.st_mtime_ns) != (
        length,
        file.status.st_size,
        file.status.st_mtime_ns,
    ):
        raise CtwzipError(f"the reference {file.path} changed while it was in use")
    return data
