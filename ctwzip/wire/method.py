"""What a block header says about how its payload was made. Imports no numba."""

from bisect import bisect_left
from collections.abc import Container
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag

from ctwzip.errors import UnsupportedError
from ctwzip.models.forest.levels import MAX_TABLE_BITS, MIN_TABLE_BITS, Level
from ctwzip.runtime.units import MIB

MAX_BLOCK_SIZE = 256 * MIB
MAX_DEPTH = 255
DEFAULT_DEPTH = 24
DEFAULT_LEVEL = 6
_LEVEL_BITS = 2  # of the forest's parameter
_MODEL_BITS = 2  # of the model's byte; the rest is the block's size class
# For each size class, the most contents that an unwrapped block has: four steps to each doubling.
_MOST_CONTENTS = [(4 + size_class % 4) << (11 + size_class // 4) for size_class in range(61)]


class Model(IntEnum):
    STORED = 0
    CLASSIC = 1
    FOREST = 2


class Parts(IntFlag):
    """What comes before the model's payload. Each is the flag of a block that says so."""

    NONE = 0
    REFERENCE = 1 << 3
    COPIES = 1 << 4
    CODED_COPIES = 1 << 5  # With COPIES: their list went through the range coder.


@dataclass(frozen=True)
class Method:
    """A model and its parameter: the classic model's depth, or the forest's level and tables."""

    model: Model
    parameter: int = 0
    parts: Parts = Parts.NONE
    size_class: int = 0  # if the block was unwrapped, a bound on the size of its contents

    @classmethod
    def from_options(
        cls, model: str = "forest", level: int | None = None, depth: int | None = None
    ) -> "Method":
        """The method that a user's options ask for. Raises ValueError if they make no sense."""
        if model == "classic":
            if level is not None:
                raise ValueError("the classic model takes a depth, not a level")
            depth = DEFAULT_DEPTH if depth is None else depth
            if depth not in range(MAX_DEPTH + 1):
                raise ValueError(f"depth must be from 0 to {MAX_DEPTH}, not {depth!r}")
            return cls(Model.CLASSIC, depth)
        if model != "forest":
            raise ValueError(f"model must be 'forest' or 'classic', not {model!r}")
        if depth is not None:
            raise ValueError("depth applies to the classic model only")
        level = DEFAULT_LEVEL if level is None else level
        if level not in range(1, 10):
            raise ValueError(f"level must be from 1 to 9, not {level!r}")
        return cls(Model.FOREST, Level((level - 1) // 3))

    @classmethod
    def from_header(cls, model: int, parameter: int, parts: int) -> "Method":
        """The method that a header names."""
        size_class, number = divmod(model, 1 << _MODEL_BITS)
        if model not in MODEL_BYTES or parameter not in _PARAMETERS[number]:
            raise UnsupportedError(f"model {model} with parameter {parameter} needs a newer ctwzip")
        return cls(Model(number), parameter, Parts(parts), size_class)

    @classmethod
    def forest(cls, level: Level, table_bits: int) -> "Method":
        """The forest, with tables of another size than the level's own."""
        return cls(Model.FOREST, table_bits << _LEVEL_BITS | level)

    def holding(self, contents_size: int) -> "Method":
        """For a block whose contents, which are this long, are coded in this way."""
        size = min(contents_size, MAX_BLOCK_SIZE)
        return replace(self, size_class=bisect_left(_MOST_CONTENTS, size, lo=1))

    def with_parts(self, parts: Parts) -> "Method":
        return replace(self, parts=parts)

    @property
    def refers(self) -> bool:
        return Parts.REFERENCE in self.parts

    @property
    def lists_copies(self) -> bool:
        return Parts.COPIES in self.parts

    @property
    def is_trivial(self) -> bool:
        """Whether a block decodes with no kernel, so that numba is not loaded."""
        return self.model_byte == Model.STORED and self.parts in (Parts.NONE, Parts.COPIES)

    @property
    def model_byte(self) -> int:
        return self.size_class << _MODEL_BITS | self.model

    @property
    def is_unwrapped(self) -> bool:
        return self.size_class > 0

    @property
    def most_contents(self) -> int:
        return _MOST_CONTENTS[self.size_class]

    @property
    def level(self) -> Level:
        return Level(self.parameter % (1 << _LEVEL_BITS))

    @property
    def table_bits(self) -> int:
        """log2 of the most cache lines that a stream's table may have."""
        return self.parameter >> _LEVEL_BITS or self.level.shape.table_bits

    @property
    def name(self) -> str:
        if self.model == Model.FOREST:
            return f"forest-{self.level.name.lower()}"
        return f"classic-{self.parameter}" if self.model == Model.CLASSIC else "stored"


STORED = Method(Model.STORED)
MODEL_BYTES = bytes(
    Method(model, size_class=size_class).model_byte
    for model in Model
    for size_class in range(1 if model == Model.CLASSIC else len(_MOST_CONTENTS))
)
_PARAMETERS: dict[int, Container[int]] = {
    Model.STORED: {0},
    Model.CLASSIC: range(MAX_DEPTH + 1),
    Model.FOREST: {
        Method.forest(level, table_bits).parameter
        for level in Level
        for table_bits in (0, *range(MIN_TABLE_BITS, MAX_TABLE_BITS + 1))
    },
}
