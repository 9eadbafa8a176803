"""How much memory a block needs. Imports no numba."""

from ctwzip.blocks.method import STORED, Method, Model
from ctwzip.common import MIB
from ctwzip.models import classic_limits
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.transforms.limits import MAX_BITMAP_BYTES

_LINE_BYTES, _PLACE_BYTES = 64, 4
_FIXED = {Level.FAST: 6 * MIB, Level.DEFAULT: 8 * MIB, Level.BEST: 24 * MIB}  # weights, the queue
_COPIES = 5  # the block, its literals, one stream, and that stream's symbols twice
_PIXEL_COPIES = 2 * 8


def memory_needed(method: Method, size: int) -> int:
    """The bytes that one thread needs to encode or decode a block of `size` bytes."""
    if method.model == Model.CLASSIC:
        return classic_limits.memory(size, method.parameter)
    return 2 * size if method == STORED else _forest_memory(size, method.parameter)


def _forest_memory(size: int, level: int) -> int:
    """Streams are coded one at a time, so the hungriest recipe decides."""
    tables = max(
        (_LINE_BYTES << recipe.line_bits(size)) + (_PLACE_BYTES << recipe.place_bits(size))
        for recipe in RECIPES[Level(level)].values()
    )
    copies = max(_COPIES * size, _PIXEL_COPIES * min(size, MAX_BITMAP_BYTES) + (_COPIES - 2) * size)
    return tables + copies + _FIXED[Level(level)]
