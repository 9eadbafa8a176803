"""How a stream is coded: the first fields of its header."""

from typing import NamedTuple

from ctwzip import varint
from ctwzip.blocks import carried
from ctwzip.common import Geometry
from ctwzip.errors import UnsupportedError
from ctwzip.fields import FieldReader
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER
from ctwzip.models.forest.levels import MIN_TABLE_BITS, Level
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind, Recipe
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.transforms.catalogue import TransformNumber
from ctwzip.transforms.photo import MAX_CHANNELS, MAX_SAMPLE_BYTES

MAX_STRIDE = 1 << 16
_CARRIES_RECIPE, _IS_PRIMED = 0x80, 0x40  # with the kind


class Plan(NamedTuple):
    """With the block's level, the kind names a frozen recipe, which a carried one overrules."""

    kind: Kind
    transform: TransformNumber = TransformNumber.NONE
    geometry: Geometry = Geometry()
    carried: Recipe | None = None
    is_primed: bool = False  # whether the forest learns the block's lesson; it has no transform

    @property
    def order(self) -> bytes:
        return TEXT_ORDER if self.kind in TEXT_KINDS else BYTE_ORDER

    def recipe(self, level: Level) -> Recipe:
        return self.carried or RECIPES[level][self.kind]

    def pack(self, level: Level, table_bits: int) -> bytes:
        """A carried recipe comes with the size of its table."""
        if self.kind == Kind.STORED:
            return bytes([self.kind])
        kind = self.kind + _CARRIES_RECIPE * bool(self.carried) + _IS_PRIMED * self.is_primed
        geometry = self.geometry if self.transform.has_pixels else [self.geometry.stride]
        packed = bytes([kind] if self.is_primed else [kind, self.transform]) + varint.pack(
            *geometry
        )
        if self.carried:
            packed += bytes([table_bits]) + carried.pack(self.carried, RECIPES[level][self.kind])
        return packed

    @classmethod
    def read(cls, reader: FieldReader, level: Level, table_bits: int) -> tuple["Plan", int]:
        """The plan and the size of its table, which is at most the block's."""
        first = reader.byte()
        if first == Kind.STORED:
            return STORE, table_bits
        kind, is_primed = first & ~(_CARRIES_RECIPE | _IS_PRIMED), bool(first & _IS_PRIMED)
        number = TransformNumber.NONE if is_primed else reader.byte()
        if kind not in RECIPES[level] or number not in list(TransformNumber):
            raise UnsupportedError(f"recipe {first} with transform {number} needs a newer ctwzip")
        transform = TransformNumber(number)
        plan = cls(Kind(kind), transform, _read_geometry(reader, transform), None, is_primed)
        if first & _CARRIES_RECIPE:
            table_bits = reader.number("a stream's table size", MIN_TABLE_BITS, table_bits)
            plan = plan._replace(carried=carried.read(reader, plan.recipe(level)))
        return plan, table_bits


STORE = Plan(Kind.STORED)


def _read_geometry(reader: FieldReader, transform: TransformNumber) -> Geometry:
    if not transform.has_pixels:
        return Geometry(reader.number("a stride", 0, MAX_STRIDE))
    return Geometry(
        reader.number("a stride", 1, MAX_STRIDE),
        reader.number("the number of channels", 1, MAX_CHANNELS),
        reader.number("the size of a sample", 1, MAX_SAMPLE_BYTES),
    )
