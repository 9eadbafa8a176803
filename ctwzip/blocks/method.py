"""What a block header says about how its payload was made. Imports no numba."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from ctwzip.common import MIB
from ctwzip.errors import UnsupportedError
from ctwzip.models.forest.levels import Level

if TYPE_CHECKING:
    from ctwzip.arrays import Costs

MAX_BLOCK_SIZE = 256 * MIB
MAX_DEPTH = 255
DEFAULT_DEPTH = 24
DEFAULT_LEVEL = 6


class Model(IntEnum):
    STORED = 0
    CLASSIC = 1
    FOREST = 2


@dataclass(frozen=True)
class Method:
    """A model and its one parameter: the classic model's depth, or the forest's level."""

    model: Model
    parameter: int = 0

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
    def from_header(cls, model: int, parameter: int) -> "Method":
        """The method that two header bytes name."""
        parameters = {Model.STORED: 1, Model.CLASSIC: MAX_DEPTH + 1, Model.FOREST: len(Level)}
        if model >= len(Model) or parameter >= parameters[Model(model)]:
            raise UnsupportedError(f"model {model} with parameter {parameter} needs a newer ctwzip")
        return cls(Model(model), parameter)

    @property
    def name(self) -> str:
        if self.model == Model.FOREST:
            return f"forest-{Level(self.parameter).name.lower()}"
        return f"classic-{self.parameter}" if self.model == Model.CLASSIC else "stored"


STORED = Method(Model.STORED)


@dataclass(frozen=True)
class Encoded:
    """A block, compressed."""

    method: Method
    payload: bytes
    warning: str | None = None
    costs: "Costs | None" = None  # the model's ideal bits for each byte, if asked
