"""What shapes an archive. Nothing else changes its bytes."""

import operator
from dataclasses import dataclass

from ctwzip.blocks import MAX_BLOCK_SIZE, Method, Model
from ctwzip.common import MIB

DEFAULT_BLOCK_SIZE = 16 * MIB


@dataclass(frozen=True)
class Settings:
    method: Method
    block_size: int = DEFAULT_BLOCK_SIZE
    extreme: bool = False

    def __post_init__(self) -> None:
        if not 1 <= operator.index(self.block_size) <= MAX_BLOCK_SIZE:
            raise ValueError(
                f"block_size must be from 1 to {MAX_BLOCK_SIZE}, not {self.block_size}"
            )
        if self.extreme and self.method.model != Model.FOREST:
            raise ValueError(
                "extreme searches for a forest's recipes, and the classic model has none"
            )
