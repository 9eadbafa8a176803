"""Data that both the writer and the reader of an archive have. Imports no NumPy."""

import contextlib
import functools
import hashlib
import itertools
import os
import stat
import tempfile
import time
import unicodedata
import weakref
from bisect import bisect_right
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from ctwzip.errors import CtwzipError, WrongReferenceError
from ctwzip.fields import FieldReader, pack_varints
from ctwzip.runtime.file_io import read_fully
from ctwzip.runtime.memo import Memo
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB, MIB

DIGEST_SIZE = 16  # The first bytes of a SHA-256.
_HELD = 8 * MIB  # A larger reference is read as it is needed.
_CHUNK = MIB
_LEAST_PAGE, _MOST_PAGES, _PAGE_DIGEST_SIZE = 16 * KIB, 1 << 19, 8
_PAGES_KEPT = 8  # Copies mostly come from near the last one.
_TIME_BETWEEN_REHASHES = 10  # As a multiple of the time that hashing takes.

ReferenceSource = bytes | bytearray | memoryview | str | os.PathLike[str]

EMPTY_WARNING = "the reference is empty, and so is not used"


class ReferenceName(NamedTuple):
    """How an archive names its reference."""

    size: int
    digest: bytes

    @classmethod
    def read(cls, reader: FieldReader) -> "ReferenceName":
        size = reader.number("the reference's length", 0)
        return cls(size, bytes(reader.take(DIGEST_SIZE, "the reference's digest")))

    def pack(self) -> bytes:
        return pack_varints(self.size) + self.digest

    def __str__(self) -> str:
        return f"{self.size} bytes whose SHA-256 starts {self.digest.hex()}"


class File(NamedTuple):
    path: str
    status: os.stat_result


class _Digests(NamedTuple):
    name: ReferenceName
    pages: bytes  # The start of each page's SHA-256. A private copy cannot change, and has none.


