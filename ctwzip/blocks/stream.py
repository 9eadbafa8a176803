"""One stream: bytes of one kind, through one transform and one forest, to coded words and back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctwzip import varint
from ctwzip.arrays import Costs, Symbols, count_symbols
from ctwzip.blocks.lesson import Lesson
from ctwzip.blocks.memory import memory_needed
from ctwzip.blocks.method import STORED, Method
from ctwzip.blocks.plan import STORE, Plan
from ctwzip.coder import WORD
from ctwzip.common import Progress, scaled
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.models.forest import coding
from ctwzip.models.forest.coding import Planter, fresh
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

    def planter(self, lesson: Lesson | None, progress: Progress) -> Planter:
        level, plan, size, table_bits, strands = self[:5]
        if lesson and plan.is_primed:
            return lesson.planter(level, plan, table_bits, strands, progress)
        recipe, geometry = plan.recipe(level), plan.geometry
        return fresh(Seed(level, recipe, geometry, self.decomposition, size, table_bits, strands))

    @property
    def packed_size(self) -> int:
        return len(self.pack_header()) + self.body_size

    def pack_header(self) -> bytes:
        plan = self.plan.pack(self.level, self.table_bits)
        if self.plan == STORE:
            return plan
        counts = varint.pack(self.strands, self.body_size // WORD.itemsize)
        if self.plan.is_primed:  # The lesson gives its decomposition.
            return plan + counts
        extra = self.symbols - self.transform.symbol_counts(self.size).start
        return plan + varint.pack(extra) + counts + self.decomposition.pack()

    @classmethod
    def read(cls, reader: FieldReader, level: Level, size: int, table_bits: int) -> "Stream":
        """A stream, with as much of its body as there is."""
        plan, table_bits = Plan.read(reader, level, table_bits)
        stream = cls(level, plan, size, table_bits, body_size=size)
        if plan != STORE:
            counts = stream.transform.symbol_counts(size)
            extra = (
                0
                if plan.is_primed
                else reader.number("a stream's extra symbols", 0, len(counts) - 1)
            )
            stream = stream._replace(
                symbols=counts[extra],
                strands=reader.number("the number of strands", 1, MAX_STRANDS),
                body_size=reader.number("a stream's length in words", 1) * WORD.itemsize,
            )
        if plan != STORE and not plan.is_primed:
            stream = stream._replace(decomposition=Decomposition.read(reader, plan.order))
        if plan.transform == TransformNumber.BITMAP and stream.decomposition.leaves != [0, 1]:
            raise DamagedError("a bitmap has symbols other than 0 and 1")
        return stream._replace(body=reader.take(min(stream.body_size, reader.remaining)))


def memory_for(plan: Plan, method: Method, size: int) -> int:
    """What a stream needs to run beside another of its block: as much as a block of its own."""
    own = STORED if plan == STORE else replace(method, refers=plan.is_primed, bulk=0)
    return memory_needed(own, size)


def encode(
    stream: Stream,
    symbols: Symbols,
    progress: Progress,
    measure: bool = False,
    lesson: Lesson | None = None,
) -> tuple[Stream, Costs | None]:
    """Give a stream its body, from what its transform made. `measure` adds each byte's cost.

    Unless the stream comes with a decomposition, it gets the balanced one.
    """
    if stream.plan == STORE:
        progress(stream.size)
        stored = stream._replace(body=symbols.data, body_size=stream.size)
        return stored, np.full(stream.size, 8.0) if measure else None
    stream = stream._replace(symbols=len(symbols))
    if not stream.decomposition.leaves and not stream.plan.is_primed:
        decomposition = Decomposition.balanced(count_symbols(symbols), stream.plan.order)
        stream = stream._replace(decomposition=decomposition)
    progress = scaled(progress, stream.size, len(symbols))
    body, costs = coding.encode(stream.planter(lesson, progress), symbols, progress, measure)
    if costs is not None:
        costs = stream.transform.byte_costs(costs, symbols, stream.size)
    return stream._replace(body=body, body_size=len(body)), costs


def decode(stream: Stream, progress: Progress, lesson: Lesson | None = None) -> Symbols:
    if stream.plan == STORE:
        progress(stream.size)
        return np.frombuffer(stream.body, np.uint8)
    progress = scaled(progress, stream.size, stream.symbols)
    symbols = coding.decode(stream.planter(lesson, progress), stream.body, stream.symbols, progress)
    return stream.transform.undo(symbols, stream.plan.geometry, stream.size)


def decode_start(stream: Stream, progress: Progress, lesson: Lesson | None = None) -> Symbols:
    """The first bytes of a stream whose body may be cut short."""
    if stream.plan == STORE or len(stream.body) == stream.body_size:
        return decode(stream, progress, lesson)
    symbols = coding.decode_start(
        stream.planter(lesson, progress), stream.body, stream.symbols, progress
    )
    return stream.transform.undo_start(symbols, stream.plan.geometry, stream.size)
