"""Decode every intact block of a damaged archive, and tell what is lost."""

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ctwzip.block import CodedBlock
from ctwzip.block.decode import restore_contents, rewrap
from ctwzip.container.history import SharedLiterals
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.container.salvage import FoundBlock, Salvage, find_blocks, sort_into_archives
from ctwzip.container.summary import summarise
from ctwzip.errors import CtwzipError, DamagedError, UnsupportedError
from ctwzip.matches.copies import Area
from ctwzip.runtime.file_io import CHUNK_SIZE, Source, seekable
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.ranges import Ranges
from ctwzip.runtime.spool import SparseSpool

if TYPE_CHECKING:
    from ctwzip.block.partial import Excerpt


class Span(NamedTuple):
    """Original bytes from `start` up to `end`, which is None if the archive's end is lost too.

    Offsets run on through concatenated archives. After a lost end they cannot: they start again
    from 0, and `restarts` counts how often they have.
    """

    start: int
    end: int | None
    restarts: int


class Run(NamedTuple):
    """Bytes of the output, and their place in the original data, which is counted as in a Span."""

    start: int
    data: bytes
    restarts: int
    is_filler: bool = False  # Zeros that stand for lost bytes.

    @property
    def end(self) -> int:
        return self.start + len(self.data)


class _Decoded(NamedTuple):
    block: CodedBlock
    # The data, or what the model gives if it is not self-contained, or why there is neither.
    outcome: bytes | CtwzipError


class _SurvivingHistory:
    """The history of one archive, with holes where blocks are lost."""

    def __init__(self, in_memory: int) -> None:
        self._in_memory = in_memory
        self._archive, self._end = (b"", 0), 0  # An archive is known by its mark and its window.
        self._shared, self._kept = SharedLiterals(), SparseSpool(in_memory)

    def restore(self, block: CodedBlock, modelled: bytes | None) -> Iterator[tuple[int, bytes]]:
        """The runs of the block's data that rest on nothing that is lost."""
        fields = block.prefix.history
        if fields and (fields[:2] != self._archive or fields.place < self._end):
            self._archive = fields[:2]  # It is another archive's, so it must not copy from this.
            self._shared, self._kept = SharedLiterals(), SparseSpool(self._in_memory)
        if not (decoded := self._decode(block, modelled)):
            return
        added, found = decoded
        if fields:
            for start, end in added.known:
                self._kept.add(fields.place + start, memoryview(added.data)[start:end])
            self._end = fields.place + len(added.data)
            self._kept.drop_before(self._end - fields.window)
        yield from ((start, found.data[start:end]) for start, end in found.known)

    def _decode(
        self, block: CodedBlock, modelled: bytes | None
    ) -> "tuple[Excerpt, Excerpt] | None":
        """What the block adds to the history, and its data."""
        from ctwzip.block.partial import Excerpt, contents_from, data_from, known_layout

        prefix, kept = block.prefix, self._kept
        literals = None if modelled is None else self._shared.of(block, modelled)
        copied = prefix.copies.sources(Area.HISTORY)
        if literals is not None and all(kept.held.covers(*each) for each in copied):
            contents = restore_contents(block, literals, kept.read)
            data, wrapped = rewrap(block, contents, ignore_progress)
            return Excerpt.whole(b"".join([contents, *wrapped])), Excerpt.whole(data)
        if not (block.is_whole and prefix.history):
            return None
        lost = Excerpt(bytes(prefix.literals), Ranges())
        known = lost if literals is None else Excerpt.whole(bytes(literals))
        added = contents_from(block, known, kept.read, kept.held)
        return added, data_from(block, known_layout(prefix, added), added)


