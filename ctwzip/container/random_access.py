"""Read any part of a seekable archive, and decode only the streams that hold its bytes.

The lists of copies need no model. They are followed backwards through the blocks, to the literals
that the bytes began as. Those are decoded, and the copies are then made forwards.

Each visit to a block costs a pass over it. One that is visited too often is made whole and kept, so
the work stays linear in the data, however the copies are chained.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from heapq import heappop, heappush
from typing import NamedTuple

from ctwzip.block import CodedBlock
from ctwzip.block.decode import decode_literals, rewrap
from ctwzip.block.decode_streams import decode_checked, read_streams
from ctwzip.block.partial import (
    Excerpt,
    contents_for,
    contents_from,
    data_from,
    entries_of,
    known_layout,
    sources_of,
)
from ctwzip.container.index import Index, LostError
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.errors import DamagedError
from ctwzip.runtime.file_io import Bytes
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.ranges import Ranges
from ctwzip.runtime.spool import SparseSpool, Spool
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.prefix import Prefix

_IN_MEMORY = 16 * MIB  # of each spool
_MOST_KEPT = 4096 * MIB  # of decoded streams, and of whole blocks
_LEAST_FETCHED = 512  # A tar's header. Copies bring only the bytes that are asked for.
_LEAST_VISITS, _MOST_VISITS, _BYTES_FOR_A_VISIT = 4, 64, 128 * KIB
_ALL = -1  # In the place of a stream's number, for a block whose streams have no checksums.

_Stream = tuple[int, int]  # The number of a block, and that of one of its streams.
_Read = Callable[[int, int], Bytes]
_Decoded = tuple[_Stream, _Read]


class _Piece(NamedTuple):
    """A run of a block's literals."""

    stream: _Stream
    start: int
    in_stream: int
    length: int


class _Runs(NamedTuple):
    """All the pieces that a block's model gives. They are read once, for all its followers."""

    starts: "array[int]"  # and where the last ends
    streams: "array[int]"
    in_streams: "array[int]"


class _Step(NamedTuple):
    """What one block gives to a fetch from the history."""

    number: int
    place: int  # of the block in the history
    wanted: Ranges  # counted from there
    literals: Ranges | None  # None if the block is kept already.
    is_to_be_kept: bool


class _Kept(NamedTuple):
    """All that a block adds to the history."""

    position: int  # in the spool
    known: Ranges


