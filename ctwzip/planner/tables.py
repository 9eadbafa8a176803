"""How large a table a stream gets. Imports no numba."""

from ctwzip.models.forest.levels import MIN_TABLE_BITS, Level
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import Method, Model

_LANE_BYTES_IN_LINE = 5  # with more lines than this gives, archives shrink by a few parts in 1000
_SMALL = 20  # a table that is not worth shrinking
_LARGEST_IN_TRIAL = 19
_CROWDS_FAST_TABLE = 4 * MIB
_SHORT_BLOCK = 64 * KIB


def table_bits_for(level: Level, size: int, trial: bool = False) -> int:
    """log2 of the table's cache lines."""
    shape = level.shape
    wanted = max(MIN_TABLE_BITS, (size * shape.lanes // _LANE_BYTES_IN_LINE).bit_length())
    if trial:
        return min(wanted, _LARGEST_IN_TRIAL)
    largest = shape.table_bits + (level == Level.FAST and size >= _CROWDS_FAST_TABLE)
    return min(max(wanted, shape.line_bits(size, _SMALL)), largest)


def method_for(asked: Method, size: int, is_plain: bool = True) -> Method:
    """The method of a block of this size. It names its tables only where that changes them.

    A block that is not plain has transforms, whose copies leave no room for a larger table.
    """
    if asked.model != Model.FOREST:
        return asked
    wanted = table_bits_for(asked.level, size)
    usual = asked.level.shape.line_bits(size, asked.table_bits)
    differs = wanted < usual or (wanted > usual and is_plain)
    return Method.forest(asked.level, wanted) if differs else asked


def primed_method(level: Level, size: int, dictionary_size: int) -> Method:
    """Short blocks all get the same table, so that they can share a priming."""
    table_bits = table_bits_for(
        level, dictionary_size + max(size, min(dictionary_size, _SHORT_BLOCK))
    )
    return Method.forest(level, min(table_bits, level.shape.table_bits))
