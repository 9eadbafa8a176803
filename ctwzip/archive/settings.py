"""What shapes an archive. Nothing else changes its bytes."""

import math
import operator
from dataclasses import dataclass

from ctwzip.blocks import MAX_BLOCK_SIZE, Method, Model
from ctwzip.common import KIB, MIB
from ctwzip.models.forest.levels import Level
from ctwzip.reference import ReferenceBytes

DEFAULT_BLOCK_SIZE = 16 * MIB
_CUT_ALIGNMENT = 4 * KIB  # So that no cut falls within a page, a sample or a tar header.


@dataclass(frozen=True)
class Settings:
    method: Method
    block_size: int | None = None  # None leaves it to `block_size_for`.
    extreme: bool = False
    unwrap: bool | None = None  # None leaves it to the level.

    def __post_init__(self) -> None:
        if self.block_size is not None and not (
            1 <= operator.index(self.block_size) <= MAX_BLOCK_SIZE
        ):
            raise ValueError(
                f"block_size must be from 1 to {MAX_BLOCK_SIZE}, not {self.block_size}"
            )
        if self.extreme and self.method.model != Model.FOREST:
            raise ValueError(
                "extreme searches for a forest's recipes, and the classic model has none"
            )
        if self.unwrap and self.method.model != Model.FOREST:
            raise ValueError("unwrap applies to the forest only, not to the classic model")

    @property
    def unwraps(self) -> bool:
        if self.unwrap is not None:
            return self.unwrap
        return self.method.model == Model.FOREST and self.method.level != Level.FAST

    def check_reference(self, reference: ReferenceBytes | None) -> None:
        if reference and self.method.model != Model.FOREST:
            raise ValueError("only the forest can start from a reference")

    def block_size_for(self, expected_size: int | None) -> int:
        """Unless told otherwise, data of known size gets even blocks, which finish together."""
        if self.block_size is not None:
            return self.block_size
        if expected_size is None or expected_size <= DEFAULT_BLOCK_SIZE:
            return DEFAULT_BLOCK_SIZE
        count = math.ceil(expected_size / DEFAULT_BLOCK_SIZE)
        return math.ceil(expected_size / count / _CUT_ALIGNMENT) * _CUT_ALIGNMENT
