"""The forest's three levels. Imports no numba."""

from enum import IntEnum


class Level(IntEnum):
    FAST = 0
    DEFAULT = 1
    BEST = 2
