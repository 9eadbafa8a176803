"""Cut data into blocks, and turn them into the bytes of an archive."""

import io
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ctwzip.archive.container import END_MARK, Header, pack_block, place_after
from ctwzip.archive.file_io import Bytes, Source, read_chunks, view_of
from ctwzip.archive.running.budget import Resources, explain_memory_error
from ctwzip.archive.running.pipeline import Pipeline, Task
from ctwzip.archive.settings import DEFAULT_BLOCK_SIZE, Settings
from ctwzip.archive.work import EncodedBlock, encode_block
from ctwzip.blocks import STORED
from ctwzip.common import Progress
from ctwzip.errors import CtwzipError

if TYPE_CHECKING:
    from ctwzip.planning.unwrapping.cutting import Cutter

_COST_SIZE = 8  # A float64.


class Writer:
    """Makes one archive. Its methods yield the archive's pieces, and must be run to their end.

    `warn` hears each distinct warning once. `on_measured` asks for the cost of every byte.
    `expected_size` only decides where blocks are cut: the data may turn out longer or shorter.
    """

    def __init__(
        self,
        settings: Settings,
        resources: Resources,
        warn: Callable[[str], object],
        progress: Progress | None = None,
        on_measured: Callable[[EncodedBlock], None] | None = None,
        *,
        expected_size: int | None = None,
    ) -> None:
        settings.check_reference(resources.reference)
        self.size = 0
        self.resources = resources
        self._settings = settings
        self._block_size = settings.block_size_for(expected_size)
        self._expected_size = expected_size or 0
        self._warn = warn
        self._warned: set[str] = set()
        self._on_measured = on_measured
        extra_per_byte = _COST_SIZE if on_measured else 0
        self._pipeline: Pipeline[EncodedBlock] = Pipeline(resources, progress, extra_per_byte)
        self._block = io.BytesIO()
        self._previous: Header | None = None
        self._unsound = False

    def absorb(self, data: memoryview) -> bool:
        """A short cut for small writes: take `data` if feeding it would yield nothing."""
        fits = self._block.tell() + len(data) <= self._block_size
        if not fits or self._unsound or self._pipeline.has_result():
            return False
        self.size += self._block.write(data)
        return True

    def feed(self, data: Bytes) -> Iterator[bytes]:
        rest = view_of(data)
        with self._step():
            while rest:
                # A full block waits for one more byte, which shows that it is not the last.
                if self._block.tell() == self._block_size:
                    yield from self._submit(self._left_to_cut)
                if not self._block.tell():
                    yield from self._reserve()
                taken = self._block.write(rest[: self._block_size - self._block.tell()])
                self.size += taken
                rest = rest[taken:]
            yield from self._pack(self._pipeline.ready())

    def end_block(self) -> Iterator[bytes]:
        """Cut a block here, so that all the data so far can be read from what has been yielded."""
        with self._step():
            while self._block.tell():
                yield from self._submit(self._block.tell())
            yield from self._pack(self._pipeline.drain())

    def flush(self) -> Iterator[bytes]:
        """Wait for the blocks in flight. The block being filled stays, or it would code worse."""
        with self._step():
            yield from self._pack(self._pipeline.drain())

    def finish(self) -> Iterator[bytes]:
        with self._step(), closing(self._pipeline):
            if self._block.tell():
                while self._block.tell():
                    yield from self._submit(self._block.tell(), is_all=True)
                yield from self._pack(self._pipeline.drain())
            else:  # There was no data, or none since `end_block`.
                offset, link = place_after(self._previous)
                yield from pack_block(Header(END_MARK, STORED, offset, 0, 0, link, 0), b"")

    def archive(self, source: Source) -> Generator[bytes, None, None]:
        """The whole archive of a stream."""
        with closing(self._pipeline):
            for chunk in read_chunks(source):
                yield from self.feed(chunk)
                yield from self._pack(self._pipeline.while_stalled(source))
            yield from self.finish()

    @contextmanager
    def _step(self) -> Iterator[None]:
        """A step that stops short has lost data, so no end mark may ever follow it."""
        if self._unsound:
            raise CtwzipError("the archive is incomplete, because of an earlier error")
        self._unsound = True
        try:
            with explain_memory_error(self._settings.method, self._block_size):
                yield
        except BaseException:
            self._pipeline.close()
            raise
        self._unsound = False

    @cached_property
    def _cutter(self) -> "Cutter":
        from ctwzip.planning.unwrapping.cutting import Cutter

        return Cutter(self._settings.block_size or DEFAULT_BLOCK_SIZE)

    @property
    def _left_to_cut(self) -> int | None:
        unread = self._expected_size - self.size
        return self._block.tell() + unread if unread > 0 else None

    def _reserve(self) -> Iterator[bytes]:
        """Wait for a block's memory before reading it, or writers in line would each hold one."""
        from ctwzip.planning import method_for  # A decoder never needs it.

        if (size := min(self._expected_size - self.size, self._block_size)) > 0:
            yield from self._pack(
                self._pipeline.reserve(method_for(self._settings.method, size), size)
            )

    def _submit(self, left: int | None, is_all: bool = False) -> Iterator[bytes]:
        """Start a block. If its contents are large, the last of the data at hand stays behind."""
        from ctwzip.planning import method_for
        from ctwzip.planning.assignment import Assignment

        settings, data, survey = self._settings, self._block.getvalue(), None
        self._block = io.BytesIO()
        if settings.unwraps:
            # The search loads numba, which fails obscurely if there is no room for it.
            self._pipeline.require(method_for(settings.method, len(data)), len(data))
            data, survey, rest = self._cutter.next_block(data, left)
            self._block.write(rest)
            del rest
        flags = END_MARK if is_all and not self._block.tell() else 0
        reference = self.resources.reference
        reference = reference if reference and reference.size else None
        assignment = Assignment.of(settings.method, settings.extreme, data, survey, reference)
        work = partial(encode_block, assignment, flags, self._on_measured is not None)
        task = Task(work, assignment.method, len(data))
        del work, assignment, data, survey  # They go when the block's result is taken.
        yield from self._pack(self._pipeline.make_room(task.method, task.size))
        self._pipeline.submit(task)
        del task
        yield from self._pack(self._pipeline.ready())

    def _pack(self, blocks: Iterable[EncodedBlock]) -> Iterator[bytes]:
        for block in blocks:
            self._notify(block)
            yield from pack_block(self._next_header(block), block.encoded.payload)
            del block  # Let go of it before waiting for the next.

    def _next_header(self, block: EncodedBlock) -> Header:
        offset, link = place_after(self._previous)
        method, payload_size = block.encoded.method, len(block.encoded.payload)
        self._previous = Header(
            block.flags, method, offset, block.size, payload_size, link, block.data_checksum
        )
        return self._previous

    def _notify(self, block: EncodedBlock) -> None:
        warning = block.encoded.warning
        if warning and warning not in self._warned:
            self._warned.add(warning)
            self._warn(warning)
        if self._on_measured:
            self._on_measured(block)
