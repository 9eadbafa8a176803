"""How much memory a block needs. Imports no numba."""

import sys
from dataclasses import replace

from ctwzip.blocks.limits import MAX_LESSON, MAX_SHARING_BLOCK
from ctwzip.blocks.method import STORED, Method, Model
from ctwzip.common import MIB
from ctwzip.models import classic_limits
from ctwzip.models.forest.levels import Level, Shape
from ctwzip.transforms.limits import MAX_BITMAP_BYTES

_LINE_BYTES, _PLACE_BYTES = 64, 4
# The weights, the coder's queue, and room for the words that it makes.
_FIXED = {Level.FAST: 8 * MIB, Level.DEFAULT: 10 * MIB, Level.BEST: 26 * MIB}
_COPIES = 5  # the block, its literals, one stream, and that stream's symbols twice
_COPIES_OF_PLAIN = 4.5  # where the symbols are the bytes themselves, or fewer
_BITMAP_COPIES = 2 * 8
_COPIES_IN_WRAPPING = 12
_WRAPPER_KERNELS = 12 * MIB
_COPIES_OF_LOAN = 2  # what is copied, and the literals
_LOAN = 36 * MIB + 3 * MAX_LESSON  # the encoder's index of the reference, and the lesson


def memory_needed(method: Method, size: int) -> int:
    """The bytes that one thread needs to encode or decode a block of `size` bytes."""
    if method.is_unwrapped:
        return _unwrapped_memory(method, size)
    if method.refers:
        return _referring_memory(method, size)
    if method.model == Model.CLASSIC:
        return classic_limits.memory(size, method.parameter)
    return 2 * size if method == STORED else _forest_memory(method, size)


def _unwrapped_memory(method: Method, size: int) -> int:
    """The wrappers and the model take their turns."""
    contents = method.most_contents
    modelling = memory_needed(replace(method, bulk=0), contents)
    return max(modelling, _COPIES_IN_WRAPPING * contents) + 2 * size + _WRAPPER_KERNELS


def _referring_memory(method: Method, size: int) -> int:
    """A primed forest has all its table whatever the size, and one that is shared has a copy."""
    needed = memory_needed(replace(method, refers=False), size) + _COPIES_OF_LOAN * size + _LOAN
    if method.model != Model.FOREST:
        return needed
    shape, table_bits = method.level.shape, method.table_bits
    primed = _tables(shape, sys.maxsize, table_bits)
    if size <= MAX_SHARING_BLOCK:
        return needed + 2 * (primed + _FIXED[method.level])
    return needed + primed - _tables(shape, size, table_bits)


def _forest_memory(method: Method, size: int) -> int:
    """For one stream at a time. A table beyond the level's own goes with fewer copies."""
    shape, table_bits = method.level.shape, method.table_bits
    bitmap_copies = _BITMAP_COPIES * min(size, MAX_BITMAP_BYTES) + (_COPIES - 2) * size
    usual = _tables(shape, size, min(table_bits, shape.table_bits)) + max(
        _COPIES * size, bitmap_copies
    )
    larger = _tables(shape, size, table_bits) + int(_COPIES_OF_PLAIN * size)
    return max(usual, larger) + _FIXED[method.level]


def _tables(shape: Shape, size: int, table_bits: int) -> int:
    lines, places = 1 << shape.line_bits(size, table_bits), 1 << shape.place_bits(size, table_bits)
    return lines * _LINE_BYTES + places * _PLACE_BYTES
