"""Reversible changes that turn a stream's bytes into symbols the trees can predict better."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.jit import i64, inline, kernel
from ctwzip.models.forest.layout import Symbols
from ctwzip.models.method import MAX_PIXEL_BYTES

Costs = NDArray[np.float64]


class FilterNumber(IntEnum):
    NONE = 0
    ADDRESSES = 1
    PIXELS = 2
    SAMPLES_LE = 3
    SAMPLES_BE = 4
    UTF16_LE = 5
    UTF16_BE = 6


class Filter:
    """The filter that changes nothing. Every filter accepts any bytes."""

    def symbol_counts(self, size: int) -> range:
        """How many symbols `size` bytes can become."""
        return range(size, size + 1)

    def apply(self, data: Symbols, stride: int) -> Symbols:
        return data

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        """The bytes. This may spoil `symbols`."""
        return symbols

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        return costs


class _Addresses(Filter):
    """x86 code: relative addresses become absolute, so that calls to one place look alike."""

    def apply(self, data: Symbols, stride: int) -> Symbols:
        symbols = data.copy()
        _convert_addresses(symbols, False)
        return symbols

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        _convert_addresses(symbols, True)
        return symbols


_CALL, _JUMP = 0xE8, 0xE9
_WIDE_PREFIXES, _MOVES = (0x48, 0x4C), (0x89, 0x8B, 0x8D)
_MODRM_MASK, _RIP_RELATIVE = 0xC7, 0x05
_MOVE_BYTES = 3  # a prefix, an opcode and a ModRM byte
_ADDRESS_BYTES, _NEAR_BITS = 4, 24  # an address is near if its top byte is only a sign


@inline
def _opcode_length(code: Symbols, at: int) -> int:
    """The bytes before a relative address, if an instruction that has one starts here, else 0."""
    if code[at] == _CALL or code[at] == _JUMP:
        return 1
    if code[at] in _WIDE_PREFIXES and code[at + 1] in _MOVES:
        return _MOVE_BYTES if code[at + 2] & _MODRM_MASK == _RIP_RELATIVE else 0
    return 0


@kernel
def _convert_addresses(code: Symbols, undoing: bool) -> None:
    at = 0
    while at + _MOVE_BYTES + _ADDRESS_BYTES <= len(code):
        start = at + _opcode_length(code, at)
        at = at + 1 if start == at else start + _ADDRESS_BYTES
        if at - start == _ADDRESS_BYTES and code[at - 1] in (0, 0xFF):
            # An absolute address is stored high byte first, which is the most predictable.
            low, high = (start + 2, start) if undoing else (start, start + 2)
            address = i64(code[low]) | code[start + 1] << 8 | code[high] << 16
            address += (i64(code[at - 1]) << _NEAR_BITS) + (-at if undoing else at)
            code[high], code[start + 1], code[low] = address, address >> 8, address >> 16
            code[at - 1] = -(address >> _NEAR_BITS & 1)


class _Pixels(Filter):
    """A bitmap: every bit becomes a symbol, so that contexts can follow it pixel by pixel."""

    def symbol_counts(self, size: int) -> range:
        if size > MAX_PIXEL_BYTES:
            raise DamagedError("a bitmap is too large")
        return range(8 * size, 8 * size + 1)

    def apply(self, data: Symbols, stride: int) -> Symbols:
        return np.unpackbits(data)

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        return np.packbits(symbols)

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        return np.add.reduceat(costs, np.arange(0, len(costs), 8))


class _Samples(Filter):
    """16-bit samples become what a linear predictor missed. A stride of 4 means two channels."""

    def __init__(self, big_endian: bool) -> None:
        self._high_byte = 0 if big_endian else 1

    def apply(self, data: Symbols, stride: int) -> Symbols:
        return self._run(data.copy(), stride, undoing=False)

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        return self._run(symbols, stride, undoing=True)

    def _run(self, data: Symbols, stride: int, undoing: bool) -> Symbols:
        channels = 2 if stride == STEREO else 1
        weights, steps, latest = np.zeros((channels, _TAPS)), np.zeros(_TAPS), np.zeros(2, np.int64)
        # A slice at a time, so that signals are seen.
        for start in range(0, len(data), _SLICE):
            piece = data[start : start + _SLICE]
            _predict_samples(piece, self._high_byte, weights, steps, latest, undoing)
        return data


MONO, STEREO = 2, 4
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
            sample = _wrapped(expected + ((folded >> 1) ^ -(folded & 1)))
            data[at + high_byte], data[at + 1 - high_byte] = sample >> 8, sample
        else:
            sample = _wrapped(i64(data[at + high_byte]) << 8 | data[at + 1 - high_byte])
            residual = _wrapped(sample - expected)
            folded = 2 * residual if residual >= 0 else -2 * residual - 1
            data[at], data[at + 1] = folded >> 8, folded

        # Learning from the whole-number residual keeps the weights clear of denormals.
        gain = _wrapped(sample - expected) * _LEARNING_RATE / energy
        for tap in range(_TAPS):
            weights[channel, tap] += gain * steps[tap]
        for tap in range(_TAPS - 1, 0, -1):
            steps[tap] = steps[tap - 1]
        steps[0], latest[channel] = _wrapped(sample - latest[channel]), sample


class _Utf16(Filter):
    """UTF-16 text becomes UTF-8. Lone surrogates pass through, and an odd byte gets a zero."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def symbol_counts(self, size: int) -> range:
        units = (size + 1) // 2
        return range(units, 3 * units + 1)

    def apply(self, data: Symbols, stride: int) -> Symbols:
        text = (data.tobytes() + bytes(len(data) % 2)).decode(self._encoding, "surrogatepass")
        return np.frombuffer(bytearray(text, "utf-8", "surrogatepass"), np.uint8)

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        # Counted first, as text of the wrong size could take far more memory than was allowed for.
        units = np.count_nonzero(_starts_character(symbols))
        if units + np.count_nonzero(symbols >= _STARTS_SURROGATE_PAIR) != (size + 1) // 2:
            raise DamagedError("a UTF-16 stream decodes to the wrong size")
        try:
            text = str(symbols.data, "utf-8", "surrogatepass")
        except UnicodeError:
            raise DamagedError("a UTF-16 stream does not decode to text") from None
        return np.frombuffer(text.encode(self._encoding, "surrogatepass"), np.uint8, size)

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        """A character's bytes share its cost."""
        starts = np.flatnonzero(_starts_character(symbols))
        widths = np.where(symbols[starts] >= _STARTS_SURROGATE_PAIR, 4, 2)
        widths[-1] -= size % 2
        return np.repeat(np.add.reduceat(costs, starts) / widths, widths)


_CONTINUATION_MASK, _CONTINUATION, _STARTS_SURROGATE_PAIR = 0xC0, 0x80, 0xF0


def _starts_character(utf8: Symbols) -> NDArray[np.bool_]:
    return np.asarray(utf8 & _CONTINUATION_MASK != _CONTINUATION)


FILTERS = {
    FilterNumber.NONE: Filter(),
    FilterNumber.ADDRESSES: _Addresses(),
    FilterNumber.PIXELS: _Pixels(),
    FilterNumber.SAMPLES_LE: _Samples(big_endian=False),
    FilterNumber.SAMPLES_BE: _Samples(big_endian=True),
    FilterNumber.UTF16_LE: _Utf16("utf-16-le"),
    FilterNumber.UTF16_BE: _Utf16("utf-16-be"),
}
