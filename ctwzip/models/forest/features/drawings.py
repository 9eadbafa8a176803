"""The reader of drawings and screenshots, whose pixels mostly repeat one of their neighbours."""

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline
from ctwzip.models.forest.features.past import BYTE, BYTE_BITS, back, packed, pushed, symbol_at
from ctwzip.models.forest.layout import Record

_SIDES = 4
_ALL_SIDES = (1 << _SIDES) - 1


@inline
def read_drawing(f: Record, notes: Record, data: Symbols, end: int) -> None:
    pixel, row, byte = notes.pixel_bytes, max(notes.stride, 1), back(f.last, 1)
    plane = i64(np.uint32(end) % np.uint32(row) % np.uint32(pixel))
    alike, earlier = f.alike & _ALL_SIDES, i64(f.alike) >> BYTE_BITS
    for side in range(_SIDES):
        alike &= ~((back(f.sides, side + 1) != byte) << side)
    if plane:
        f.colour = pushed(f.colour, byte)
    else:
        f.colour, alike, earlier = 1, _ALL_SIDES, earlier << _SIDES | alike
    f.alike = pushed(earlier, plane << _SIDES | alike)

    left, up = symbol_at(data, end - pixel, end), symbol_at(data, end - row, end)
    corner, ahead = symbol_at(data, end - row - pixel, end), symbol_at(data, end - row + pixel, end)
    left2, up2 = symbol_at(data, end - 2 * pixel, end), symbol_at(data, end - 2 * row, end)
    ahead2 = symbol_at(data, end - 2 * row + pixel, end)
    shape = 0
    for is_same in (
        left == up, left == corner, up == corner, up == ahead,
        left == left2, up == up2, left == ahead, ahead == ahead2,
    ):  # fmt: skip
        shape = shape << 1 | is_same
    f.shapes = pushed(f.shapes, shape)
    # What a guess missed of the last byte, it is likely to miss of this one.
    slope = left + up - corner
    f.blends = packed(
        slope,
        slope + byte - (f.blends & BYTE),
        left + byte - back(f.sides, 1),
        up + byte - back(f.sides, 2),
    )
    f.sides = packed(left, up, corner, ahead)
