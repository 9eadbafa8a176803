"""Detect compressed input by its magic number, and decompress it. Imports no NumPy."""

import importlib
import io
from collections.abc import Iterable, Iterator
from typing import Any

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers import unicode
from ctwzip.analysis.readers.unicode import HEAD_SIZE
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import compressed_format
from ctwzip.runtime.file_io import CHUNK_SIZE

_MOST_LAYERS = 4  # An archive can be made to hold itself.
# For each format that can be read, the module whose `open` does so.
_MODULES = {"ctwzip": "ctwzip", "gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}


class _ChunkFile(io.RawIOBase):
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
    """The warning for compressed data that is analysed without being decompressed."""
    if (found := _format_of(data)) is None:
        return ()
    advice = "unpack it" + ", or choose --symbols other than bytes and bits" * (found in _MODULES)
    return (f"this is compressed ({found}), and its bytes say little of its data; {advice}",)


def unpack(data: bytes, budget: AnalysisBudget, cost: int) -> bytes:
    """Decompress, failing as soon as the output passes the budget at `cost` bytes for each."""
    if _format_of(data) is None:
        return data
    plain = bytearray()
    for chunk in unpack_stream([data], budget):
        plain += chunk
        budget.require_room(cost * len(plain), "reading what it unpacks to")
    return bytes(plain)


def unpack_stream(chunks: Iterable[bytes], budget: AnalysisBudget) -> Iterator[bytes]:
    for _ in range(_MOST_LAYERS + 1):
        head, chunks = unicode.peek(chunks, HEAD_SIZE)
        if (found := _format_of(head)) is None:
            return chunks
        chunks = _decompress(chunks, found, budget)
    raise CtwzipError(f"it is compressed more than {_MOST_LAYERS} times over; unpack it first")


def unpack_if_able(chunks: Iterable[bytes], budget: AnalysisBudget) -> Iterator[bytes]:
    """Decompress a stream, or pass it through if its format cannot be opened, as with zip."""
    head, chunks = unicode.peek(chunks, HEAD_SIZE)
    return unpack_stream(chunks, budget) if _format_of(head) in _MODULES else chunks


def _format_of(head: bytes) -> str | None:
    found = compressed_format(bytes(head[:HEAD_SIZE]), is_sure=True)
    return found.name if found else None


def _decompress(chunks: Iterator[bytes], found: str, budget: AnalysisBudget) -> Iterator[bytes]:
    if found not in _MODULES:
        advice = ", or if it is a spreadsheet, save it as CSV" * (found == "zip")
        raise CtwzipError(f"this is a {found} file; unpack it first{advice}")
    source = io.BufferedReader(_ChunkFile(chunks))
    limit = {"memory_limit": int(budget.limit)} if found == "ctwzip" else {}
    try:
        with importlib.import_module(_MODULES[found]).open(source, **limit) as file:
            yield from iter(lambda: file.read1(CHUNK_SIZE), b"")
    except (CtwzipError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors, and may itself be missing.
        if isinstance(error, OSError) and error.errno:
            raise
        raise CtwzipError(f"cannot unpack it as {found}: {error}") from None
