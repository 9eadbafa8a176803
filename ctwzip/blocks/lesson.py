"""The part of a reference that a block's primed streams learn from."""

import sys

import numpy as np

from ctwzip.arrays import count_symbols
from ctwzip.blocks.plan import Plan
from ctwzip.common import Progress
from ctwzip.memo import Memo
from ctwzip.models.forest.coding import Planter
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.planting import Seed
from ctwzip.models.forest.priming import Primed


class Lesson:
    """One that is shared keeps its primed forest, for block after block."""

    def __init__(self, data: bytes, is_shared: bool) -> None:
        self.symbols = np.frombuffer(data, np.uint8)
        self.is_shared = is_shared
        self.plans = Memo(most=len(Level))  # for the encoder
        self._forests = Memo(most=1)

    def planter(
        self, level: Level, plan: Plan, table_bits: int, strands: int, progress: Progress
    ) -> Planter:
        if self.is_shared and strands == 1:
            return self.primed(level, plan, table_bits, progress).lent
        return self._prime(level, plan, table_bits, strands, progress).continued

    def primed(self, level: Level, plan: Plan, table_bits: int, progress: Progress) -> Primed:
        return self._forests.get(
            (level, plan, table_bits), lambda: self._prime(level, plan, table_bits, 1, progress)
        )

    def _prime(
        self, level: Level, plan: Plan, table_bits: int, strands: int, progress: Progress
    ) -> Primed:
        """Nothing here depends on the stream's data or its size, so that many can share it."""
        # Every symbol needs a leaf, though the lesson may lack it.
        tree = Decomposition.balanced(count_symbols(self.symbols) + 1, plan.order)
        seed = Seed(
            level, plan.recipe(level), plan.geometry, tree, sys.maxsize, table_bits, strands
        )
        return Primed(seed, self.symbols, progress)
