"""Decode every intact block of a damaged archive, and tell what is lost."""

import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

from ctwzip.block import CodedBlock
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.container.salvage import FoundBlock, Salvage, find_blocks, sort_into_archives
from ctwzip.container.summary import summarise
from ctwzip.errors import CtwzipError, DamagedError, UnsupportedError
from ctwzip.runtime.file_io import Source, blame, is_seekable, read_chunks, write_fully
from ctwzip.runtime.progress import Progress


class Span(NamedTuple):
    """Original bytes from `start` up to `end`, which is None if the archive's end is lost too.

    Offsets run on through concatenated archives. After a lost end they cannot: they start again
    from 0, and `restarts` counts how often they have.
    """

    start: int
    end: int | None
    restarts: int


class _Decoded(NamedTuple):
    offset: int
    data: bytes
    is_verified: bool
    unsupported: UnsupportedError | None = None


class Recovery:
    """After `blocks` has run, `losses` and `fault` tell what was wrong, if anything was.

    With `partial`, a block that was cut short gives what it can, and `unverified` lists that.
    """

    def __init__(
        self, resources: Resources, progress: Progress | None = None, partial: bool = False
    ) -> None:
        self.losses: list[Span] = []
        self.unverified: list[Span] = []
        # The first thing wrong with the headers, unless a sound block needs a newer ctwzip.
        self.fault: CtwzipError | None = None
        self._resources = resources
        self._partial = partial
        self._pipeline: Pipeline[_Decoded] = Pipeline(resources, progress)
        self._base = 0
        self._restarts = 0

    @property
    def unsupported(self) -> UnsupportedError | None:
        """If this is the fault, a newer ctwzip may read what was lost here."""
        return self.fault if isinstance(self.fault, UnsupportedError) else None

    def blocks(self, source: Source) -> Generator[bytes, None, None]:
        if not is_seekable(source):
            with tempfile.TemporaryFile(buffering=0) as copy:
                for chunk in read_chunks(source):
                    with blame(tempfile.gettempdir()):
                        write_fully(copy, chunk)
                copy.seek(0)
                yield from self.blocks(copy)
            return
        start = source.tell()
        try:
            summarise(source)
        except CtwzipError as error:
            self.fault = error
        source.seek(start)
        archives = sort_into_archives(find_blocks(source))
        if self.fault and not archives:
            raise self.fault
        self._resources.require_size(
            sum(found.header.size for salvage in archives for found in salvage.blocks)
        )
        with closing(self._pipeline):
            for salvage in archives:
                yield from self._recover(source, salvage)

    def _recover(self, source: Source, salvage: Salvage) -> Iterator[bytes]:
        done = 0
        for offset, data, is_verified, unsupported in self._decode(source, salvage):
            self.fault = unsupported or self.fault
            if data:
                self._note(self.losses, done, offset)
                done = offset + len(data)
                if not is_verified:
                    self._note(self.unverified, offset, done)
                yield data
        if salvage.has_end_mark:
            end = salvage.blocks[-1].header.end
            self._note(self.losses, done, end)
            self._base += end
        else:
            self.losses.append(Span(self._base + done, None, self._restarts))
            self._base = 0
            self._restarts += 1

    def _decode(self, source: Source, salvage: Salvage) -> Iterator[_Decoded]:
        for found in salvage.blocks:
            if payload := self._best_payload(source, salvage.copies[found.checksum]):
                header = found.header
                yield from self._pipeline.make_room(header.method, header.size)
                with suppress(DamagedError):
                    block = CodedBlock.of(header, payload, self._resources.reference)
                    work = partial(_decode_if_sound, block)
                    self._pipeline.submit(Task(work, header.method, header.size))
        yield from self._pipeline.drain()

    def _best_payload(self, source: Source, copies: list[FoundBlock]) -> bytes:
        for copy in copies:
            if payload := copy.payload(source):
                return payload
        if self._partial:
            return max((copy.payload_start(source) for copy in copies), key=len)
        return b""

    def _note(self, spans: list[Span], start: int, end: int) -> None:
        if start < end:
            spans.append(Span(self._base + start, self._base + end, self._restarts))


def _decode_if_sound(block: CodedBlock, progress: Progress | None) -> _Decoded:
    offset, is_whole = block.header.offset, block.is_whole
    try:
        return _Decoded(offset, block.decode(progress), is_whole)
    except DamagedError:
        return _Decoded(offset, b"", is_whole)
    except UnsupportedError as error:  # Only a checksum can tell it from damage.
        return _Decoded(offset, b"", is_whole, UnsupportedError(*error.args) if is_whole else None)
