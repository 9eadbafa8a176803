"""One stream: bytes of one kind, through one transform and one forest, to coded words and back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.arrays import Costs, Symbols, count_symbols
from ctwzip.coder import QUEUE_LENGTH, WORD, Decoder, Encoder
from ctwzip.common import MIB, Progress
from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import FieldReader
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER, Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.planting import plant
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber

MAX_STRIDE = 1 << 16
MAX_STRANDS = 4
# A second strand saves a quarter of the time, but each half misses some of what the other knows.
_STRANDS_WHEN_LONG, _LONG = 2, 2 * MIB
_DECISIONS_IN_SLICE = QUEUE_LENGTH // 2  # in one call of the kernel, which signals must wait for


class Plan(NamedTuple):
    """How a stream is coded. With the block's level, the kind names a recipe."""

    kind: Kind
    transform: TransformNumber = TransformNumber.NONE
    stride: int = 0

    @property
    def order(self) -> bytes:
        return TEXT_ORDER if self.kind in TEXT_KINDS else BYTE_ORDER

    def pack(self) -> bytes:
        return varint.pack(*self) if self.kind != Kind.STORED else bytes([self.kind])

    @classmethod
    def read(cls, reader: FieldReader) -> "Plan":
        kind = reader.byte()
        if kind == Kind.STORED:
            return STORE
        number = reader.byte()
        if kind >= len(Kind) or number >= len(TransformNumber):
            raise UnsupportedError(f"recipe {kind} with transform {number} needs a newer ctwzip")
        return cls(Kind(kind), TransformNumber(number), reader.number("a stride", 0, MAX_STRIDE))


STORE = Plan(Kind.STORED)


class Stream(NamedTuple):
    plan: Plan
    size: int  # in bytes, before the transform
    body: bytes | memoryview  # the coded words, or the bytes themselves if stored
    symbols: int = 0
    strands: int = 1
    decomposition: Decomposition = Decomposition([], [])

    def pack_header(self) -> bytes:
        if self.plan == STORE:
            return self.plan.pack()
        extra = self.symbols - TRANSFORMS[self.plan.transform].symbol_counts(self.size).start
        words = len(self.body) // WORD.itemsize
        return (
            self.plan.pack() + varint.pack(extra, self.strands, words) + self.decomposition.pack()
        )

    @classmethod
    def read(cls, reader: FieldReader, size: int) -> "Stream":
        plan = Plan.read(reader)
        if plan == STORE:
            return cls(plan, size, reader.take(size))
        counts = TRANSFORMS[plan.transform].symbol_counts(size)
        symbols = counts[reader.number("a stream's extra symbols", 0, len(counts) - 1)]
        strands = reader.number("the number of strands", 1, MAX_STRANDS)
        words = reader.number("a stream's length in words", 1, reader.remaining // WORD.itemsize)
        decomposition = Decomposition.read(reader, plan.order)
        if plan.transform == TransformNumber.BITMAP and decomposition.leaves != [0, 1]:
            raise DamagedError("a bitmap has symbols other than 0 and 1")
        return cls(plan, size, reader.take(words * WORD.itemsize), symbols, strands, decomposition)


def encode(
    data: Symbols,
    plan: Plan,
    level: Level,
    progress: Progress,
    measure: bool = False,
    strands: int | None = None,
) -> tuple[Stream, Costs | None]:
    """Code a stream as planned, even if it grows. `measure` adds each byte's cost in bits."""
    if plan == STORE:
        progress(len(data))
        return Stream(plan, len(data), data.data), np.full(len(data), 8.0) if measure else None
    chosen = TRANSFORMS[plan.transform]
    symbols = chosen.apply(data, plan.stride)
    strands = strands or (_STRANDS_WHEN_LONG if len(symbols) >= _LONG else 1)
    decomposition = Decomposition.balanced(count_symbols(symbols), plan.order)
    stream = Stream(plan, len(data), b"", len(symbols), strands, decomposition)

    encoder, costs = Encoder(), np.zeros(len(symbols) if measure else 0)
    for owners in _run(_plant(stream, level, symbols), encoder, len(data), progress):
        if measure:
            np.add.at(costs, owners, encoder.queued_costs())
    stream = stream._replace(body=encoder.finish())
    return stream, chosen.byte_costs(costs, symbols, len(data)) if measure else None


def decode(stream: Stream, level: Level, progress: Progress) -> Symbols:
    if stream.plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
    decoder = Decoder(stream.body)
    memory = _plant(stream, level, np.zeros(stream.symbols, np.uint8))
    for _ in _run(memory, decoder, stream.size, progress):
        pass
    decoder.finish()
    return TRANSFORMS[stream.plan.transform].undo(memory.known, stream.plan.stride, stream.size)


def _plant(stream: Stream, level: Level, source: Symbols) -> Memory:
    recipe, stride = RECIPES[level][stream.plan.kind], stream.plan.stride
    return plant(recipe, stride, stream.decomposition, source, stream.size, stream.strands)


def _run(
    memory: Memory, coder: Encoder | Decoder, size: int, progress: Progress
) -> Iterator[NDArray[np.uint32]]:
    """Call the kernel until it is done, pausing while each call's decisions are still queued."""
    owners, reported = np.empty(_DECISIONS_IN_SLICE, np.uint32), 0
    while made := code_some(memory, coder.channel, owners):
        yield owners[:made]
        coder.drain()
        done = int(memory.forest["symbols_done"][0]) * size // len(memory.known)
        progress(done - reported)
        reported = done
