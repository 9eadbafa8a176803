"""Looking back: at histories of four bytes, and at the symbols known so far."""

from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, u64

BYTE, TWO_BYTES, BYTE_BITS = 0xFF, 0xFFFF, 8


@inline
def pushed(history: int, byte: int) -> int:
    return i64(history) << BYTE_BITS | byte


@inline
def back(history: int, age: int) -> int:
    """A byte of a history: 1 is the latest, 4 the oldest."""
    return i64(history) >> BYTE_BITS * (age - 1) & BYTE


@inline
def packed(first: int, second: int, third: int, fourth: int) -> int:
    return pushed(pushed(pushed(fourth & BYTE, third & BYTE), second & BYTE), first & BYTE)


@inline
def symbol_at(data: Symbols, position: int, end: int) -> int:
    """A symbol, or 0 outside the first `end`."""
    return i64(data[u64(position)]) if 0 <= position < end else 0


@inline
def pair_at(data: Symbols, position: int, end: int) -> int:
    return symbol_at(data, position, end) | symbol_at(data, position + 1, end) << BYTE_BITS
