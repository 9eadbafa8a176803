"""Decode blocks in order, keeping what later ones copy. `linking.py` is the encoder's side."""

from functools import partial
from typing import TYPE_CHECKING

from ctwzip.block import CodedBlock
from ctwzip.block.decode import restore_contents, rewrap
from ctwzip.container.index import Index
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.errors import CtwzipError, DamagedError
from ctwzip.matches.copies import Area
from ctwzip.runtime.file_io import Bytes
from ctwzip.runtime.progress import ignore_progress
from ctwzip.runtime.ranges import Ranges, Read
from ctwzip.runtime.spool import Spool, spool_folder
from ctwzip.runtime.units import MIB, in_mib
from ctwzip.wire.header import Header
from ctwzip.wire.method import Model
from ctwzip.wire.prefix import HistoryFields

if TYPE_CHECKING:
    from ctwzip.container.random_access import RandomAccess

_LIGHT_PAYLOAD = MIB  # A stored payload of up to this size is not worth a thread.


class SharedLiterals:
    """Keeps the literals of the latest leader, for the other blocks of its group."""

    def __init__(self) -> None:
        self._offset, self._literals = -1, b""

    def of(self, block: CodedBlock, modelled: bytes) -> Bytes | None:
        """A block's own, given what its model made. None if its leader has not been seen."""
        prefix, offset = block.prefix, block.header.offset
        if prefix.modelled or not offset:
            is_leader = prefix.modelled > prefix.literals
            self._offset, self._literals = offset, modelled if is_leader else b""
        if not prefix.leader:
            return memoryview(modelled)[: prefix.literals] if self._literals else modelled
        if offset - prefix.leader.distance != self._offset:
            return None
        literals = memoryview(self._literals)[prefix.leader.skipped :][: prefix.literals]
        if len(literals) < prefix.literals:
            raise DamagedError("a block's leader does not hold its literals")
        return literals


class History:
    """With an `index`, it keeps only what will be needed, and can fetch what it does not have.

    `number` is that of the first block that it will be given.
    """

    def __init__(
        self,
        pipeline: Pipeline[bytes],
        index: Index | None = None,
        number: int = 0,
        access: "RandomAccess | None" = None,
    ) -> None:
        self._pipeline, self._index, self._number, self._access = pipeline, index, number, access
        self._shared = SharedLiterals()
        self._in_memory = 0
        self._spool = Spool(0)
        self._first: HistoryFields | None = None  # Of this archive's blocks so far.
        self._is_midway = number > 0  # Whether reading began after the start of this archive.
        self._needed: list[float] = []  # From `Index.earliest_needed`.

    def submit(self, header: Header, payload: bytes) -> None:
        block = CodedBlock.of(header, payload, self._pipeline.resources.reference)
        is_light = header.method.model == Model.STORED and len(payload) <= _LIGHT_PAYLOAD
        is_light &= not block.is_self_contained
        finish = partial(self._finish, block, self._number)
        self._pipeline.submit(
            Task(block.decode, header.method, header.size, finish, is_light=is_light)
        )
        self._number += 1

    def _finish(self, block: CodedBlock, number: int, decoded: bytes) -> bytes:
        if not block.header.offset:
            self._first, self._is_midway, self._shared = None, False, SharedLiterals()
        earliest = self._needed.pop() if self._needed else 0
        if block.is_self_contained:
            if self._pipeline.resources.executor:  # Its machine may be faulty.
                block.header.check_data(decoded)
            return decoded
        if not (fields := block.prefix.history):
            return rewrap(block, restore_contents(block, decoded, None), ignore_progress)[0]
        if not self._first:
            earliest = self._begin(fields, number)
        self._check_place(fields)
        if (literals := self._shared.of(block, decoded)) is None:
            everything = Ranges([(0, block.prefix.literals)])
            literals = self._random_access(fields).literals.of(number, everything).data
        contents = restore_contents(block, literals, self._reader(block, number, fields))
        data, wrapped = rewrap(block, contents, ignore_progress)
        end = self._spool.end + len(contents) + sum(map(len, wrapped))
        earliest = end if block.header.is_last else min(max(earliest, end - fields.window), end)
        self._keep(contents, int(earliest), block.prefix.copies.source_of_all(len(contents)))
        for each in wrapped:
            self._keep(each, int(earliest))
        return data

    def _begin(self, fields: HistoryFields, number: int) -> float:
        self._in_memory = self._in_memory or self._pipeline.memory_for_history()
        self._first, self._spool = fields, Spool(self._in_memory, forgets=True)
        self._spool.drop_before(fields.place if self._is_midway else 0)
        self._needed = self._index.earliest_needed(number) if self._index else []
        return self._needed.pop() if self._needed else 0

    def _check_place(self, fields: HistoryFields) -> None:
        assert self._first
        if (fields.archive, fields.window) != (self._first.archive, self._first.window):
            raise DamagedError("a block's history is not that of the blocks before it")
        if fields.place != self._spool.end:
            raise DamagedError("a block is not at its place in the history")

    def _reader(self, block: CodedBlock, number: int, fields: HistoryFields) -> Read:
        """Reads the history. What the spool does not hold is first decoded again."""
        spool = self._spool
        spool.forget_if_inherited()
        edge, sources = spool.start, block.prefix.copies.sources(Area.HISTORY)
        if not (missing := Ranges((start, min(end, edge)) for start, end in sources)):
            return spool.read
        fetched = self._random_access(fields).history(number, missing)

        def read(start: int, length: int) -> bytes:
            early = min(max(edge - start, 0), length)
            rest = spool.read(start + early, length - early) if early < length else b""
            return fetched.read(start, early) + rest if early else rest

        return read

    def _keep(self, part: Bytes, earliest: int, same_as: int | None = None) -> None:
        """Add to the history, but keep nothing before `earliest`, which no block will copy."""
        spool, start = self._spool, self._spool.end
        spool.drop_before(min(earliest, start + len(part)))
        skipped = spool.end - start
        spool.append(memoryview(part)[skipped:], None if skipped else same_as)

    def _random_access(self, fields: HistoryFields) -> "RandomAccess":
        spool, index = self._spool, self._index
        has_forgotten = fields.place - fields.reach < spool.start
        if has_forgotten and not index:
            cause = spool.fault.strerror if spool.fault else "it is another process's"
            raise CtwzipError(
                f"from a pipe, this archive needs at least {in_mib(fields.reach)} of room for its "
                f"history in {spool_folder()} ({cause}): set TMPDIR, or read it from a file; "
                "'ctwzip list' tells all the room that it needs"
            )
        if not index or not (self._is_midway or has_forgotten):
            raise DamagedError("a block's leader is not the latest block with a model")
        from ctwzip.container.random_access import RandomAccess

        self._access = self._access or RandomAccess(index, self._pipeline.resources.alone())
        return self._access
