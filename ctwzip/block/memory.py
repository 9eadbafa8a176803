"""How much memory a block needs. Imports no numba."""

import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from ctwzip.errors import MemoryLimitError
from ctwzip.formats import jpeg
from ctwzip.formats.registry import FORMATS
from ctwzip.models import classic_limits
from ctwzip.models.forest.levels import Level, Shape
from ctwzip.runtime.budget import PYTHON_MEMORY, RUNTIME_MEMORY
from ctwzip.runtime.units import MIB, in_mib
from ctwzip.transforms import MAX_BITMAP_BYTES
from ctwzip.wire.method import STORED, Method, Model, Parts
from ctwzip.wire.prefix import MAX_DICTIONARY, MAX_SHARING_BLOCK

if TYPE_CHECKING:
    from ctwzip.wire.stream import Plan

_LINE_BYTES, _SLOT_BYTES = 64, 4
# The weights, the coder's queue, and room for the words that it makes.
_FIXED = {Level.FAST: 8 * MIB, Level.DEFAULT: 10 * MIB, Level.BEST: 26 * MIB}
_COPIES = 5  # the block, its literals, one stream, and that stream's symbols twice
_COPIES_OF_PLAIN = 4.5  # where the symbols are the bytes themselves, or fewer
_BITMAP_COPIES = 2 * 8
_WRAPPER_KERNELS = 12 * MIB
_COPIES_WITH_REFERENCE = 2  # what is copied, and the literals
_REFERENCE = 36 * MIB + 3 * MAX_DICTIONARY  # the encoder's index of it, and the dictionary


@functools.lru_cache  # It is asked again and again, and is slow.
def memory_needed(method: Method, size: int) -> int:
    """The bytes that one thread needs to encode or decode a block of `size` bytes."""
    if method.is_unwrapped:
        return _unwrapped_memory(method, size)
    if method.refers:
        return _referring_memory(method, size)
    if method.model == Model.CLASSIC:
        return classic_limits.memory(size, method.parameter)
    return 2 * size if method.model == Model.STORED else _forest_memory(method, size)


def _unwrapped_memory(method: Method, size: int) -> int:
    """The wrappers and the model take their turns."""
    contents = method.most_contents
    modelling = memory_needed(replace(method, size_class=0), contents)
    # The header does not say which formats the block holds.
    rebuilding = max(each.copies for each in FORMATS) * contents
    return max(modelling, rebuilding) + 2 * size + _WRAPPER_KERNELS


def _referring_memory(method: Method, size: int) -> int:
    """A primed forest has all its table whatever the size, and one that is shared has a copy."""
    alone = memory_needed(method.with_parts(Parts.NONE), size)
    needed = alone + _COPIES_WITH_REFERENCE * size + _REFERENCE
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
    copies = max(_COPIES * size, bitmap_copies)
    usual = _tables(shape, size, min(table_bits, shape.table_bits)) + copies
    larger = _tables(shape, size, table_bits) + int(_COPIES_OF_PLAIN * size)
    return max(usual, larger) + _FIXED[method.level]


def _tables(shape: Shape, size: int, table_bits: int) -> int:
    lines = 1 << shape.line_bits(size, table_bits)
    slots = 1 << shape.match_table_bits(size, table_bits)
    return lines * _LINE_BYTES + slots * _SLOT_BYTES


def process_memory(method: Method, size: int) -> int:
    """The memory that a process needs to work on such blocks with one thread."""
    return (PYTHON_MEMORY if method.is_trivial else RUNTIME_MEMORY) + memory_needed(method, size)


@contextmanager
def explain_memory_error(method: Method, size: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        needed = in_mib(process_memory(method, size))
        raise MemoryLimitError(f"out of memory: one thread needs {needed}") from None


def stream_memory(method: Method, size: int, plan: "Plan") -> int:
    """What a stream needs to run beside another of its block: as much as a block of its own."""
    if plan.has_pictures:
        return jpeg.memory_needed(size)
    parts = Parts.REFERENCE if plan.is_primed else Parts.NONE
    own = replace(method, parts=parts, size_class=0) if plan.has_forest else STORED
    return memory_needed(own, size)
