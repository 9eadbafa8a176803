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
from ctwzip.container.index import Index
from ctwzip.container.pipeline import Pipeline, Task
from ctwzip.container.resources import Resources
from ctwzip.errors import DamagedError
from ctwzip.runtime.file_io import Bytes
from ctwzip.runtime.progress import Progress, ignore_progress
from ctwzip.runtime.ranges import Ranges
from ctwzip.runtime.spool import SparseSpool, Spool
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.prefix import Prefix

_IN_MEMORY, _MOST_KEPT = 16 * MIB, 4096 * MIB
_LEAST_FETCHED = 512  # A tar's header. Copies bring only the bytes that are asked for.
_LEAST_VISITS, _MOST_VISITS, _BYTES_FOR_A_VISIT = 4, 64, 128 * KIB
_ALL = -1  # In the place of a stream's number, for a block whose streams have no checksums.

_Decoded = tuple[tuple[int, int], Callable[[int, int], Bytes]]  # A stream, and how to read it.


class _Piece(NamedTuple):
    """A run of a block's literals."""

    stream: tuple[int, int]  # the number of the leader, and that of its stream
    start: int
    in_stream: int
    length: int


class _Runs(NamedTuple):
    """All the pieces that a block's model gives. They are read once, for all its followers."""

    starts: "array[int]"  # and where the last ends
    streams: "array[int]"
    in_streams: "array[int]"


