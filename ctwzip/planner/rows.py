"""Find the width of records, and an image's rows and pixels: from a header, or from the bytes."""

import re
import struct

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ctwzip.formats.parsing import Image
from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.transforms.photo import MAX_CHANNELS
from ctwzip.wire.stream import MAX_STRIDE

_MAX_STRIDE, _STRIDE_PROBES, _PROBE_BATCHES, _BYTES_A_PROBE = 8192, 2048, 16, 32
_LEAST_ROWS = 8
_BROAD_PEAK, _LEAST_PEAK, _LEAST_PEAK_SHARE, _NEARLY = 12, 8, 1 / 50, 0.9

_GAP = rb"(?:\s|#.{0,200}\n){1,20}"
_PNM = re.compile(rb"P([56])%b(\d{1,6})%b(\d{1,9})%b(\d{1,5})\s" % (_GAP, _GAP, _GAP))
# The magic, where the pixels start, the header's size, width, height, planes, bits, compression.
_BMP = struct.Struct("<2s8xIIiiHHI")
_BMP_PLAIN, _BMP_ROW_ALIGNMENT = (0, 3), 4
_HEADER_ROOM = 1 << 12

_PROBES, _LEAST_IMAGE_ROWS, _LEAST_WIDTH, _MOST_SAMPLES_IN_ROW = 256, 16, 16, 1 << 14
_BLANK, _PROBES_IF_BLANK, _BYTES_A_BLANK_PROBE = 0.8, 4096, 512
_CONTRAST = 0.6  # neighbours differ by less than this share of what others do
_NEARLY_LOWEST = 1.1


def strides_of(data: Symbols) -> list[int]:
    """Distances at which bytes recur far more than at the distances beside them, best first."""
    reach = min(_MAX_STRIDE, len(data) // _LEAST_ROWS)
    if reach <= 2 * _BROAD_PEAK:
        return []
    # Runs match at every distance, so probe only bytes that start one.
    random = np.random.RandomState(0)
    probes = random.randint(reach, len(data), 8 * _STRIDE_PROBES)
    probes = probes[data[probes] != data[probes - 1]][
        : min(_STRIDE_PROBES, len(data) // _BYTES_A_PROBE)
    ]
    hits, windows = np.zeros(reach, np.int64), sliding_window_view(data, reach)
    for batch in np.array_split(probes, _PROBE_BATCHES):
        hits += (windows[batch - reach] == data[batch, None]).sum(axis=0, dtype=np.uint8)
    hits = np.concatenate([[0], hits[::-1]])  # by distance

    # Records make sharp peaks. An image's rows make broad ones, among those of its pixels.
    sharp = _peak_heights(hits, 1)
    broad = (sharp + _peak_heights(hits, _BROAD_PEAK)) // 2
    broad[: 2 * _BROAD_PEAK] = 0
    strides = (_first_peak(heights, len(probes)) for heights in (sharp, broad))
    return [stride for stride in dict.fromkeys(strides) if stride]


def _peak_heights(hits: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    heights = hits[width:-width] - np.maximum(hits[: -2 * width], hits[2 * width :])
    return np.pad(heights[1:], (width + 1, width))  # the first has nothing to its left


def _first_peak(heights: NDArray[np.int64], probes: int) -> int:
    """The first of the highest peaks, as multiples of a stride do about as well as it. Or 0."""
    if heights.max() <= max(_LEAST_PEAK, probes * _LEAST_PEAK_SHARE):
        return 0
    return int(np.argmax(heights >= _NEARLY * heights.max()))


def declared_image(data: Symbols) -> Image | None:
    """The image of a PGM, PPM or BMP file that starts here."""
    head, image = data[:_HEADER_ROOM].tobytes(), None
    if pnm := _PNM.match(head):
        form, width, height, most = map(int, pnm.groups())
        channels, sample_bytes = 1 if form == 5 else 3, 1 + (most > 0xFF)
        geometry = Geometry.of_rows(width * channels * sample_bytes, channels, sample_bytes)
        image = Image(geometry, sample_bytes > 1, pnm.end(), height * geometry.stride)
    elif head.startswith(b"BM") and len(head) >= _BMP.size:
        _, start, _, width, height, planes, bits, compression = _BMP.unpack_from(head)
        if planes == 1 and bits in (8, 24, 32) and compression in _BMP_PLAIN:
            stride = -(-width * bits // 8 // _BMP_ROW_ALIGNMENT) * _BMP_ROW_ALIGNMENT
            image = Image(Geometry.of_rows(stride, bits // 8), False, start, abs(height) * stride)
    is_sound = image and 0 < image.geometry.stride <= MAX_STRIDE and image.start < len(data)
    return image if is_sound else None


def apparent_image(data: Symbols, dtype: str) -> Image | None:
    """If samples of this type change little from one row to the next, those rows."""
    sample_bytes = np.dtype(dtype).itemsize
    samples = np.frombuffer(data, dtype, len(data) // sample_bytes)
    reach = min(_MOST_SAMPLES_IN_ROW, len(samples) // _LEAST_IMAGE_ROWS)
    if reach <= _LEAST_WIDTH * MAX_CHANNELS:
        return None
    differences = np.zeros(reach, np.int32)  # by distance
    probes = np.random.RandomState(0).randint(reach, len(samples), _PROBES_IF_BLANK)
    is_blank = np.mean(samples[probes] == samples[probes - 1]) > _BLANK  # Few probes tell anything.
    for probe in probes[: max(len(samples) // _BYTES_A_BLANK_PROBE * is_blank, _PROBES)]:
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
    geometry = Geometry.of_rows(width * channels * sample_bytes, channels, sample_bytes)
    return Image(geometry, dtype.startswith(">"))


def _first_dip(differences: NDArray[np.int32]) -> int:
    """The first of the lowest, as its multiples are about as low."""
    return int(np.argmax(differences <= _NEARLY_LOWEST * differences.min()))
