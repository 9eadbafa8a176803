"""The limits of transforms that a block's memory depends on. Imports no NumPy."""

from ctwzip.common import MIB

MAX_BITMAP_BYTES = 4 * MIB  # a bitmap takes eight times the memory while it is coded
