"""The transforms, in the direction from symbols to a stream's bytes."""

import math

import numpy as np

from .errors import Damaged, Unsupported, require
from .layout import Layout
from .photograph import photograph
from .words import spell_out

NONE, ADDRESSES, PIXELS, SAMPLES_LE, SAMPLES_BE, UTF16_LE, UTF16_BE = range(7)
WORDS = {8: NONE, 9: UTF16_LE, 10: UTF16_BE}  # each with the transform whose symbols it spells
PHOTOGRAPH_LE, PHOTOGRAPH_BE, DRAWING, ARM64 = 11, 12, 13, 14
MASK, SHIFT = (0xFF, 0x7F, 0x7F, 0x1F, 0x1F), (24, 17, 10, 5, 0)


def symbol_range(transform: int, size: int) -> tuple[int, int]:
    """Return the least and the most symbols that a stream of this size may have."""
    if transform == 7 or transform > ARM64:
        raise Unsupported(f"transform {transform}")
    if transform in WORDS:
        return 1, symbol_range(WORDS[transform], size)[1]
    if transform == PIXELS:
        require(size <= 2**22, "pixels fill at most 2^22 bytes")
        return 8 * size, 8 * size
    if transform in (UTF16_LE, UTF16_BE):
        u = (size + 1) // 2
        return u, 3 * u
    if transform == ARM64:
        return size + size // 4, size + size // 4
    return size, size


def undo(transform: int, symbols: bytes, size: int, layout: Layout) -> bytes:
    if transform in WORDS:
        text = spell_out(symbols)
        least, most = symbol_range(WORDS[transform], size)
        require(least <= len(text) <= most, "the words fill their stream")
        return undo(WORDS[transform], text, size, layout)
    if transform in (PHOTOGRAPH_LE, PHOTOGRAPH_BE):
        return photograph(symbols, layout, "little" if transform == PHOTOGRAPH_LE else "big")
    if transform == ADDRESSES:
        return addresses(bytearray(symbols))
    if transform == ARM64:
        return arm64(symbols, size)
    if transform == PIXELS:
        return np.packbits([symbol != 0 for symbol in symbols]).tobytes()
    if transform in (SAMPLES_LE, SAMPLES_BE):
        return samples(symbols, layout.stride, "little" if transform == SAMPLES_LE else "big")
    if transform in (UTF16_LE, UTF16_BE):
        return utf16(symbols, size, "utf-16-le" if transform == UTF16_LE else "utf-16-be")
    return symbols


def addresses(s: bytearray) -> bytes:
    i = 0
    while i + 7 <= len(s):
        if s[i] in b"\xe8\xe9":
            a = i + 1
        elif s[i] in b"\x48\x4c" and s[i + 1] in b"\x89\x8b\x8d" and s[i + 2] & 0xC7 == 0x05:
            a = i + 3
        else:
            i += 1
            continue
        i = a + 4
        if s[a + 3] in b"\x00\xff":
            v = ((s[a + 3] << 24 | s[a] << 16 | s[a + 1] << 8 | s[a + 2]) - i) % 2**25
            s[a : a + 3] = (v % 2**24).to_bytes(3, "little")
            s[a + 3] = 0xFF if v >= 2**24 else 0x00
    return bytes(s)


def has_rn(t: int) -> bool:
    return not (t & 0x1C == 0x14 or t & 0x1D == 0x10)


def with_bits(w: int, low: int, high: int, value: int) -> int:
    mask = 2 ** (high + 1) - 2**low
    return w & ~mask | value << low & mask


def arm64(symbols: bytes, size: int) -> bytes:
    data = bytearray()
    for n in range(size // 4):
        w = sum((symbols[5 * n + j] & MASK[j]) << SHIFT[j] for j in range(5))
        t = w >> 24
        if has_rn(t):
            w = with_bits(with_bits(w, 5, 9, w >> 17), 10, 21, w >> 5)
        elif t & 0xFC == 0x94:
            w = with_bits(w, 0, 25, w - n)
        elif t & 0x9F == 0x90:
            v = ((w >> 29 & 3) << 19 | w >> 5 & 0x7FFFF) - (n >> 10)
            w = with_bits(with_bits(w, 29, 30, v), 5, 23, v >> 2)
        data += w.to_bytes(4, "little")
    return bytes(data) + symbols[size // 4 * 5 :]


def wrap(x: int) -> int:
    return (x + 32768) % 65536 - 32768


def dot(start: float, a: list[float], b: list[float]) -> float:
    # The built-in sum compensates for rounding from Python 3.12 on.
    for x, y in zip(a, b, strict=True):
        start += x * y
    return start


def samples(symbols: bytes, stride: int, byte_order: str) -> bytes:
    channels = 2 if stride == 4 else 1
    latest = [0] * channels
    w = [[0.0] * 32 for _ in range(channels)]
    steps = [0.0] * 32
    data = bytearray(symbols)
    for i in range(0, len(symbols) - 1, 2):
        c = i // 2 % channels
        guess, energy = dot(0.0, w[c], steps), dot(64.0, steps, steps)
        expected = latest[c] + math.floor(min(max(guess, -32768), 32768) + 0.5)
        folded = 256 * symbols[i] + symbols[i + 1]
        residual = folded // 2 if folded % 2 == 0 else -(folded + 1) // 2
        sample = wrap(expected + residual)
        data[i : i + 2] = sample.to_bytes(2, byte_order, signed=True)
        gain = (residual * (1 / 128)) / energy
        w[c] = [weight + gain * step for weight, step in zip(w[c], steps, strict=True)]
        steps = [float(wrap(sample - latest[c])), *steps[:31]]
        latest[c] = sample
    return bytes(data)


def utf16(symbols: bytes, size: int, encoding: str) -> bytes:
    try:
        data = symbols.decode("utf-8", "surrogatepass").encode(encoding, "surrogatepass")
    except UnicodeError as error:
        raise Damaged("the symbols are not UTF-8") from error
    require(len(data) == size + size % 2, "the text fills its stream")
    return data[:size]
