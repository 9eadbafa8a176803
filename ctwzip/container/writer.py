"""Cut data into blocks, and turn them into the bytes of an archive, or only measure it."""

import io
import math
import operator
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

from ctwzip.block import EncodedBlock, PlainBlock
from ctwzip.block.memory import explain_memory_error
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError
from ctwzip.formats.closed import Reasons
from ctwzip.formats.tar.header import RECORD, is_header
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.models.forest.levels import MIN_TABLE_BITS, Level
from ctwzip.runtime.file_io import Bytes, Source, read_chunks, size_left, view_of
from ctwzip.runtime.progress import Progress, ignore_progress, with_head_start
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.header import END_MARK, Header, pack_block, place_after
from ctwzip.wire.method import MAX_BLOCK_SIZE, STORED, Method, Model
from ctwzip.wire.prefix import MAX_HISTORY

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ctwzip.container.linking import Linker
    from ctwzip.formats.scan import Scan
    from ctwzip.planner.blocks import BlockCutter
    from ctwzip.planner.references import ReferenceIndex

DEFAULT_BLOCK_SIZE = 16 * MIB
DEFAULT_HISTORY = 4096 * MIB
_CUT_ALIGNMENT = 4 * KIB  # So that no cut falls within a page, a sample or a tar header.

_SCAN_SHARE = 8  # The search for wrappers counts for an eighth of the progress.
_COST_SIZE = 8  # The cost of each byte is a float64.


