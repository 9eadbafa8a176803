"""The readers of media: bitmaps, drawings, and the residuals of sound and of photographs."""

import numpy as np

from ctwzip.models.forest.features.past import (
    BYTE,
    BYTE_BITS,
    TWO_BYTES,
    back,
    packed,
    pushed,
    symbol_at,
)
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline

_PIXELS_AHEAD = 7
_FRACTION_BITS, _NEAR_SHIFT, _FAR_SHIFT = 4, 3, 5
_EIGHTH_OCTAVE_SHIFT, _LOG_OF_ONE = 20, 127 * 8

_SIDES = 4
_ALL_SIDES = (1 << _SIDES) - 1


@inline
def read_pixels(f: Record, stride: int, data: Symbols, end: int) -> None:
    width, ahead = BYTE_BITS * stride, end + _PIXELS_AHEAD
    f.row0 = f.row0 << 1 | f.last & BYTE
    f.row1 = f.row1 << 1 | symbol_at(data, ahead - width, end)
    f.row2 = f.row2 << 1 | symbol_at(data, ahead - 2 * width, end)
    f.row3 = f.row3 << 1 | symbol_at(data, ahead - 3 * width, end)
    f.row4 = f.row4 << 1 | symbol_at(data, ahead - 4 * width, end)


@inline
def _log_size(number: int) -> int:
    """About 8 log2(number + 1)."""
    return (i64(np.float32(number + 1).view(np.int32)) >> _EIGHTH_OCTAVE_SHIFT) - _LOG_OF_ONE


@inline
def read_samples(f: Record, end: int) -> None:
    """Residuals are two bytes, high first, with the sign in the lowest bit."""
    if end & 1:
        f.loudness |= ((f.last & BYTE) + 1) << 2 * BYTE_BITS
        return
    size = f.last & TWO_BYTES
    f.near += ((size << _FRACTION_BITS) - f.near) >> _NEAR_SHIFT
    f.far += ((size << _FRACTION_BITS) - f.far) >> _FAR_SHIFT
    f.loudness = pushed(_log_size(i64(f.far)), _log_size(i64(f.near)))
    f.residuals = pushed(f.residuals, _log_size(size) & ~1 | size & 1)


@inline
def _residual(scratch: Record, data: Symbols, position: int, end: int) -> int:
    if scratch.sample_bytes == 1:
        return symbol_at(data, position, end)
    return pushed(symbol_at(data, position, end), symbol_at(data, position + 1, end))


@inline
def _size_and_sign(residual: int) -> int:
    return _log_size(residual) & ~1 | residual & 1


@inline
def read_neighbours(f: Record, scratch: Record, data: Symbols, end: int) -> None:
    """A pixel is hard to predict where its neighbours were."""
    sample, pixel, row = scratch.sample_bytes, scratch.pixel_bytes, max(scratch.stride, 1)
    f.plane = np.uint32(end) % np.uint32(row) % np.uint32(pixel)
    if end & (sample - 1):
        f.plane |= ((f.last & BYTE) + 1) << BYTE_BITS
        return
    left, up = _residual(scratch, data, end - pixel, end), _residual(scratch, data, end - row, end)
    near, far = 2 * (left + up), 0
    for side in -pixel, pixel:
        near += _residual(scratch, data, end - row + side, end)
        far += _residual(scratch, data, end - row + 2 * side, end)
        far += _residual(scratch, data, end - 2 * row + side, end)
    far += _residual(scratch, data, end - 2 * pixel, end) + _residual(
        scratch, data, end - 2 * row, end
    )
    last = _residual(scratch, data, end - sample, end)
    second = _residual(scratch, data, end - 2 * sample, end)
    f.spread = packed(
        _log_size(near + far), _log_size(near), _log_size(far), _log_size(2 * last + second)
    )
    f.around = packed(
        _size_and_sign(left), _size_and_sign(up), _size_and_sign(last), _size_and_sign(second)
    )


@inline
def read_drawing(f: Record, scratch: Record, data: Symbols, end: int) -> None:
    pixel, row, byte = scratch.pixel_bytes, max(scratch.stride, 1), back(f.last, 1)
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