class RandomAccess:
    """What it gives has passed the checksums of its payloads and its streams.

    If the index has losses, it gives whatever rests on none of them.
    """

    def __init__(self, index: Index, resources: Resources) -> None:
        self._index = index
        self.block = lru_cache(maxsize=2)(partial(_read_block, index, resources))
        self.literals = _Literals(index, resources, self.block)
        # Of the block that was read last: its offset, the parts asked for, and what they gave.
        self._start, self._asked, self._at_hand = 0, Ranges(), Excerpt(b"", Ranges())
        self._reads = 0  # Of that block, in a row.
        # The numbers and places of those of the first `_listed` blocks that add to the history.
        self._holders, self._places, self._listed = array("q"), array("q"), 0
        self._visits: Counter[int] = Counter()
        self._kept: dict[int, _Kept] = {}
        self._spool = Spool(_IN_MEMORY)

    def read(self, offset: int, length: int, ahead: Ranges | None = None) -> memoryview:
        """From an offset that is indexed: at least one byte, and as many more as are at hand.

        If that takes any decoding, the parts of the same block that lie `ahead` are decoded too.
        """
        start = offset - self._start
        if not any(each.covers(start, start + 1) for each in (self._at_hand.known, self._asked)):
            self._decode_around(offset, length, ahead)
            start = offset - self._start
        known = self._at_hand.known
        if (end := known.end_of_run(start)) == start:
            asked_end = self._asked.end_of_run(start)
            raise LostError(self._start + next(known.within(start, asked_end), [asked_end])[0])
        return memoryview(self._at_hand.data)[start : min(end, start + length)]

    def history(self, number: int, wanted: Ranges) -> SparseSpool:
        """These parts of the history that comes before a block."""
        if self._spool.is_inherited or self._spool.end > _MOST_KEPT:
            self._spool, self._kept, self._visits = Spool(_IN_MEMORY), {}, Counter()
        fetched = SparseSpool(_IN_MEMORY)
        for step in reversed(self._trace(number, wanted)):
            known, read = self._added_by(step, fetched)
            for part in step.wanted:
                if not (known.covers(*part) or self._index.has_losses):
                    raise DamagedError("a block is not at its place in the history")
                for start, end in known.within(*part):
                    fetched.add(step.place + start, read(start, end - start))
        return fetched

    def _decode_around(self, offset: int, length: int, ahead: Ranges | None) -> None:
        number = self._index.block_at(offset)
        start, end = self._index.extent(number)
        self._reads = self._reads + 1 if start == self._start else 1
        self._start, self._asked, self._at_hand = start, Ranges(), Excerpt(b"", Ranges())
        if _is_too_often(self._reads, self.block(number).prefix):
            parts = [(start, end)]
        else:
            first = offset, min(offset + min(max(length, 1), _LEAST_FETCHED), end)
            parts = [first, *(ahead.within(start, end) if ahead else ())]
        asked = Ranges(parts).split_off(start)
        self._at_hand, self._asked = self._data(number, asked), asked

    def _trace(self, number: int, wanted: Ranges) -> list[_Step]:
        """Follow copies back through the blocks before this one, the latest first."""
        steps = []
        pending = sorted((-end, start) for start, end in wanted)  # A heap, with the last first.
        while pending and (holder := self._holder(number, -pending[0][0] - 1)):
            number, place = holder
            own, literals, is_to_be_kept = _take_from(pending, place), None, False
            if number not in self._kept:
                prefix = self.block(number).prefix
                self._visits[number] += 1
                is_to_be_kept = (
                    _is_too_often(self._visits[number], prefix) and not self._spool.fault
                )
                # What follows the contents in the history is made from all of them.
                is_whole = is_to_be_kept or own.ends[-1] > prefix.contents_size
                parts = Ranges([(0, prefix.contents_size)]) if is_whole else own
                literals, copied = sources_of(prefix, parts)
                for start, end in copied:
                    heappush(pending, (-end, start))
            steps.append(_Step(number, place, own, literals, is_to_be_kept))
        return steps

    def _added_by(self, step: _Step, fetched: SparseSpool) -> tuple[Ranges, _Read]:
        """Which of the bytes that a block adds to the history are known, and how to read them."""
        if step.literals is None:
            position, known = self._kept[step.number]
            return known, partial(_read_from, self._spool, position)
        added = self._restore(step.number, step.literals, fetched)
        needs_wrappers = step.is_to_be_kept or step.wanted.ends[-1] > len(added.data)
        if needs_wrappers and added.known.covers(0, len(added.data)):
            wrapped = rewrap(self.block(step.number), added.data, ignore_progress)[1]
            added = Excerpt.whole(b"".join([added.data, *wrapped]))
        if step.is_to_be_kept and not self._spool.fault:
            self._kept[step.number] = _Kept(self._spool.end, added.known)
            self._spool.append(added.data)
        return added.known, partial(_slice_of, added.data)

    def _holder(self, number: int, place: int) -> tuple[int, int] | None:
        """The last block before this one that starts at or before a place, and where it starts."""
        holders, places = self._holders, self._places
        for each in range(self._listed, number):
            if fields := self._index.history(each):
                holders.append(each)
                places.append(fields.place)
        self._listed = max(self._listed, number)
        first = bisect_left(holders, self._index.first_of_archive(number))
        found = bisect_right(places, place, first, bisect_left(holders, number)) - 1
        if found >= first:
            return holders[found], places[found]
        if self._index.has_losses:
            return None
        raise DamagedError("a block copies from history that no sound block holds")

    def _data(self, number: int, wanted: Ranges) -> Excerpt:
        """These parts of a block's data, and any others that come with them."""
        block, layout, parts, contents = self.block(number), None, None, None
        if block.prefix.has_parts:
            if block.prefix.tar:
                contents = self._contents(number, entries_of(block.prefix))
                layout = known_layout(block.prefix, contents)
            parts = contents_for(block, layout, wanted)
        parts = Ranges([(0, block.prefix.contents_size)]) if parts is None else parts
        if not (contents and all(contents.known.covers(*each) for each in parts)):
            contents = self._contents(number, parts)
        if contents.known.covers(0, len(contents.data)):
            return Excerpt.whole(rewrap(block, contents.data, ignore_progress)[0])
        return data_from(block, layout, contents)

    def _contents(self, number: int, wanted: Ranges) -> Excerpt:
        literals, copied = sources_of(self.block(number).prefix, wanted)
        return self._restore(number, literals, self.history(number, copied))

    def _restore(self, number: int, literals: Ranges, history: SparseSpool) -> Excerpt:
        known = self.literals.of(number, literals)
        return contents_from(self.block(number), known, history.read, history.held)


