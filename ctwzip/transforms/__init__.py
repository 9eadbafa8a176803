"""Reversible changes of bytes, one a file. A transform knows nothing of models."""

from ctwzip.runtime.units import MIB

MAX_BITMAP_BYTES = 4 * MIB  # a bitmap takes eight times the memory while it is coded
