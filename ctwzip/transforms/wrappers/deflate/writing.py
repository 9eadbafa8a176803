"""Write the bits of a deflate stream, lowest first."""

from typing import Any

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, u64
from ctwzip.transforms.wrappers.deflate.alphabet import (
    BASES,
    DISTANCE_SYMBOLS,
    END_OF_BLOCK,
    EXTRA_BITS,
    FIRST_DISTANCE,
    LENGTH_SYMBOLS,
    MAX_CODE_LENGTH,
    SYMBOLS,
    assign_codes,
)
from ctwzip.transforms.wrappers.deflate.tokens import bytes_in, token_at

Pen = Any
PEN = np.dtype(
    [
        ("written", np.int64),  # whole bytes, which may be more than there was room for
        ("held", np.int64),
        ("held_bits", np.int64),
        ("codes", np.int64, SYMBOLS),
        ("scratch", np.int64, MAX_CODE_LENGTH + 1),
        ("lengths", np.uint8, SYMBOLS),
    ]
)


@inline
def put(pen: Pen, output: Symbols, value: int, bits: int) -> None:
    held, held_bits = pen.held | i64(value) << pen.held_bits, pen.held_bits + i64(bits)
    while held_bits >= 8:
        if pen.written < len(output):
            output[u64(pen.written)] = held
        pen.written += 1
        held, held_bits = held >> 8, held_bits - 8
    pen.held, pen.held_bits = held, held_bits


@inline
def put_tokens(
    pen: Pen, output: Symbols, plain: Symbols, marks: Symbols, at: int, end: int
) -> None:
    """The body of a block, in the codes whose lengths the pen has."""
    for first, last in (0, FIRST_DISTANCE), (FIRST_DISTANCE, SYMBOLS):
        assign_codes(pen.lengths[first:last], pen.codes[first:last], pen.scratch)
    while at < end:
        length, distance = token_at(marks, at)
        if length:
            _put_symbol(pen, output, LENGTH_SYMBOLS[length], bytes_in(length))
            _put_symbol(pen, output, DISTANCE_SYMBOLS[distance], distance)
        else:
            _put_symbol(pen, output, plain[u64(at)], 0)
        at += bytes_in(length)
    _put_symbol(pen, output, END_OF_BLOCK, 0)


@inline
def _put_symbol(pen: Pen, output: Symbols, symbol: int, value: int) -> None:
    row = u64(symbol)
    bits = i64(pen.lengths[row])
    put(pen, output, pen.codes[row] | value - BASES[row] << bits, bits + EXTRA_BITS[row])
