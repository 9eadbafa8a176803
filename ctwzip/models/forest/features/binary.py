"""The readers of binary data: followers, records of a fixed width, and loose structure."""

import numpy as np

from ctwzip.models.forest.features.past import BYTE, BYTE_BITS, back, packed, pushed, symbol_at
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import inline

_ECHOES = 4
_COLOURS = 3  # so many bytes back is the same colour of the pixel to the left
_SPACE, _DELETE = b" \x7f"


@inline
def read_followers(f: Record, scratch: Record, byte: int) -> None:
    one, two = np.uint8(f.last >> BYTE_BITS), np.uint16(f.last >> BYTE_BITS)
    scratch.after_one[one] = pushed(scratch.after_one[one], byte)
    scratch.after_two[two] = pushed(scratch.after_two[two], byte)
    f.after_one, f.after_two = (
        scratch.after_one[np.uint8(f.last)],
        scratch.after_two[np.uint16(f.last)],
    )


@inline
def read_records(f: Record, stride: int, data: Symbols, end: int) -> None:
    f.phase = np.uint32(end) % np.uint32(max(stride, 1))
    over = end - stride
    up, up_left = symbol_at(data, over, end), symbol_at(data, over - 1, end)
    two_up, up_third = symbol_at(data, over - stride, end), symbol_at(data, over - _COLOURS, end)
    f.up = packed(up, up_left, symbol_at(data, over + 1, end), up_third)
    f.up2 = pushed(symbol_at(data, over - 2 * stride, end), two_up)
    left, third, fourth = f.last & BYTE, back(f.last, _COLOURS), back(f.last, _COLOURS + 1)
    f.slopes = packed(
        2 * up - two_up, up + left - up_left, up + third - up_third, third + left - fourth
    )


@inline
def read_structure(f: Record, byte: int) -> None:
    if byte < _SPACE:
        f.countdown = pushed(byte, byte)
    elif f.countdown & BYTE:
        f.countdown -= 1
    if _SPACE <= byte < _DELETE:
        f.runs += f.runs & BYTE < BYTE
    elif f.runs & BYTE:
        f.runs <<= BYTE_BITS
    before = packed(back(f.last, 2), back(f.last, 3), back(f.last, 4), f.earlier)
    for age in range(1, _ECHOES + 1):
        f.echoes = f.echoes << 1 | (back(before, age) == byte)
