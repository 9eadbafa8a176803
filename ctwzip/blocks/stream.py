"""One stream: bytes of one kind, through one transform and one forest, to coded words and back."""

from typing import NamedTuple

import numpy as np

from ctwzip import varint
from ctwzip.arrays import Costs, Symbols, count_symbols
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.coder import WORD
from ctwzip.common import Progress, scaled
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.models.forest import coding
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.planting import Seed
from ctwzip.transforms.base import Transform
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber

MAX_STRANDS = 4


class Stream(NamedTuple):
    level: Level
    plan: Plan
    size: int  # in bytes, before the transform
    table_bits: int
    strands: int = 1
    symbols: int = 0
    decomposition: Decomposition = Decomposition([], [])
    body_size: int = 0
    body: bytes | memoryview = b""  # the coded words, or the bytes themselves if stored

    @property
    def transform(self) -> Transform:
        return TRANSFORMS[self.plan.transform]

    @property
    def seed(self) -> Seed:
        recipe, geometry = self.plan.recipe(self.level), self.plan.geometry
        return Seed(
            self.level,
            recipe,
            geometry,
            self.decomposition,
            self.size,
            self.table_bits,
            self.strands,
        )

    @property
    def packed_size(self) -> int:
        return len(self.pack_header()) + self.body_size

    def pack_header(self) -> bytes:
        plan = self.plan.pack(self.level, self.table_bits)
        if self.plan == STORE:
            return plan
        extra = self.symbols - self.transform.symbol_counts(self.size).start
        words = self.body_size // WORD.itemsize
        return plan + varint.pack(extra, self.strands, words) + self.decomposition.pack()

    @classmethod
    def read(cls, reader: FieldReader, level: Level, size: int, table_bits: int) -> "Stream":
        """A stream, with as much of its body as there is."""
        plan, table_bits = Plan.read(reader, level, table_bits)
        stream = cls(level, plan, size, table_bits, body_size=size)
        if plan != STORE:
            counts = stream.transform.symbol_counts(size)
            stream = stream._replace(
                symbols=counts[reader.number("a stream's extra symbols", 0, len(counts) - 1)],
                strands=reader.number("the number of strands", 1, MAX_STRANDS),
                body_size=reader.number("a stream's length in words", 1) * WORD.itemsize,
                decomposition=Decomposition.read(reader, plan.order),
            )
        if plan.transform == TransformNumber.BITMAP and stream.decomposition.leaves != [0, 1]:
            raise DamagedError("a bitmap has symbols other than 0 and 1")
        return stream._replace(body=reader.take(min(stream.body_size, reader.remaining)))


def encode(
    stream: Stream, symbols: Symbols, progress: Progress, measure: bool = False
) -> tuple[Stream, Costs | None]:
    """Give a stream its body, from what its transform made. `measure` adds each byte's cost.

    Unless the stream comes with a decomposition, it gets the balanced one.
    """
    if stream.plan == STORE:
        progress(stream.size)
        stored = stream._replace(body=symbols.data, body_size=stream.size)
        return stored, np.full(stream.size, 8.0) if measure else None
    stream = stream._replace(symbols=len(symbols))
    if not stream.decomposition.leaves:
        decomposition = Decomposition.balanced(count_symbols(symbols), stream.plan.order)
        stream = stream._replace(decomposition=decomposition)
    progress = scaled(progress, stream.size, len(symbols))
    body, costs = coding.encode(stream.seed, symbols, progress, measure)
    if costs is not None:
        costs = stream.transform.byte_costs(costs, symbols, stream.size)
    return stream._replace(body=body, body_size=len(body)), costs


def decode(stream: Stream, progress: Progress) -> Symbols:
    if stream.plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
    progress = scaled(progress, stream.size, stream.symbols)
    symbols = coding.decode(stream.seed, stream.body, stream.symbols, progress)
    return stream.transform.undo(symbols, stream.plan.geometry, stream.size)


def decode_start(stream: Stream, progress: Progress) -> Symbols:
    """The first bytes of a stream whose body may be cut short."""
    if stream.plan == STORE or len(stream.body) == stream.body_size:
        return decode(stream, progress)
    symbols = coding.decode_start(stream.seed, stream.body, stream.symbols, progress)
    return stream.transform.undo_start(symbols, stream.plan.geometry, stream.size)
