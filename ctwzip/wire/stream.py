"""One stream's header: how bytes of one kind go through one transform and one forest."""

from dataclasses import dataclass
from typing import NamedTuple

from ctwzip.errors import DamagedError, UnsupportedError
from ctwzip.fields import FieldReader, pack_varints, within
from ctwzip.models.coder import WORD
from ctwzip.models.forest.coding import ForestSource, fresh
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER, Decomposition
from ctwzip.models.forest.init import Config
from ctwzip.models.forest.levels import MIN_TABLE_BITS, Level
from ctwzip.models.forest.priming import Dictionary
from ctwzip.models.forest.recipe import FROZEN, TEXT_KINDS, Kind, Recipe
from ctwzip.runtime.arrays import Costs, Geometry
from ctwzip.runtime.progress import Progress
from ctwzip.transforms.base import Transform
from ctwzip.transforms.photo import MAX_CHANNELS, MAX_SAMPLE_BYTES
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.wire import carried

MAX_STRIDE = 1 << 16
_CARRIES_RECIPE, _IS_PRIMED = 0x80, 0x40  # with the kind

MAX_STRANDS = 4
_GUESSES, _LIKELY_STEPS = 0x20, 256


class Plan(NamedTuple):
    """With the block's level, the kind names a frozen recipe, which a carried one overrules."""

    kind: Kind
    transform: TransformNumber = TransformNumber.NONE
    geometry: Geometry = Geometry()
    carried: Recipe | None = None
    is_primed: bool = False  # whether the forest learns the block's dictionary; it has no transform
    likely: int = 0  # in 256ths, the chance above which a symbol is guessed; with 0, none is
    is_apart: bool = False  # the planner's own: it shares no stream with other plans like it

    @property
    def has_forest(self) -> bool:
        return self.kind not in (Kind.STORED, Kind.JPEG)

    @property
    def has_pictures(self) -> bool:
        return self.kind == Kind.JPEG

    @property
    def order(self) -> bytes:
        return TEXT_ORDER if self.kind in TEXT_KINDS else BYTE_ORDER

    def recipe(self, level: Level) -> Recipe:
        return self.carried or FROZEN[level][self.kind]

    def pack(self, level: Level, table_bits: int) -> bytes:
        """A carried recipe comes with the size of its table."""
        if not self.has_forest:
            return bytes([self.kind])
        kind = self.kind + _CARRIES_RECIPE * bool(self.carried) + _IS_PRIMED * self.is_primed
        kind += _GUESSES * bool(self.likely)
        geometry = self.geometry if self.transform.has_pixels else [self.geometry.argument]
        packed = bytes([kind] if self.is_primed else [kind, self.transform]) + pack_varints(
            *geometry
        )
        if self.carried:
            packed += bytes([table_bits]) + carried.pack(self.carried, FROZEN[level][self.kind])
        return packed + bytes([self.likely] if self.likely else [])

    @classmethod
    def read(cls, reader: FieldReader, level: Level, table_bits: int) -> tuple["Plan", int]:
        """The plan and the size of its table, which is at most the block's."""
        first = reader.byte("a stream's kind")
        if first in (Kind.STORED, Kind.JPEG):
            return cls(Kind(first)), table_bits
        kind, is_primed = first & ~(_CARRIES_RECIPE | _IS_PRIMED), bool(first & _IS_PRIMED)
        if level.shape.can_guess and not is_primed:
            kind &= ~_GUESSES
        number = TransformNumber.NONE if is_primed else reader.byte("a stream's transform")
        if kind not in FROZEN[level] or number not in list(TransformNumber):
            raise UnsupportedError(f"recipe {first} with transform {number} needs a newer ctwzip")
        transform = TransformNumber(number)
        plan = cls(Kind(kind), transform, _read_geometry(reader, transform), None, is_primed)
        if first & _CARRIES_RECIPE:
            table_bits = reader.number("a stream's table size", MIN_TABLE_BITS, table_bits)
            plan = plan._replace(carried=carried.read(reader, plan.recipe(level)))
        if first & _GUESSES:
            likely = reader.byte("a stream's threshold for guesses")
            plan = plan._replace(likely=within("a stream's threshold for guesses", likely, 1, 255))
        return plan, table_bits


STORE = Plan(Kind.STORED)


def _read_geometry(reader: FieldReader, transform: TransformNumber) -> Geometry:
    if not transform.has_pixels:
        return Geometry(reader.number("a stream's argument", 0, MAX_STRIDE))
    return Geometry(
        reader.number("a stride", 1, MAX_STRIDE),
        reader.number("the number of channels", 1, MAX_CHANNELS),
        reader.number("the size of a sample", 1, MAX_SAMPLE_BYTES),
    )


@dataclass(frozen=True)
class StreamDescription:
    """What `list -v` shows."""

    kind: str
    transform: str
    size: int
    compressed_size: int
    recipe: str | None = None  # "frozen" or "carried"; None if the stream has no forest
    trees: tuple[str, ...] = ()
    primed: bool = False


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

    def forest_source(self, dictionary: Dictionary | None, progress: Progress) -> ForestSource:
        """A new forest for it, or one that has learned the dictionary."""
        if dictionary and self.plan.is_primed:
            return dictionary.forest_source(self.config, self.plan.order, progress)
        return fresh(self.config)

    @property
    def config(self) -> Config:
        level, plan, size, table_bits, strands = self[:5]
        recipe = plan.recipe(level)
        return Config(
            level,
            recipe,
            plan.geometry,
            self.decomposition,
            size,
            table_bits,
            strands,
            plan.likely / _LIKELY_STEPS or 1.0,
        )

    @property
    def description(self) -> StreamDescription:
        plan = self.plan
        transform = plan.transform.name.lower().replace("_", "-")
        facts = plan.kind.name.lower(), transform, self.size, self.packed_size
        if not plan.has_forest:
            return StreamDescription(*facts)
        trees = tuple(plan.recipe(self.level).trees)
        return StreamDescription(
            *facts, "carried" if plan.carried else "frozen", trees, plan.is_primed
        )

    @property
    def packed_size(self) -> int:
        return len(self.pack_header()) + self.body_size

    def pack_header(self) -> bytes:
        plan = self.plan.pack(self.level, self.table_bits)
        if not self.plan.has_forest:
            return plan if self.plan == STORE else plan + pack_varints(self.body_size)
        counts = pack_varints(self.strands, self.body_size // WORD.itemsize)
        if self.plan.is_primed:  # The dictionary gives its decomposition.
            return plan + counts
        extra = self.symbols - self.transform.symbol_counts(self.size).start
        return plan + pack_varints(extra) + counts + self.decomposition.pack()

    @classmethod
    def read(cls, reader: FieldReader, level: Level, size: int, table_bits: int) -> "Stream":
        """A stream, with as much of its body as there is."""
        plan, table_bits = Plan.read(reader, level, table_bits)
        stream = cls(level, plan, size, table_bits, body_size=size)
        if plan.has_pictures:
            stream = stream._replace(body_size=reader.number("a stream's length", 1))
        if plan.has_forest:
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
        if plan.has_forest and not plan.is_primed:
            stream = stream._replace(decomposition=Decomposition.read(reader, plan.order))
        if plan.transform == TransformNumber.BITMAP and stream.decomposition.leaves != [0, 1]:
            raise DamagedError("a bitmap has symbols other than 0 and 1")
        return stream._replace(body=reader.take_up_to(stream.body_size))


CodedStream = tuple[Stream, Costs | None]  # with the bits of each byte, if it was measured