class _Literals:
    """Decodes the streams that hold a block's literals, and keeps them so that none runs twice."""

    def __init__(
        self, index: Index, resources: Resources, block: Callable[[int], CodedBlock]
    ) -> None:
        self._index, self._resources, self._block = index, resources, block
        self._spool = Spool(_IN_MEMORY, forgets=True)
        self._positions: dict[_Stream, int] = {}  # in the spool
        self._known_runs: dict[int, _Runs] = {}

    def of(self, number: int, wanted: Ranges) -> Excerpt:
        """These literals of one block, and any others that are in the same streams."""
        pieces = [] if self.are_lost(number) else self._pieces(number)
        data, known = bytearray(self._block(number).prefix.literals), []
        streams = defaultdict(list)
        for piece in pieces:
            streams[piece.stream].append(piece)
        needed = {
            each.stream for each in pieces if wanted.meets(each.start, each.start + each.length)
        }
        for stream, read in self._decoded(sorted(needed)):
            for _, start, in_stream, length in streams[stream]:
                data[start : start + length] = read(in_stream, length)
                known.append((start, start + length))
        return Excerpt(bytes(data), Ranges(known))

    def are_lost(self, number: int) -> bool:
        return self._index.is_lost(number) or self._index.is_lost(self._leader(number)[0])

    def _leader(self, number: int) -> tuple[int, int]:
        """The block whose model gives this one's literals, and how many it gives before them."""
        if not (leader := self._block(number).prefix.leader):
            return number, 0
        offset = self._index.boundaries[number].offset - leader.distance
        return self._index.block_at(offset), leader.skipped

    def _pieces(self, number: int) -> list[_Piece]:
        leader, skipped = self._leader(number)
        stop = skipped + self._block(number).prefix.literals
        starts, streams, in_streams = self._runs(leader)
        if stop > starts[-1]:
            raise DamagedError("a block's leader does not hold its literals")
        pieces = []
        for run in range(bisect_right(starts, skipped) - 1, bisect_left(starts, stop)):
            start, end = max(starts[run], skipped), min(starts[run + 1], stop)
            in_stream = in_streams[run] + start - starts[run]
            pieces.append(_Piece((leader, streams[run]), start - skipped, in_stream, end - start))
        return pieces

    def _runs(self, number: int) -> _Runs:
        if number not in self._known_runs:
            block, taken = self._block(number), Counter[int]()
            runs = _Runs(array("q", [0]), array("q"), array("q"))
            whole = [(_ALL, block.prefix.modelled)]
            for stream, length in read_streams(block).pieces if block.prefix.checksums else whole:
                runs.starts.append(runs.starts[-1] + length)
                runs.streams.append(stream)
                runs.in_streams.append(taken[stream])
                taken[stream] += length
            self._known_runs[number] = runs
        return self._known_runs[number]

    def _decoded(self, streams: list[_Stream]) -> Iterator[_Decoded]:
        spool, missing = self._spool, []
        spool.forget_if_inherited()
        for stream in streams:
            if self._positions.get(stream, -1) >= spool.start:
                yield stream, partial(_read_from, spool, self._positions[stream])
            else:
                missing.append(stream)
        with closing(Pipeline[_Decoded](self._resources)) as pipeline:
            for stream in missing:
                block = self._block(stream[0])
                method, size = block.header.method, block.header.size
                yield from pipeline.make_room(method, size)
                work = partial(_decode_stream, block, stream[1])
                pipeline.submit(Task(work, method, size, partial(self._keep, stream)))
            yield from pipeline.drain()

    def _keep(self, stream: _Stream, data: bytes) -> _Decoded:
        self._positions[stream] = self._spool.end
        self._spool.append(data)
        self._spool.drop_before(self._spool.end - _MOST_KEPT)
        return stream, partial(_slice_of, data)


def _is_too_often(visits: int, prefix: Prefix) -> bool:
    """Making a block whole may run more models, so a long block is allowed more visits first."""
    return visits > min(_LEAST_VISITS + prefix.contents_size // _BYTES_FOR_A_VISIT, _MOST_VISITS)


def _take_from(pending: list[tuple[int, int]], place: int) -> Ranges:
    """Take the ranges from `place` onwards off the heap, and give them counted from there."""
    taken = []
    while pending and -pending[0][0] > place:
        negated_end, start = heappop(pending)
        taken.append((max(start - place, 0), -negated_end - place))
        if start < place:
            heappush(pending, (-place, start))
    return Ranges(taken)


def _read_from(spool: Spool, at: int, start: int, length: int) -> Bytes:
    return spool.read(at + start, length)


def _slice_of(data: bytes, start: int, length: int) -> Bytes:
    return memoryview(data)[start : start + length]


def _read_block(index: Index, resources: Resources, number: int) -> CodedBlock:
    header = index.header(number)
    with closing(Pipeline[None](resources)) as pipeline:
        pipeline.require(header.method, header.size)
    return CodedBlock.of(header, index.payload(number), resources.reference)


def _decode_stream(block: CodedBlock, stream: int, progress: Progress | None) -> bytes:
    progress = progress or ignore_progress
    if stream == _ALL:
        return decode_literals(block, progress)
    return decode_checked(block, stream, read_streams(block).streams[stream], progress).tobytes()
