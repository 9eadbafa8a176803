"""16-bit samples of sound become what a linear predictor missed."""

import numpy as np
from numpy.typing import NDArray

from ctwzip.fields import unzigzag, zigzag
from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.runtime.jit import i64, inline, kernel
from ctwzip.transforms.base import Transform


class Audio(Transform):
    def __init__(self, big_endian: bool) -> None:
        self._high_byte = 0 if big_endian else 1

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        return self._run(data.copy(), geometry, undoing=False)

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return self._run(symbols, geometry, undoing=True)

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return self.undo(symbols[: len(symbols) // 2 * 2], geometry, size)

    def _run(self, data: Symbols, geometry: Geometry, undoing: bool) -> Symbols:
        channels = 2 if geometry.frame_bytes == STEREO else 1
        weights, steps, latest = np.zeros((channels, _TAPS)), np.zeros(_TAPS), np.zeros(2, np.int64)
        # A slice at a time, so that signals are seen.
        for start in range(0, len(data), _SLICE):
            piece = data[start : start + _SLICE]
            _predict_samples(piece, self._high_byte, weights, steps, latest, undoing)
        return data


MONO, STEREO = 2, 4  # the bytes of a frame
_TAPS, _LEARNING_RATE, _QUIET = 32, 1 / 128, 64.0
_SLICE = 1 << 20
_HALF = 1 << 15


@inline
def _wrapped(number: int) -> int:
    return (number + _HALF) % (2 * _HALF) - _HALF


@kernel
def _predict_samples(
    data: Symbols,
    high_byte: int,
    weights: NDArray[np.float64],
    steps: NDArray[np.float64],
    latest: NDArray[np.int64],
    undoing: bool,
) -> None:
    """Normalised least mean squares, over the last steps from sample to sample in all channels."""
    for at in range(0, len(data) - 1, 2):
        channel = at // 2 % len(weights)
        guess, energy = 0.0, _QUIET
        for tap in range(_TAPS):
            guess += weights[channel, tap] * steps[tap]
            energy += steps[tap] * steps[tap]
        expected = latest[channel] + i64(np.floor(min(max(guess, -_HALF), _HALF) + 0.5))

        if undoing:
            folded = i64(data[at]) << 8 | data[at + 1]
            sample = _wrapped(expected + unzigzag(folded))
            data[at + high_byte], data[at + 1 - high_byte] = sample >> 8, sample
        else:
            sample = _wrapped(i64(data[at + high_byte]) << 8 | data[at + 1 - high_byte])
            residual = _wrapped(sample - expected)
            folded = zigzag(residual)
            data[at], data[at + 1] = folded >> 8, folded

        # Learning from the whole-number residual keeps the weights clear of denormals.
        gain = _wrapped(sample - expected) * _LEARNING_RATE / energy
        for tap in range(_TAPS):
            weights[channel, tap] += gain * steps[tap]
        for tap in range(_TAPS - 1, 0, -1):
            steps[tap] = steps[tap - 1]
        steps[0], latest[channel] = _wrapped(sample - latest[channel]), sample