@dataclass(frozen=True)
class Settings:
    method: Method
    block_size: int | None = None  # None leaves it to `block_size_for`.
    extreme: bool = False
    unwrap: bool | None = None  # None leaves it to the level.
    history: int | None = None  # None leaves it to `window`.

    def __post_init__(self) -> None:
        if self.block_size is not None and not (
            1 <= operator.index(self.block_size) <= MAX_BLOCK_SIZE
        ):
            raise ValueError(
                f"block_size must be from 1 to {MAX_BLOCK_SIZE}, not {self.block_size}"
            )
        if self.extreme and self.method.model != Model.FOREST:
            raise ValueError(
                "extreme searches for a forest's recipes, and the classic model has none"
            )
        if self.unwrap and self.method.model != Model.FOREST:
            raise ValueError("unwrap applies to the forest only, not to the classic model")
        if self.history is not None and not 0 <= operator.index(self.history) <= MAX_HISTORY:
            raise ValueError(f"history must be from 0 to {MAX_HISTORY}, not {self.history}")
        if self.history and self.method.model != Model.FOREST:
            raise ValueError("history applies to the forest only, not to the classic model")

    @property
    def window(self) -> int:
        """How far back a block may copy from. A given block size implies independent blocks."""
        if self.history is not None:
            return operator.index(self.history)
        is_linked = self.method.model == Model.FOREST and self.block_size is None
        return DEFAULT_HISTORY if is_linked else 0

    @property
    def unwraps(self) -> bool:
        if self.unwrap is not None:
            return self.unwrap
        return self.method.model == Model.FOREST and self.method.level != Level.FAST

    @property
    def full_block_size(self) -> int:
        return self.block_size or DEFAULT_BLOCK_SIZE

    def check_reference(self, reference: ReferenceBytes | None) -> None:
        if reference and self.method.model != Model.FOREST:
            raise ValueError("only the forest can start from a reference")

    def block_size_for(self, expected_size: int | None) -> int:
        """Unless told otherwise, data of known size gets even blocks, which finish together."""
        if self.block_size or expected_size is None or expected_size <= DEFAULT_BLOCK_SIZE:
            return self.full_block_size
        count = math.ceil(expected_size / DEFAULT_BLOCK_SIZE)
        return math.ceil(expected_size / count / _CUT_ALIGNMENT) * _CUT_ALIGNMENT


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
        self.resources = resources
        self._settings = settings
        self._block_size = settings.block_size_for(expected_size)
        self._room = self._block_size  # Of the block being filled, which may grow for a picture.
        self._expected_size = expected_size or 0
        self._warn = warn
        self._warned: set[str] = set()
        self._on_measured = on_measured
        self.closed = Reasons()  # Why wrappers and pictures were left as they are.
        self._scanning: Progress = ignore_progress
        if progress:
            self._scanning, progress = with_head_start(progress, _SCAN_SHARE)
        extra_per_byte = _COST_SIZE if on_measured else 0
        self._pipeline = Pipeline[Iterator[EncodedBlock]](resources, progress, extra_per_byte)
        self._progress = progress
        self._linker: Linker | None = None
        self._block = io.BytesIO()
        self._offset = 0  # Of that block in the data.
        self._previous: Header | None = None
        self._is_tar: bool | None = None
        self._unsound = False

    @property
    def size(self) -> int:
        """Of the data so far."""
        return self._offset + self._block.tell()

    def absorb(self, data: memoryview) -> bool:
        """A short cut for small writes: take `data` if feeding it would yield nothing."""
        fits = self._block.tell() + len(data) <= self._room
        if not fits or self._unsound or self._pipeline.has_result():
            return False
        self._block.write(data)
        return True

    def feed(self, data: Bytes) -> Iterator[bytes]:
        view = view_of(data)
        with self._step():
            yield from self._fill(view)
            yield from self._pack(self._pipeline.ready())

    def end_block(self) -> Iterator[bytes]:
        """Cut a block here, so that all the data so far can be read from what has been yielded."""
        with self._step():
            while self._block.tell():
                yield from self._submit(self._block.tell())
            yield from self._start(self._linker.flush() if self._linker else [])
            yield from self._pack(self._pipeline.drain())

    def flush(self) -> Iterator[bytes]:
        """Wait for the blocks in flight. No block is cut early, as that would compress worse."""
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
    def _cutter(self) -> "BlockCutter":
        from ctwzip.planner.blocks import BlockCutter

        settings = self._settings
        return BlockCutter(
            settings.full_block_size, settings.window > 0, self._scanning, self._require_for_picture
        )

    def _fill(self, data: memoryview) -> Iterator[bytes]:
        while data:
            # A full block waits for one more byte, which shows that it is not the last.
            if self._block.tell() == self._room:
                is_end_known = self._expected_size > self.size
                left = self._expected_size - self._offset
                yield from self._submit(left if is_end_known else None)
            if not self._block.tell():
                yield from self._reserve()
            data = data[self._block.write(data[: self._room - self._block.tell()]) :]

    def _reserve(self) -> Iterator[bytes]:
        """Wait for a block's memory before reading it, or writers in line would each hold one."""
        from ctwzip.planner.tables import method_for  # A decoder never loads the planner.

        if (size := min(self._expected_size - self.size, self._block_size)) > 0:
            yield from self._pack(
                self._pipeline.reserve(method_for(self._settings.method, size), size)
            )

    def _submit(self, left: int | None, is_all: bool = False) -> Iterator[bytes]:
        """Start a block. If its contents are large, some of the data at hand goes to the next.

        `left` counts the data from its start to the end, and `is_all` says that all is at hand.
        """
        from ctwzip.planner.tables import method_for

        # What follows loads numba, which fails obscurely if there is no room for it.
        size = min(self._block.tell(), self._block_size)
        self._pipeline.require(method_for(self._settings.method, size), size)
        is_repeat = not is_all and self._is_repeat()
        is_scanned = self._settings.unwraps and not is_repeat
        block, rest = self._cut(left, is_all, is_scanned)
        if not block:
            return
        tasks = yield from self._tasks_for(block, is_scanned and self._cutter.has_grown, is_repeat)
        del block  # Its memory must be freed as soon as its task is done.
        yield from self._start(tasks)
        yield from self._fill(memoryview(rest))

    def _cut(
        self, left: int | None, is_all: bool, is_scanned: bool
    ) -> tuple[PlainBlock | None, bytes]:
        """The next block and the data after it. None if it must first grow to hold a picture."""
        data, scan, rest = self._block.getvalue(), None, b""
        if is_scanned:
            from ctwzip.planner.blocks import grown

            data, scan, behind = self._cutter.next_block(data, left)
            if not data:
                self._room = grown(len(behind))
                return None, b""
            rest = bytes(behind)
            self.closed += self._cutter.closed
        self._block, self._room = io.BytesIO(), self._block_size
        self._offset += len(data)
        if self._is_tar is None:
            self._is_tar = is_header(data[:RECORD])
        is_last = is_all and not rest
        block = PlainBlock(
            data,
            self._settings.method,
            extreme=self._settings.extreme,
            measure=self._on_measured is not None,
            is_last=is_last,
            wrappers=scan,
            ends_tar=is_last and self._is_tar,
            opens_pictures=self._settings.unwraps,
        )
        return block, rest

    def _is_repeat(self) -> bool:
        is_midway = self._settings.unwraps and self._cutter.is_midway
        if is_midway or not self._linker:
            return False
        return self._linker.is_repeat(self._block.getvalue())

    def _method_for_picture(self, scan: "Scan | None") -> Method:
        """The lightest that a grown block may get. Its real one is not known until later."""
        method = Method.forest(self._settings.method.level, MIN_TABLE_BITS)
        return method.holding(scan.size) if scan else method

    def _require_for_picture(self, size: int, scan: "Scan | None") -> None:
        self._pipeline.require(self._method_for_picture(scan), size)

    def _tasks_for(
        self, block: PlainBlock, has_grown: bool, is_repeat: bool
    ) -> Generator[bytes, None, list[Task[Iterator[EncodedBlock]]]]:
        size = len(block.data)
        is_linked = self._linker or (self._settings.window and not block.is_last)
        if is_linked or has_grown:  # Its copies are found on this thread, and that takes memory.
            method = (
                self._method_for_picture(block.wrappers) if has_grown else block.hungriest_method
            )
            yield from self._pack(self._pipeline.make_room(method, size))
        if is_linked:
            self._linker = self._linker or self._new_linker()
            return self._linker.add(block, is_repeat)
        if (reference := self._reference) or (has_grown and not block.wrappers):
            from ctwzip.block.encode import with_copies_found

            block = with_copies_found(block, reference)
        return [Task(block.encode, block.hungriest_method, size, lambda each: iter([each]))]

    def _new_linker(self) -> "Linker":
        from ctwzip.container.linking import Linker

        return Linker(
            self._settings.window,
            self._settings.full_block_size,
            self._pipeline.memory_for_history(),
            self._reference,
            self._warn,
            self._progress,
        )

    @property
    def _reference(self) -> "ReferenceIndex | None":
        reference = self.resources.reference
        if not (reference and reference.size):
            return None
        from ctwzip.planner.references import ReferenceIndex

        return ReferenceIndex.of(reference, self._settings.unwrap is not False)

    def _start(self, tasks: list[Task[Iterator[EncodedBlock]]]) -> Iterator[bytes]:
        while tasks:
            yield from self._pack(self._pipeline.make_room(tasks[0].method, tasks[0].size))
            self._pipeline.submit(tasks.pop(0))
        yield from self._pack(self._pipeline.ready())

    def _pack(self, groups: Iterable[Iterator[EncodedBlock]]) -> Iterator[bytes]:
        for block in chain.from_iterable(groups):
            self._notify(block)
            offset, link = place_after(self._previous)
            self._previous = replace(block.header, offset=offset, link=link)
            yield from pack_block(self._previous, block.payload)
            del block  # Let go of it before waiting for the next.

    def _notify(self, block: EncodedBlock) -> None:
        self.closed += block.closed
        warning = block.warning
        if warning and warning not in self._warned:
            self._warned.add(warning)
            self._warn(warning)
        if self._on_measured:
            self._on_measured(block)


@dataclass(frozen=True)
class Measurement:
    size: int
    bits: float  # The model's ideal code length.
    compressed_size: int  # The length of the archive.
    warnings: tuple[str, ...]


def measure(
    source: Source,
    settings: Settings,
    *,
    threads: int | None = None,
    memory_limit: int | None = None,
    reference: ReferenceBytes | None = None,
    progress: Progress | None = None,
    on_costs: "Callable[[bytes, NDArray[np.float64]], None] | None" = None,
) -> Measurement:
    """`on_costs` is given each block in order, with the bits that each of its bytes cost."""
    bits = 0.0
    warnings: list[str] = []

    def add(block: EncodedBlock) -> None:
        nonlocal bits
        costs = block.costs
        assert costs is not None and block.data is not None
        bits += float(costs.sum())
        if on_costs:
            on_costs(block.data, costs)

    resources = Resources(threads, memory_limit, reference=reference)
    writer = Writer(
        settings, resources, warnings.append, progress, add, expected_size=size_left(source)
    )
    compressed_size = sum(map(len, writer.archive(source)))
    return Measurement(writer.size, bits, compressed_size, tuple(warnings))
