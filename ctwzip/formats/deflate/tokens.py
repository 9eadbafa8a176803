"""A stream's literals and matches: marked in an array, and written as bits, lowest first.

The array is as long as the plain text. A literal is a zero. A match has room for its distance and
length in the bytes that it covers.
"""

from typing import Any

import numpy as np

from ctwzip.formats.deflate.rfc1951 import (
    BASES,
    DISTANCE_SYMBOLS,
    END_OF_BLOCK,
    EXTRA_BITS,
    LENGTH_SYMBOLS,
    MAX_CODE_LENGTH,
    MAX_MATCH,
    MIN_MATCH,
    SYMBOLS,
)
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, u64

_IS_MATCH = 1 << 15

BitWriter = Any
BIT_WRITER = np.dtype(
    [
        ("written", np.int64),  # whole bytes, which may be more than there was room for
        ("held", np.int64),
        ("held_bits", np.int64),
        ("codes", np.int64, SYMBOLS),
        ("next_codes", np.int64, MAX_CODE_LENGTH + 1),
        ("lengths", np.uint8, SYMBOLS),
    ]
)


@inline
def mark(marks: Symbols, at: int, length: int, distance: int) -> None:
    """A literal has a length of 0."""
    if length == 0:
        marks[u64(at)] = 0
        return
    marks[u64(at)], marks[u64(at + 1)] = _IS_MATCH + distance - 1 >> 8, distance - 1
    marks[u64(at + 2)] = min(length, MAX_MATCH) - MIN_MATCH
    if length >= MAX_MATCH:
        marks[u64(at + 3)] = length - MAX_MATCH


@inline
def token_at(marks: Symbols, at: int) -> tuple[int, int]:
    """The length and the distance, which are both 0 for a literal."""
    if marks[u64(at)] == 0:
        return 0, 0
    length = i64(marks[u64(at + 2)]) + MIN_MATCH
    if length == MAX_MATCH:
        length += i64(marks[u64(at + 3)])
    return length, (i64(marks[u64(at)]) << 8) + i64(marks[u64(at + 1)]) + 1 - _IS_MATCH


@inline
def bytes_in(length: int) -> int:
    return max(1, min(length, MAX_MATCH))


@inline
def word_at(data: Symbols, at: int) -> int:
    """Eight bytes, the first lowest. The compiler makes one load of it."""
    word = u64(0)
    for place in range(8):
        word |= u64(data[u64(at + place)]) << u64(8 * place)
    return word


@inline
def put(writer: BitWriter, output: Symbols, value: int, bits: int) -> None:
    held, held_bits = writer.held | value << writer.held_bits, writer.held_bits + bits
    while held_bits >= 8:
        if writer.written < len(output):
            output[u64(writer.written)] = held
        writer.written += 1
        held, held_bits = held >> 8, held_bits - 8
    writer.held, writer.held_bits = held, held_bits


@inline
def put_tokens(
    writer: BitWriter, output: Symbols, plain: Symbols, marks: Symbols, at: int, end: int
) -> None:
    """The body of a block, in the codes that the writer has."""
    while at < end:
        length, distance = token_at(marks, at)
        if length:
            _put_symbol(writer, output, LENGTH_SYMBOLS[length], bytes_in(length))
            _put_symbol(writer, output, i64(DISTANCE_SYMBOLS[distance]), distance)
        else:
            _put_symbol(writer, output, i64(plain[u64(at)]), 0)
        at += bytes_in(length)
    _put_symbol(writer, output, END_OF_BLOCK, 0)


@inline
def _put_symbol(writer: BitWriter, output: Symbols, symbol: int, value: int) -> None:
    row = u64(symbol)
    bits = i64(writer.lengths[row])
    put(writer, output, writer.codes[row] | value - BASES[row] << bits, bits + EXTRA_BITS[row])
