"""Whole reads and writes on streams that may deliver a little at a time."""

import io
import os
import select
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Protocol

from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB

CHUNK_SIZE = MIB
_STALL_SECONDS = 0.05

Bytes = bytes | bytearray | memoryview
Source = IO[bytes] | io.BufferedIOBase | io.RawIOBase


class Sink(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


def view_of(data: Bytes) -> memoryview:
    """The bytes of any buffer, such as an array of wider items, without a copy if possible."""
    view = memoryview(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def is_seekable(source: Source) -> bool:
    raw = getattr(source, "raw", source)
    if isinstance(raw, io.FileIO) and not system.may_seek(raw.fileno()):
        return False
    try:
        return source.seekable()
    except AttributeError:  # Any object with a `read` will do as a source.
        return False


def size_left(source: Source) -> int | None:
    """The bytes still to be read, if the source is a regular file or in memory."""
    if isinstance(source, io.BytesIO):
        position = source.tell()
        return source.seek(0, io.SEEK_END) - source.seek(position)
    raw = getattr(source, "raw", source)
    if not isinstance(raw, io.FileIO):
        return None
    status = os.fstat(raw.fileno())
    return status.st_size - source.tell() if stat.S_ISREG(status.st_mode) else None


def has_stalled(source: Source) -> bool:
    """Whether a pipe stays empty for a moment. False for a source that cannot be polled."""
    try:
        raw = getattr(source, "raw", source)  # Bytes that are already buffered are not counted.
        return isinstance(raw, io.RawIOBase) and not select.select([raw], [], [], _STALL_SECONDS)[0]
    except (OSError, ValueError):
        return False


def read_some(source: Source, size: int) -> bytes:
    """Read up to `size` bytes. Only the end of the stream gives none."""
    while (data := source.read(size)) is None:  # A non-blocking stream has nothing yet.
        select.select([source], [], [])
    return data


def read_chunks(source: Source, size: int = sys.maxsize) -> Iterator[bytes]:
    _widen_if_pipe(source, size)
    while size and (chunk := read_some(source, min(size, CHUNK_SIZE))):
        size -= len(chunk)
        yield chunk


def read_fully(source: Source, size: int) -> bytes:
    """Read `size` bytes, or all that are left. Memory grows only as the bytes arrive."""
    first = read_some(source, min(size, CHUNK_SIZE))
    if len(first) == size or not first:
        return first
    gathered = io.BytesIO()
    gathered.write(first)
    gathered.writelines(read_chunks(source, size - len(first)))
    return gathered.getvalue()


def write_fully(sink: Sink, data: Bytes) -> None:
    if not isinstance(sink, io.RawIOBase):
        sink.write(bytes(data))
        return
    rest = memoryview(data)
    _widen_if_pipe(sink, len(rest))
    while rest:
        written = sink.write(rest)
        if written is None:  # A non-blocking stream is full.
            select.select([], [sink], [])
        rest = rest[written or 0 :]


def _widen_if_pipe(stream: object, size: int) -> None:
    """A long transfer is quicker through a pipe with a larger buffer."""
    if size > CHUNK_SIZE and isinstance(raw := getattr(stream, "raw", stream), io.FileIO):
        system.widen_pipe(raw.fileno())


def pour(pieces: Iterable[bytes], write: Callable[[bytes], object]) -> int:
    """Write every piece, and return their total length."""
    total = 0
    for piece in pieces:
        write(piece)
        total += len(piece)
        del piece  # It may be a whole block: let go of it before the next one is made.
    return total


def join(pieces: Iterable[bytes]) -> bytes:
    """As bytes.join, but without holding all the pieces and the result at once."""
    joined = io.BytesIO()
    pour(pieces, joined.write)
    return joined.getvalue()


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Report any OSError under this name, which the user will recognise."""
    try:
        yield
    except OSError as error:
        error.filename = name
        raise


@contextmanager
def seekable(source: Source) -> Iterator[Source]:
    """The source itself, or else a copy of it in a temporary file."""
    if is_seekable(source):
        yield source
        return
    with tempfile.TemporaryFile(buffering=0) as copy:
        for chunk in read_chunks(source):
            with blame(tempfile.gettempdir()):
                write_fully(copy, chunk)
        copy.seek(0)
        yield copy
