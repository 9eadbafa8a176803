"""How much memory a forest block needs. Imports no numba."""

from ctwzip.models.forest.recipes import RECIPES
from ctwzip.models.method import MAX_PIXEL_BYTES, MIB, Level

_LINE_BYTES, _PLACE_BYTES = 64, 4
_FIXED = {Level.FAST: 6 * MIB, Level.DEFAULT: 8 * MIB, Level.BEST: 24 * MIB}  # weights, the queue
_COPIES = 5  # the block, its literals, one stream, and that stream's symbols twice
_PIXEL_COPIES = 2 * 8


def memory(size: int, level: int) -> int:
    """Streams are coded one at a time, so the hungriest recipe decides."""
    tables = max(
        (_LINE_BYTES << recipe.line_bits(size)) + (_PLACE_BYTES << recipe.place_bits(size))
        for recipe in RECIPES[Level(level)].values()
    )
    copies = max(_COPIES * size, _PIXEL_COPIES * min(size, MAX_PIXEL_BYTES) + (_COPIES - 2) * size)
    return tables + copies + _FIXED[Level(level)]
