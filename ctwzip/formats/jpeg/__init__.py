"""JPEG (ITU-T T.81): a model codes a picture's coefficients, and its scans are rebuilt from them.

    encoding:  find -> parse (read and prove) -> a skeleton, and coded coefficients
    decoding:  rebuild

A picture's skeleton is its marker segments, with corrections in place of each scan's data. All its
scans advance together, a strip at a time, so memory follows its width and not its area.

This file has the limits on a picture, and the memory that they imply. Imports no NumPy.
"""

from ctwzip.runtime.units import MIB

MAX_SCANS = 100  # as in libjpeg
MAX_BLOCKS_PER_BYTE = 8  # A block is 8 by 8 coefficients, and even a blank one takes a bit.
FREE_PICTURES, BYTES_PER_PICTURE = 64, 256  # how many a stream may have: each is slow to set up

# With these, a stream of pictures needs no more memory than a forest would for the same bytes.
_MAX_ROW, _FREE_ROW, _BYTES_PER_ROW_BLOCK = 1 << 15, 1 << 11, 1 << 7
_ROW_BLOCK_MEMORY = 1792
_FIXED_MEMORY = 6 * MIB  # the model's tables, a strip, and the coder's queue
_COPIES = 4  # the bytes, and the coded words as they grow


def widest_row(size: int) -> int:
    """The most blocks in a row of MCUs, for a picture whose scans have `size` bytes."""
    return min(_FREE_ROW + size // _BYTES_PER_ROW_BLOCK, _MAX_ROW)


def memory_needed(size: int) -> int:
    """To encode or decode a stream of pictures that has `size` bytes."""
    return _FIXED_MEMORY + _ROW_BLOCK_MEMORY * widest_row(size) + _COPIES * size