class Recovery:
    """Once `runs` or `blocks` has ended, `losses` and `fault` tell what was wrong, if anything was.

    With `partial`, a block that was cut short gives what it can, and `unverified` lists that.
    With `zero_fill`, zeros stand for every loss that has data after it.
    """

    def __init__(
        self,
        resources: Resources,
        progress: Progress | None = None,
        partial: bool = False,
        zero_fill: bool = False,
    ) -> None:
        self.losses: list[Span] = []
        self.unverified: list[Span] = []
        # The first thing wrong with the headers, unless a sound block needs a newer ctwzip.
        self.fault: CtwzipError | None = None
        self._resources = resources
        self._partial, self._zero_fill = partial, zero_fill
        self._pipeline: Pipeline[_Decoded] = Pipeline(resources, progress)
        self._base = 0  # Where the data of the archive at hand starts.
        self._restarts = 0
        self._in_memory = 0

    @property
    def unsupported(self) -> UnsupportedError | None:
        """If this is the fault, a newer ctwzip may read what was lost here."""
        return self.fault if isinstance(self.fault, UnsupportedError) else None

    def blocks(self, source: Source) -> Generator[bytes, None, None]:
        with closing(self.runs(source)) as runs:
            yield from (run.data for run in runs)

    def runs(self, source: Source) -> Generator[Run, None, None]:
        with seekable(source) as archive, closing(self._pipeline):
            archives = self._find_archives(archive)
            self._resources.require_size(sum(map(self._most_from, archives)))
            self._in_memory = self._pipeline.memory_for_history()
            for salvage in archives:
                yield from self._recover(archive, salvage)

    def _find_archives(self, source: Source) -> list[Salvage]:
        start = source.tell()
        try:
            summarise(source)
        except CtwzipError as error:
            self.fault = error
        source.seek(start)
        archives = sort_into_archives(find_blocks(source))
        if self.fault and not archives:
            raise self.fault
        return archives

    def _most_from(self, salvage: Salvage) -> int:
        headers = [found.header for found in salvage.blocks]
        if self._zero_fill:
            return max((header.end for header in headers), default=0)
        return sum(header.size for header in headers)

    def _recover(self, source: Source, salvage: Salvage) -> Iterator[Run]:
        done = 0
        for offset, data, is_verified in self._restore(source, salvage):
            self._note(self.losses, done, offset)
            for at in range(done, offset, CHUNK_SIZE) if self._zero_fill else ():
                zeros = bytes(min(CHUNK_SIZE, offset - at))
                yield Run(self._base + at, zeros, self._restarts, is_filler=True)
            done = offset + len(data)
            if not is_verified:
                self._note(self.unverified, offset, done)
            yield Run(self._base + offset, data, self._restarts)
        if salvage.has_end_mark:
            end = salvage.blocks[-1].header.end
            self._note(self.losses, done, end)
            self._base += end
        else:
            self.losses.append(Span(self._base + done, None, self._restarts))
            self._base = 0
            self._restarts += 1

    def _restore(self, source: Source, salvage: Salvage) -> Iterator[tuple[int, bytes, bool]]:
        """Each run of data with its offset, and whether it is verified."""
        history = _SurvivingHistory(self._in_memory)
        for block, outcome in self._decode(source, salvage):
            if isinstance(outcome, CtwzipError):
                self._note_if_newer(outcome, block.is_whole)
                if not (isinstance(outcome, UnsupportedError) and block.is_whole):
                    continue  # It is damaged, so its list of copies cannot be trusted either.
            data = outcome if isinstance(outcome, bytes) else None
            runs = [(0, data)] if data else []
            try:
                for start, run in runs if block.is_self_contained else history.restore(block, data):
                    yield block.header.offset + start, run, block.is_whole
            except (DamagedError, UnsupportedError) as error:
                self._note_if_newer(error, block.is_whole)

    def _decode(self, source: Source, salvage: Salvage) -> Iterator[_Decoded]:
        for found in salvage.blocks:
            if not (payload := self._best_payload(source, salvage.copies[found.checksum])):
                continue
            header = found.header
            yield from self._pipeline.make_room(header.method, header.size)
            try:
                block = CodedBlock.of(header, payload, self._resources.reference)
            except (DamagedError, UnsupportedError) as error:
                self._note_if_newer(error, len(payload) == header.payload_size)
                continue
            work, finish = partial(_decode_if_sound, block), partial(_Decoded, block)
            self._pipeline.submit(Task(work, header.method, header.size, finish))
        yield from self._pipeline.drain()

    def _note_if_newer(self, error: CtwzipError, is_verified: bool) -> None:
        """Only a checksum can tell a block that needs a newer ctwzip from one that is damaged."""
        if isinstance(error, UnsupportedError) and is_verified:
            self.fault = error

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


def _decode_if_sound(block: CodedBlock, progress: Progress | None) -> bytes | CtwzipError:
    try:
        return block.decode(progress)
    except (DamagedError, UnsupportedError) as error:
        return type(error)(*error.args)  # Its traceback would keep the block.
