"""One stream: bytes of one kind, through one filter and one forest, to coded words and back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.coder import QUEUE_LENGTH, WORD, Decoder, Encoder
from ctwzip.errors import UnsupportedError
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER, Decomposition
from ctwzip.models.forest.filters import FILTERS, Costs, FilterNumber
from ctwzip.models.forest.match import Symbols
from ctwzip.models.forest.model import Memory, code_symbols
from ctwzip.models.forest.payload import PayloadReader
from ctwzip.models.forest.planting import plant
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.models.method import Level, Progress

MAX_STRIDE = 1 << 16
_SLICE = 1 << 15  # symbols in one call of the kernel, which signals must wait for


class Plan(NamedTuple):
    """How a stream is coded. With the block's level, the kind names a recipe."""

    kind: Kind
    filter: FilterNumber = FilterNumber.NONE
    stride: int = 0

    @property
    def order(self) -> bytes:
        return TEXT_ORDER if self.kind in TEXT_KINDS else BYTE_ORDER

    def pack(self) -> bytes:
        return varint.pack(*self) if self.kind != Kind.STORED else bytes([self.kind])

    @classmethod
    def read(cls, reader: PayloadReader) -> "Plan":
        kind = reader.byte()
        if kind == Kind.STORED:
            return STORE
        number = reader.byte()
        if kind >= len(Kind) or number >= len(FilterNumber):
            raise UnsupportedError(f"recipe {kind} with filter {number} needs a newer ctwzip")
        return cls(Kind(kind), FilterNumber(number), reader.number("a stride", 0, MAX_STRIDE))


STORE = Plan(Kind.STORED)


class Stream(NamedTuple):
    plan: Plan
    size: int  # in bytes, before the filter
    body: bytes | memoryview  # the coded words, or the bytes themselves if stored
    symbols: int = 0
    decomposition: Decomposition = Decomposition([], [])

    def pack_header(self) -> bytes:
        if self.plan == STORE:
            return self.plan.pack()
        extra = self.symbols - FILTERS[self.plan.filter].symbol_counts(self.size).start
        words = len(self.body) // WORD.itemsize
        return self.plan.pack() + varint.pack(extra, words) + self.decomposition.pack()

    @classmethod
    def read(cls, reader: PayloadReader, size: int) -> "Stream":
        plan = Plan.read(reader)
        if plan == STORE:
            return cls(plan, size, reader.take(size))
        counts = FILTERS[plan.filter].symbol_counts(size)
        symbols = counts[reader.number("a stream's extra symbols", 0, len(counts) - 1)]
        words = reader.number("a stream's length in words", 1, reader.remaining // WORD.itemsize)
        decomposition = Decomposition.read(reader, plan.order)
        return cls(plan, size, reader.take(words * WORD.itemsize), symbols, decomposition)


def encode(
    data: Symbols, plan: Plan, level: Level, progress: Progress, measure: bool = False
) -> tuple[Stream, Costs | None]:
    """Code a stream as planned, even if it grows. `measure` adds each byte's cost in bits."""
    if plan == STORE:
        progress(len(data))
        return Stream(plan, len(data), data.data), np.full(len(data), 8.0) if measure else None
    chosen = FILTERS[plan.filter]
    symbols = chosen.apply(data, plan.stride)
    decomposition = Decomposition.balanced(_count(symbols), plan.order)
    memory = plant(RECIPES[level][plan.kind], plan.stride, decomposition, symbols, len(data))
    encoder, costs = Encoder(), np.empty(len(symbols) if measure else 0)
    for start, rooms in _run(memory, encoder, len(data), progress):
        if measure:
            firsts = np.concatenate([[0], QUEUE_LENGTH - rooms[:-1]])
            costs[start : start + len(rooms)] = np.add.reduceat(encoder.queued_costs(), firsts)
    stream = Stream(plan, len(data), encoder.finish(), len(symbols), decomposition)
    return stream, chosen.byte_costs(costs, symbols, len(data)) if measure else None


def decode(stream: Stream, level: Level, progress: Progress) -> Symbols:
    plan = stream.plan
    if plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
    decoder, symbols = Decoder(stream.body), np.zeros(stream.symbols, np.uint8)
    memory = plant(
        RECIPES[level][plan.kind], plan.stride, stream.decomposition, symbols, stream.size
    )
    for _ in _run(memory, decoder, stream.size, progress):
        pass
    decoder.finish()
    return FILTERS[plan.filter].undo(symbols, plan.stride, stream.size)


def _run(
    memory: Memory, coder: Encoder | Decoder, size: int, progress: Progress
) -> Iterator[tuple[int, NDArray[np.int64]]]:
    """Call the kernel slice by slice, pausing while each slice's decisions are still queued."""
    total, start, rooms = len(memory.data), 0, np.empty(_SLICE, np.int64)
    while start < total:
        done = code_symbols(memory, coder.channel, start, rooms[: total - start])
        yield start, rooms[:done]
        coder.drain()
        progress((start + done) * size // total - start * size // total)
        start += done


def _count(symbols: Symbols) -> NDArray[np.int64]:
    """In slices, because bincount makes a copy eight times the size."""
    slices = (symbols[start : start + _SLICE] for start in range(0, len(symbols), _SLICE))
    return sum((np.bincount(piece, minlength=256) for piece in slices), np.zeros(256, np.int64))
