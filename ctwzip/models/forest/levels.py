"""The forest's three levels: the shape of each one's kernel, and its tables. Imports no numba."""

from enum import IntEnum
from typing import NamedTuple

MIN_TABLE_BITS, MAX_TABLE_BITS = 14, 24
_MAX_MATCH_TABLE_BITS = 24


class Level(IntEnum):
    FAST = 0
    DEFAULT = 1
    BEST = 2

    @property
    def shape(self) -> "Shape":
        return _SHAPES[self]


class Shape(NamedTuple):
    """What is compiled into a kernel. Every recipe of a level has the level's shape."""

    lanes: int
    selectors: int
    matchers: int
    learns_histories: bool  # whether the mixer gets its third kind of input
    table_bits: int  # log2 of the most cache lines in a table, unless the archive says otherwise
    can_guess: bool = False  # A guess saves a narrow forest no time, and costs a little size.

    def line_bits(self, size: int, table_bits: int) -> int:
        """log2 of the table's cache lines, for a stream of `size` bytes."""
        return min(table_bits, max(MIN_TABLE_BITS, (size * self.lanes // 2).bit_length()))

    def match_table_bits(self, size: int, table_bits: int) -> int:
        """log2 of the slots that the matchers share."""
        return min(table_bits + 2, _MAX_MATCH_TABLE_BITS, (size * self.matchers).bit_length() + 1)


_SHAPES = {
    Level.FAST: Shape(8, 2, 1, learns_histories=False, table_bits=19),
    Level.DEFAULT: Shape(16, 3, 1, learns_histories=False, table_bits=22, can_guess=True),
    Level.BEST: Shape(32, 6, 3, learns_histories=True, table_bits=24),
}
