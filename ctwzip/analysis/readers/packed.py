"""See through compression, which a file's first bytes give away. Imports no NumPy."""

import importlib
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ctwzip.analysis.memory import Allowance
from ctwzip.archive.api.file import CtwzipFile
from ctwzip.archive.file_io import CHUNK_SIZE
from ctwzip.archive.signature import MAGIC
from ctwzip.errors import CtwzipError

_MAGIC_SIZE = 10
_TAR_MAGIC, _TAR_MAGIC_OFFSET = (b"ustar\0", b"ustar  \0"), 257
_MOST_LAYERS = 4  # An archive can be made to hold itself.


class _Format(NamedTuple):
    name: str
    magic: bytes  # a pattern
    module: str | None  # the one whose `open` reads it


_OURS = _Format("ctwzip", re.escape(MAGIC), None)
_FORMATS = (
    _OURS,
    _Format("gzip", rb"\x1f\x8b\x08", "gzip"),
    _Format("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "bz2"),
    _Format("xz", rb"\xfd7zXZ\x00", "lzma"),
    _Format("zstd", rb"\x28\xb5\x2f\xfd", None),
    _Format("zip", rb"PK\x03\x04", None),
    _Format("7-Zip", rb"7z\xbc\xaf", None),
)


class _Chunks(io.RawIOBase):
    """An iterator of bytes as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        held = self._held or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(held))
        buffer[:size], self._held = held[:size], held[size:]
        return size


def warnings_for(data: bytes) -> tuple[str, ...]:
    """Of data that is analysed as it is."""
    if (found := _format_of(data)) is None:
        return ()
    advice = "unpack it" + ", or choose --symbols other than bytes and bits" * _can_open(found)
    return (f"this is compressed ({found.name}), and its bytes say little of its data; {advice}",)


def unpack(data: bytes, allowance: Allowance, cost: int) -> bytes:
    """Stops as soon as what comes out, at `cost` bytes of memory for each, cannot be analysed."""
    if _format_of(data) is None:
        return data
    plain = bytearray()
    for chunk in unpack_stream([data], allowance):
        plain += chunk
        allowance.require(cost * len(plain), "reading what it unpacks to")
    return bytes(plain)


def refuse_tar(data: bytes) -> None:
    if data.startswith(_TAR_MAGIC, _TAR_MAGIC_OFFSET):
        raise CtwzipError("this is a tar archive, whose headers are no symbols; unpack it first")


def unpack_stream(chunks: Iterable[bytes], allowance: Allowance) -> Iterator[bytes]:
    for _ in range(_MOST_LAYERS + 1):
        head, chunks = peek(chunks)
        if (found := _format_of(head)) is None:
            return chunks
        chunks = _decompress(chunks, found, allowance)
    raise CtwzipError(f"it is compressed more than {_MOST_LAYERS} times over; unpack it first")


def unpack_if_able(chunks: Iterable[bytes], allowance: Allowance) -> Iterator[bytes]:
    """What cannot be opened, such as a zip, is still bytes."""
    head, chunks = peek(chunks)
    found = _format_of(head)
    return unpack_stream(chunks, allowance) if found and _can_open(found) else chunks


def peek(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough to tell the format, and all the stream. A line of text is not kept waiting."""
    rest, head = iter(chunks), b""
    for chunk in rest:
        head += chunk
        if len(head) >= _MAGIC_SIZE or b"\n" in head:
            break
    return head, itertools.chain([head], rest)


def _format_of(head: bytes) -> _Format | None:
    return next((each for each in _FORMATS if re.match(each.magic, head)), None)


def _can_open(found: _Format) -> bool:
    return found is _OURS or found.module is not None


def _decompress(chunks: Iterator[bytes], found: _Format, allowance: Allowance) -> Iterator[bytes]:
    if not _can_open(found):
        advice = ", or if it is a spreadsheet, save it as CSV" * (found.name == "zip")
        raise CtwzipError(f"this is a {found.name} file; unpack it first{advice}")
    source = io.BufferedReader(_Chunks(chunks))
    try:
        with _open(source, found, allowance) as file:
            yield from iter(lambda: file.read1(CHUNK_SIZE), b"")
    except (CtwzipError, MemoryError):
        raise
    except Exception as error:  # Each library has its own, and a Python may lack the library.
        if isinstance(error, OSError) and error.errno:
            raise
        raise CtwzipError(f"cannot unpack it as {found.name}: {error}") from None


def _open(source: io.BufferedIOBase, found: _Format, allowance: Allowance) -> Any:
    if found.module:
        return importlib.import_module(found.module).open(source)
    return CtwzipFile(source, memory_limit=int(allowance.limit))
