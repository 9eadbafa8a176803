"""A photograph's samples become what a linear predictor missed.

The predictor weighs the samples nearby, in every channel. Its weights are those of least squares
over the latest pixels, and follow the picture by a few steps of coordinate descent at each sample.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.fields import unzigzag, zigzag
from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.runtime.jit import f32, i64, inline, kernel, u64
from ctwzip.runtime.jit.lanes import load, load_row, store, store_row, total
from ctwzip.transforms.base import Transform

MAX_CHANNELS, MAX_SAMPLE_BYTES = 4, 2

# Rows up and pixels to the right, nearest first.
_NEIGHBOURS = (
    (0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (2, 1), (1, -2), (2, -1), (1, 2),
    (2, -2), (2, 2), (0, -3), (3, 0), (3, 1), (1, -3), (3, -1), (1, 3),
)  # fmt: skip
_TAPS = 24
_NEAR = 6  # of the neighbours, those that count in other channels too
_MEMORY = f32(1 - 1 / 1024)  # the weight left to the past at each sample
_RIDGE = f32(2)  # draws the weights towards zero, where the picture does not decide them
_NOISE = f32(4)  # the square of an error too small to make an equation less trusted
_CONTRAST = f32(1 / 512)  # an edge is trusted less too, which bounds the moments
_OFFSET = f32(1 / 16)  # keeps sums from decaying into denormals where the picture is flat
_DESCENTS = 4
_SLICE = 1 << 18

Fit = Any
_FIT = np.dtype(
    [
        ("moments", np.float32, (_TAPS, _TAPS)),
        ("gradient", np.float32, _TAPS),
        ("weights", np.float32, _TAPS),
        ("inputs", np.float32, _TAPS),
        ("turn", np.int64),
    ]
)


class Photo(Transform):
    def __init__(self, big_endian: bool) -> None:
        self._big_endian = big_endian

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        symbols = data.copy()
        self._run(data.copy(), symbols, geometry, undoing=False)
        return symbols

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        self._run(symbols, symbols, geometry, undoing=True)
        return symbols

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        whole = len(symbols) - len(symbols) % geometry.sample_bytes
        return self.undo(symbols[:whole], geometry, size)

    def _run(self, data: Symbols, symbols: Symbols, geometry: Geometry, undoing: bool) -> None:
        fits, taps = np.zeros(geometry.channels, _FIT), _taps(geometry)
        # A slice at a time, so that signals are seen.
        for start in range(0, len(data), _SLICE):
            _predict(data, symbols, start, geometry, self._big_endian, fits, taps, undoing)


def _taps(geometry: Geometry) -> NDArray[np.int64]:
    """For each input, how many bytes back its sample is, and the sample to take from that."""
    stride, pixel, sample_bytes = geometry.stride, geometry.pixel_bytes, geometry.sample_bytes
    distances = [max(up * stride - right * pixel, pixel) for up, right in _NEIGHBOURS]
    taps = []
    for back in range(sample_bytes, pixel, sample_bytes):  # each other channel, at its latest
        taps += [(back + distance, back) for distance in distances[:_NEAR]]
    taps += [(distance, pixel) for distance in distances[1:]]
    return np.array(taps[:_TAPS], np.int64)


@inline
def _sample_at(data: Symbols, at: int, sample_bytes: int, big_endian: bool) -> int:
    if at < 0:
        return 0
    if sample_bytes == 1:
        return i64(data[u64(at)])
    return i64(data[u64(at + (not big_endian))]) << 8 | i64(data[u64(at + big_endian)])


@inline
def _put(data: Symbols, at: int, sample_bytes: int, big_endian: bool, number: int) -> None:
    if sample_bytes == 1:
        data[u64(at)] = number
    else:
        data[u64(at + (not big_endian))], data[u64(at + big_endian)] = number >> 8, number


@inline
def _learn(fit: Fit, taps: int, error: float) -> None:
    """Take in one more equation, which counts for less if it is an outlier, and descend."""
    inputs = load(fit.inputs)
    trust = f32(1) / (_NOISE + error * error + total(inputs * inputs) * _CONTRAST)
    trusted = inputs * trust
    for row in range(taps):
        store_row(
            fit.moments, row, load_row(fit.moments, row) * _MEMORY + trusted * fit.inputs[row]
        )
    store(fit.gradient, load(fit.gradient) * _MEMORY + trusted * error)
    for _ in range(_DESCENTS):
        tap = fit.turn = fit.turn + 1 if fit.turn + 1 < taps else 0
        step = (fit.gradient[tap] - _RIDGE * fit.weights[tap]) / (fit.moments[tap, tap] + _RIDGE)
        fit.weights[tap] += step
        store(fit.gradient, load(fit.gradient) - load_row(fit.moments, tap) * step)


@kernel
def _predict(
    data: Symbols,
    symbols: Symbols,
    start: int,
    geometry: Geometry,
    big_endian: bool,
    fits: NDArray[np.void],
    taps: NDArray[np.int64],
    undoing: bool,
) -> None:
    """Turn a slice of `data` into `symbols`, or back. When undoing, the two are one array."""
    stride, channels, width = geometry
    values = 1 << 8 * width
    for at in range(start, min(start + _SLICE, len(data) - width + 1), width):
        fit = fits[at % max(stride, 1) // width % channels]
        left = _sample_at(data, at - channels * width, width, big_endian)
        for tap in range(len(taps)):
            sample = _sample_at(data, at - taps[tap, 0], width, big_endian)
            base = _sample_at(data, at - taps[tap, 1], width, big_endian)
            fit.inputs[tap] = f32(sample - base) + _OFFSET
        step = total(load(fit.weights) * load(fit.inputs)) - _OFFSET
        doubled = f32(2 * left + 1) + (step + step)
        halves = i64(min(doubled, f32(2 * values - 1))) if doubled > 0 else 0
        # The likelier of the guess's two neighbours gets the smaller symbol.
        guess, lean = halves >> 1, 2 * (halves & 1) - 1

        if undoing:
            folded = _sample_at(symbols, at, width, True)
            sample = (guess - lean * unzigzag(folded)) & (values - 1)
            _put(data, at, width, big_endian, sample)
        else:
            sample = _sample_at(data, at, width, big_endian)
            residual = ((guess - sample) * lean + values // 2 & values - 1) - values // 2
            _put(symbols, at, width, True, zigzag(residual))
        _learn(fit, len(taps), f32(sample - left) - step)