class RandomAccess:
    """What it gives has passed the checksums of its payloads and its streams."""

    def __init__(self, index: Index, resources: Resources) -> None:
        self._index, self._resources = index, resources
        self.block = lru_cache(maxsize=2)(partial(_read_block, index, resources))
        self._streams = Spool(_IN_MEMORY, forgets=True)  # So that no model runs twice.
        self._places: dict[tuple[int, int], int] = {}  # Of each in that.
        self._start, self._at_hand = 0, Excerpt(b"", Ranges())  # Of the block that was read last.
        self._known_runs: dict[int, _Runs] = {}
        self._reads = 0  # Of that block, in a row.
        self._with_history, self._history_places, self._looked_at = array("q"), array("q"), 0
        self._visits: Counter[int] = Counter()
        self._whole = Spool(_IN_MEMORY)  # All that some blocks add to the history.
        self._whole_places: dict[int, tuple[int, int]] = {}

    def read(self, offset: int, length: int, ahead: Ranges | None = None) -> memoryview:
        """From an offset that is indexed: at least one byte, and as many more as are at hand.

        If that takes any decoding, the parts of the same block that lie `ahead` are decoded too.
        """
        start = offset - self._start
        if self._at_hand.known.end_of_run(start) == start:
            number, self._at_hand = self._index.block_at(offset), Excerpt(b"", Ranges())
            before = self._start
            self._start, end = (each.offset for each in self._index.boundaries[number : number + 2])
            self._reads = 1 + self._reads * (self._start == before)
            first = offset, min(offset + min(max(length, 1), _LEAST_FETCHED), end)
            parts = [first, *(ahead.within(self._start, end) if ahead else ())]
            if _is_too_often(self._reads, self.block(number).prefix):
                parts = [(self._start, end)]
            self._at_hand = self._data(number, Ranges(parts).split_off(self._start))
            start = offset - self._start
        end = min(self._at_hand.known.end_of_run(start), start + length)
        return memoryview(self._at_hand.data)[start:end]

    def literals(self, number: int, wanted: Ranges) -> Excerpt:
        """Those of one block, whichever block's model gives them."""
        pieces = self._pieces(number)
        data, known = bytearray(self.block(number).prefix.literals), []
        streams = defaultdict(list)
        for piece in pieces:
            streams[piece.stream].append(piece)
        needed = {
            each.stream for each in pieces if wanted.meets(each.start, each.start + each.length)
        }
        for key, read in self._decoded(sorted(needed)):
            for _, start, in_stream, length in streams[key]:
                data[start : start + length] = read(in_stream, length)
                known.append((start, start + length))
        return Excerpt(bytes(data), Ranges(known))

    def history(self, number: int, wanted: Ranges) -> SparseSpool:
        """These parts of the history that comes before a block."""
        if self._whole.is_inherited or self._whole.end > _MOST_KEPT:
            self._whole, self._whole_places, self._visits = Spool(_IN_MEMORY), {}, Counter()
        fetched, steps = SparseSpool(_IN_MEMORY), []
        pending = sorted((-end, start) for start, end in wanted)  # A heap, with the last first.
        while pending:
            number, place = self._holder(number, -pending[0][0] - 1)
            own, literals, keeps = _take_from(pending, place), None, False
            if number not in self._whole_places:
                prefix = self.block(number).prefix
                self._visits[number] += 1
                keeps = _is_too_often(self._visits[number], prefix) and not self._whole.fault
                is_whole = keeps or own.ends[-1] > prefix.contents_size
                parts = Ranges([(0, prefix.contents_size)]) if is_whole else own
                literals, copied = sources_of(prefix, parts)
                for start, end in copied:
                    heappush(pending, (-end, start))
            steps.append((number, place, own, literals, keeps))
        for number, place, own, literals, keeps in reversed(steps):
            if literals is None:
                at, size = self._whole_places[number]
                known, read = Ranges([(0, size)]), partial(_read_from, self._whole, at)
            else:
                added = self._restore(number, literals, fetched)
                if keeps or own.ends[-1] > len(added.data):
                    wrapped = rewrap(self.block(number), added.data, ignore_progress)[1]
                    added = Excerpt.whole(b"".join([added.data, *wrapped]))
                if keeps and not self._whole.fault:
                    self._whole_places[number] = self._whole.end, len(added.data)
                    self._whole.append(added.data)
                known, read = added.known, partial(_slice_of, added.data)
            for start, end in own:
                if not known.covers(start, end):
                    raise DamagedError("a block is not at its place in the history")
                fetched.add(place + start, read(start, end - start))
        return fetched

    def _holder(self, number: int, place: int) -> tuple[int, int]:
        """The block before this one that holds this byte of the history, and its own place."""
        numbers, places = self._with_history, self._history_places
        for each in range(self._looked_at, number):
            if fields := self._index.history(each):
                numbers.append(each)
                places.append(fields.place)
        self._looked_at = max(self._looked_at, number)
        first = bisect_left(numbers, self._index.first_of_archive(number))
        found = bisect_right(places, place, first, bisect_left(numbers, number)) - 1
        if found < first:
            raise DamagedError("a block copies from history that no sound block holds")
        return numbers[found], places[found]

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
        known = self.literals(number, literals)
        return contents_from(self.block(number), known, history.read, history.held)

    def _pieces(self, number: int) -> list[_Piece]:
        own, skipped = self.block(number).prefix, 0
        if own.leader:
            offset = self._index.boundaries[number].offset - own.leader.distance
            number, skipped = self._index.block_at(offset), own.leader.skipped
        starts, streams, in_streams = self._runs(number)
        if (stop := skipped + own.literals) > starts[-1]:
            raise DamagedError("a block's leader does not hold its literals")
        pieces = []
        for run in range(bisect_right(starts, skipped) - 1, bisect_left(starts, stop)):
            start, end = max(starts[run], skipped), min(starts[run + 1], stop)
            in_stream = in_streams[run] + start - starts[run]
            pieces.append(_Piece((number, streams[run]), start - skipped, in_stream, end - start))
        return pieces

    def _runs(self, number: int) -> _Runs:
        if number not in self._known_runs:
            block, taken = self.block(number), Counter[int]()
            runs = _Runs(array("q", [0]), array("q"), array("q"))
            whole = [(_ALL, block.prefix.modelled)]
            for stream, length in read_streams(block).pieces if block.prefix.checksums else whole:
                runs.starts.append(runs.starts[-1] + length)
                runs.streams.append(stream)
                runs.in_streams.append(taken[stream])
                taken[stream] += length
            self._known_runs[number] = runs
        return self._known_runs[number]

    def _decoded(self, keys: list[tuple[int, int]]) -> Iterator[_Decoded]:
        kept, missing = self._streams, []
        kept.forget_if_inherited()
        for key in keys:
            if key in self._places and self._places[key] >= kept.start:
                yield key, partial(_read_from, kept, self._places[key])
            else:
                missing.append(key)
        with closing(Pipeline[_Decoded](self._resources)) as pipeline:
            for key in missing:
                block = self.block(key[0])
                method, size = block.header.method, block.header.size
                yield from pipeline.make_room(method, size)
                work = partial(_decode_stream, block, key[1])
                pipeline.submit(Task(work, method, size, partial(self._keep, key)))
            yield from pipeline.drain()

    def _keep(self, key: tuple[int, int], data: bytes) -> _Decoded:
        self._places[key] = self._streams.end
        self._streams.append(data)
        self._streams.drop_before(self._streams.end - _MOST_KEPT)
        return key, partial(_slice_of, data)


def _is_too_often(visits: int, prefix: Prefix) -> bool:
    """To be whole a block may need more models, which are worth more visits if it is long."""
    return visits > min(_LEAST_VISITS + prefix.contents_size // _BYTES_FOR_A_VISIT, _MOST_VISITS)


def _take_from(pending: list[tuple[int, int]], place: int) -> Ranges:
    """Take those from `place` on off the heap, and give them counted from there."""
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