class ReferenceBytes:
    """A reference's bytes, and what has been made from them.

    It gives out only the bytes that its name stands for. A small one is held in memory, and a
    large pipe or many small files in a temporary file. Large files are checked page by page as
    they are read.
    """

    size: int
    _held: bytes | None
    _spool: IO[bytes] | None

    def __init__(self, source: ReferenceSource) -> None:
        if not isinstance(source, str | os.PathLike):
            self._open([], None, source if type(source) is bytes else memoryview(source).tobytes())
            return
        self.given, self._path = os.fspath(source), os.path.abspath(source)
        directory = os.stat(source) if os.path.isdir(source) else None
        self._open(list(_files_at(self._path, source)), directory, None)
        if not all(stat.S_ISREG(file.status.st_mode) for file in self.files):
            self._take_pipe(source)
        elif self.size <= _HELD:
            self._held = b"".join(self._first_reading())
        elif directory and self.size < _LEAST_PAGE * len(self.files):
            # Reading one page would open several files, so a copy is quicker if it fits.
            with contextlib.suppress(OSError):
                self._spool = self._copy_of(self._first_reading())

    def _open(
        self, files: list[File], directory: os.stat_result | None, held: bytes | None
    ) -> None:
        self.files, self.directory = files, directory
        self._held = held
        self._starts = [0, *itertools.accumulate(file.status.st_size for file in files)]
        self.size = self._starts[-1] if held is None else len(held)
        self._spool = None
        self._trusted_until = 0.0
        self._trusted_stamps = [system.stamp(file.status) for file in files]
        self._digests, self._pages = Memo(most=1), Memo(most=_PAGES_KEPT)
        self.dictionaries = Memo(most=2)
        self.derived = Memo(most=4)  # Its index, its streams, and what analyses have learned.

    def __getstate__(self) -> dict[str, Any]:
        held = self.read(0, self.size) if self._spool and not self.directory else self._held
        return {"files": self.files, "directory": self.directory, "_held": held}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._open(state["files"], state["directory"], state["_held"])

    @property
    def name(self) -> ReferenceName:
        return self._digested().name

    @property
    def is_transient(self) -> bool:
        """Whether it came through a pipe, or from a file with no name, such as a here-document."""
        statuses = (file.status for file in self.files if self.directory is None)
        return any(not stat.S_ISREG(each.st_mode) or each.st_nlink == 0 for each in statuses)

    def has_file(self, status: os.stat_result) -> bool:
        return (status.st_dev, status.st_ino) in self._identities

    @functools.cached_property
    def _identities(self) -> set[tuple[int, int]]:
        return {
            (file.status.st_dev, file.status.st_ino) for file in self.files if file.status.st_ino
        }

    def is_still_on_disk(self, quick: bool = False) -> bool:
        """Whether the path that it was opened from would give the same bytes again.

        It is hashed again if its files' times have moved. A write can slip past those, so unless
        `quick` it is hashed anyway, as often as that takes a small share of the time.
        """
        started = time.monotonic()
        try:
            files = list(_files_at(self._path, self._path))
            if not all(stat.S_ISREG(f.status.st_mode) and f.status.st_nlink for f in files):
                return False
            stamps = [system.stamp(file.status) for file in files]
            if stamps != self._trusted_stamps or (started >= self._trusted_until and not quick):
                if ReferenceBytes(self._path).name != self.name:
                    return False
                self._trusted_stamps = stamps
                taken = time.monotonic() - started
                self._trusted_until = started + _TIME_BETWEEN_REHASHES * taken
        except (OSError, CtwzipError):
            return False
        return True

    def read(self, start: int, length: int) -> bytes:
        """So many bytes, or as many as there are."""
        if self._held is not None:
            return self._held[start : start + length]
        end, size = min(start + length, self.size), self._page_size
        if self._spool:
            return system.read_at(self._spool.fileno(), start, max(end - start, 0))
        first, stop = start // size, -(-end // size)
        read = functools.partial(self._verified_pages, first, stop)
        pages = self._pages.get((first, stop), read) if stop - first <= 2 else read()
        return pages[start - first * size : end - first * size]

    def head(self, length: int) -> bytes:
        """The first bytes, unverified, which spares hashing it all. Nothing may be made of them."""
        return self.read(0, length) if self._is_private else self._read_files(0, length)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        end = self.size if stop is None else stop
        return (self.read(at, min(_CHUNK, end - at)) for at in range(start, end, _CHUNK))

    def _take_pipe(self, path: str | os.PathLike[str]) -> None:
        with open(path, "rb") as pipe:
            chunk = pipe.read(_HELD + 1)
            if len(chunk) <= _HELD:
                self._held, self.size = chunk, len(chunk)
                return
            chunks = itertools.chain([chunk], iter(lambda: pipe.read(_CHUNK), b""))
            self._spool = self._copy_of(chunks)
            self.size = self._spool.tell()

    def _copy_of(self, chunks: Iterator[bytes]) -> IO[bytes]:
        spool = tempfile.TemporaryFile()  # noqa: SIM115  (It is closed with this object.)
        weakref.finalize(self, _discard, spool)
        for chunk in chunks:
            try:
                spool.write(chunk)
                spool.flush()
            except OSError as error:
                _discard(spool)
                cause = f"no copy of it fits in {tempfile.gettempdir()}: {error.strerror}"
                raise OSError(error.errno, cause, self.given) from None
        return spool

    @property
    def _is_private(self) -> bool:
        """Whether the bytes are a copy, which no other process can change."""
        return self._held is not None or self._spool is not None

    @property
    def _page_size(self) -> int:
        return max(_LEAST_PAGE, 1 << (self.size // _MOST_PAGES).bit_length())

    def _digested(self) -> _Digests:
        return self._digests.get("digests", self._digest)

    def _digest(self) -> _Digests:
        whole, pages = hashlib.sha256(), bytearray()
        for chunk in self.chunks() if self._is_private else self._first_reading():
            whole.update(chunk)
            if not self._is_private:
                pages += self._page_digests(chunk)
        return _Digests(ReferenceName(self.size, whole.digest()[:DIGEST_SIZE]), bytes(pages))

    def _page_digests(self, pages: bytes) -> bytes:
        view, size = memoryview(pages), self._page_size
        digests = (hashlib.sha256(view[at : at + size]) for at in range(0, len(view), size))
        return b"".join(each.digest()[:_PAGE_DIGEST_SIZE] for each in digests)

    def _first_reading(self) -> Iterator[bytes]:
        """All the files, which must stand still meanwhile, or the name would be of a mixture."""
        before = [os.stat(file.path) for file in self.files]
        step = max(self._page_size, _CHUNK)
        yield from (self._read_files(at, at + step) for at in range(0, self.size, step))
        for (path, listed), then in zip(self.files, before, strict=True):
            is_as_listed = (then.st_size, then.st_mtime_ns) == (listed.st_size, listed.st_mtime_ns)
            if not is_as_listed or system.stamp(os.stat(path)) != system.stamp(then):
                raise _changed(path)

    def _verified_pages(self, first: int, stop: int) -> bytes:
        expected = self._digested().pages[first * _PAGE_DIGEST_SIZE : stop * _PAGE_DIGEST_SIZE]
        start = first * self._page_size
        pages = self._read_files(start, stop * self._page_size)
        if self._page_digests(pages) != expected:
            raise _changed(os.path.commonpath([file.path for file in self.files]))
        return pages

    def _read_files(self, start: int, end: int) -> bytes:
        end, parts = min(end, self.size), []
        while start < end:
            index = bisect_right(self._starts, start) - 1
            count = min(end, self._starts[index + 1]) - start
            with open(self.files[index].path, "rb", buffering=0) as file:
                file.seek(start - self._starts[index])
                parts.append(read_fully(file, count))
            if len(parts[-1]) < count:
                raise _changed(self.files[index].path)
            start += count
        return b"".join(parts)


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
    """The bytes behind the API's `reference` argument."""
    if isinstance(reference, str | os.PathLike):
        raise TypeError("a reference is bytes or a ctwzip.Reference; for a path, Reference(path)")
    if reference is None:
        return None
    return reference._contents if isinstance(reference, Reference) else ReferenceBytes(reference)


def require_reference(needed: ReferenceName, given: ReferenceBytes | None) -> ReferenceBytes:
    if needed.size == 0:  # Version 1.1.0 named even an empty one.
        given = ReferenceBytes(b"")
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
        name = os.fsencode(path[len(top) :].replace(os.sep, "/"))
        # Some file systems take accents apart.
        composed = unicodedata.normalize("NFC", name.decode(errors="surrogateescape"))
        return composed.encode(errors="surrogateescape"), name

    walk = os.walk(top, onerror=fail)
    paths = (os.path.join(at, name) for at, _, names in walk for name in names)
    for path in sorted(paths, key=order):
        if stat.S_ISREG((status := os.lstat(path)).st_mode):
            yield File(path, status)


def _changed(path: str) -> CtwzipError:
    return CtwzipError(f"the reference {path} changed while it was in use")


def _discard(spool: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # Closing repeats any write that failed.
        spool.close()
