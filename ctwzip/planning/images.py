"""Find the rows and pixels of an image: from its header, or else from its bytes."""

import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Symbols
from ctwzip.blocks.plan import MAX_STRIDE
from ctwzip.common import Geometry
from ctwzip.transforms.photo import MAX_CHANNELS

_GAP = rb"(?:\s|#.{0,200}\n){1,20}"
_PNM = re.compile(rb"P([56])%b(\d{1,6})%b(\d{1,9})%b(\d{1,5})\s" % (_GAP, _GAP, _GAP))
# The magic, where the pixels start, the header's size, width, height, planes, bits, compression.
_BMP = struct.Struct("<2s8xIIiiHHI")
_BMP_PLAIN, _BMP_ROW_ALIGNMENT = (0, 3), 4
_HEADER_ROOM = 1 << 12

_PROBES, _LEAST_ROWS, _LEAST_WIDTH, _MOST_SAMPLES_IN_ROW = 256, 16, 16, 1 << 14
_CONTRAST = 0.6  # neighbours differ by less than this share of what others do
_NEARLY = 1.1


class Image(NamedTuple):
    geometry: Geometry
    big_endian: bool = False
    start: int = 0
    size: int = 0
    is_bitmap: bool = False  # whether each byte is eight pixels


def declared_image(data: Symbols) -> Image | None:
    """The image of a PGM, PPM or BMP file that starts here."""
    head, image = data[:_HEADER_ROOM].tobytes(), None
    if pnm := _PNM.match(head):
        form, width, height, most = map(int, pnm.groups())
        channels, sample_bytes = 1 if form == 5 else 3, 1 + (most > 0xFF)
        geometry = Geometry(width * channels * sample_bytes, channels, sample_bytes)
        image = Image(geometry, sample_bytes > 1, pnm.end(), height * geometry.stride)
    elif head.startswith(b"BM") and len(head) >= _BMP.size:
        _, start, _, width, height, planes, bits, compression = _BMP.unpack_from(head)
        if planes == 1 and bits in (8, 24, 32) and compression in _BMP_PLAIN:
            stride = -(-width * bits // 8 // _BMP_ROW_ALIGNMENT) * _BMP_ROW_ALIGNMENT
            image = Image(Geometry(stride, bits // 8), False, start, abs(height) * stride)
    is_sound = image and 0 < image.geometry.stride <= MAX_STRIDE and image.start < len(data)
    return image if is_sound else None


def apparent_image(data: Symbols, dtype: str) -> Image | None:
    """If samples of this type change little from one row to the next, those rows."""
    sample_bytes = np.dtype(dtype).itemsize
    samples = np.frombuffer(data, dtype, len(data) // sample_bytes)
    reach = min(_MOST_SAMPLES_IN_ROW, len(samples) // _LEAST_ROWS)
    if reach <= _LEAST_WIDTH * MAX_CHANNELS:
        return None
    differences = np.zeros(reach, np.int32)  # by distance
    for probe in np.random.RandomState(0).randint(reach, len(samples), _PROBES):
        before = samples[probe - reach + 1 : probe + 1].astype(np.int32)
        differences += np.abs(before - before[-1])[::-1]
    channels = 1 + _first_dip(differences[1 : MAX_CHANNELS + 1])
    if differences[channels] > _CONTRAST * differences.mean():
        return None  # Records have rows too, but a field is not like the one before it.
    # Up to half a row the differences grow, and then they fall again.
    pixels = differences[::channels]
    dips = np.maximum.accumulate(pixels) * _CONTRAST > pixels
    dips[:_LEAST_WIDTH] = False
    if not dips.any():
        return None
    rough_row = _first_dip(np.where(dips, pixels, pixels.max()))
    width = rough_row + int(np.argmin(pixels[rough_row : rough_row + _LEAST_WIDTH]))
    geometry = Geometry(width * channels * sample_bytes, channels, sample_bytes)
    return Image(geometry, dtype.startswith(">"))


def _first_dip(differences: NDArray[np.int32]) -> int:
    """The first of the lowest, as its multiples are about as low."""
    return int(np.argmax(differences <= _NEARLY * differences.min()))
