"""A reference with its deflate streams opened. Imports no NumPy.

The archive only says where those start, so finding them is the encoder's business. What they hold
follows the reference's own bytes, and may itself hold more streams.
"""

import zlib
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ctwzip.errors import DamagedError, LimitError
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime import fork
from ctwzip.runtime.file_io import CHUNK_SIZE
from ctwzip.runtime.spool import Spool, spool_folder
from ctwzip.runtime.units import KIB, MIB

MAX_EXPANSION = 256  # Bytes read and made for each of the reference's own, and then 1 MiB more.
_IN_MEMORY, _FIRST_READ = 8 * MIB, 2 * KIB


class Inflated(NamedTuple):
    start: int  # of what it holds
    end: int
    source_end: int


class OpenedReference:
    """The reference, and after it each stream that has been inflated, in that order."""

    def __init__(self, reference: ReferenceBytes) -> None:
        self.reference = reference
        self.spool = Spool(_IN_MEMORY)
        self.allowance = MAX_EXPANSION * reference.size + MIB
        self._streams: dict[int, Inflated | None] = {}
        self._lock = fork.Lock()

    @property
    def size(self) -> int:
        return self.reference.size + self.spool.end

    def read(self, start: int, length: int) -> bytes:
        """Or as much as there is."""
        own, end = self.reference.size, min(start + length, self.size)
        head = self.reference.read(start, min(end, own) - start) if start < own else b""
        start += len(head)
        if start >= end:
            return head
        with self._lock:
            return head + self.spool.read(start - own, end - start)

    def inflate(self, source: int, limit: int) -> Inflated | None:
        """None unless a whole stream starts at `source`, and ends by `limit`."""
        with self._lock:
            if source not in self._streams:
                self._streams[source] = self._inflate(source, limit)
            return self._streams[source]

    def _inflate(self, at: int, limit: int) -> Inflated | None:
        inflater, start, length = zlib.decompressobj(-zlib.MAX_WBITS), self.size, _FIRST_READ
        own, made = self.reference.size, b""
        while not inflater.eof and self.allowance >= 0 and not self.spool.fault:
            if not (source := inflater.unconsumed_tail) and len(made) < CHUNK_SIZE:
                if at == limit:
                    return None
                read, base = (self.reference.read, 0) if at < own else (self.spool.read, own)
                source = read(at - base, min(length, limit - at))
                at, length = at + len(source), min(2 * length, CHUNK_SIZE)
            try:
                made = inflater.decompress(source, CHUNK_SIZE)
            except zlib.error:
                return None
            self.spool.append(made)
            left = len(inflater.unused_data or inflater.unconsumed_tail)
            self.allowance -= len(made) + len(source) - left
        is_whole = inflater.eof and self.allowance >= 0
        return Inflated(start, self.size, at - len(inflater.unused_data)) if is_whole else None


class ReferenceView:
    """What one block sees: the reference, and after it only the streams that the block lists."""

    def __init__(self, opened: OpenedReference, streams: Sequence[int] = ()) -> None:
        self.reference, self.streams = opened.reference, tuple(streams)
        self._opened = opened
        self._edges, self._shifts = [0, self.reference.size], [0]
        for source in streams:
            if source >= self.size:
                raise DamagedError("a stream starts outside the reference")
            part = bisect_right(self._edges, source) - 1
            shift = self._shifts[part]
            inflated = opened.inflate(source + shift, self._edges[part + 1] + shift)
            if inflated is None and (fault := opened.spool.fault):
                place = f"{spool_folder()} ({fault.strerror}); TMPDIR names another folder"
                raise LimitError(f"what the reference holds does not fit in {place}")
            if inflated is None:
                raise DamagedError("the reference has no deflate stream where the archive says")
            self._shifts.append(inflated.start - self.size)
            self._edges.append(self.size + inflated.end - inflated.start)

    @classmethod
    def of(cls, reference: ReferenceBytes, streams: Sequence[int] = ()) -> "ReferenceView":
        """What has been inflated stays with the reference, for the next block.

        Once a damaged archive has used up the allowance, it starts afresh for the sake of others.
        """
        opened = reference.derived.get(
            "opened",
            lambda: OpenedReference(reference),
            lambda old: old.spool.is_inherited or old.allowance < 0,
        )
        return cls(opened, streams)

    @property
    def size(self) -> int:
        return self._edges[-1]

    def read(self, start: int, length: int) -> bytes:
        """Or as much as there is."""
        parts, end = [], min(start + length, self.size)
        while start < end:
            part = bisect_right(self._edges, start) - 1
            count = min(end, self._edges[part + 1]) - start
            parts.append(self._opened.read(start + self._shifts[part], count))
            start += count
        return b"".join(parts)
