"""The facts of deflate (RFC 1951): its blocks, symbols and codes."""

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.jit import i64, inline, u64

STORED, FIXED, DYNAMIC = range(3)  # the types of block
MAX_STORED = 0xFFFF
MIN_MATCH, MAX_MATCH, MAX_DISTANCE = 3, 258, 1 << 15
ODD_MAX_MATCH = MAX_MATCH + 1  # stands for 258 written as the symbol before its own, plus 31

# One numbering for both codes: literals, the end of the block and lengths, and then distances.
END_OF_BLOCK, FIRST_LENGTH, FIRST_DISTANCE, SYMBOLS = 256, 257, 288, 320
MAX_CODE_LENGTH = 15
FIXED_LENGTHS = np.repeat(np.array([8, 9, 7, 8, 5], np.uint8), [144, 112, 24, 8, 32])

_LENGTH_BITS = [max(place // 4 - 1, 0) for place in range(28)]
_DISTANCE_BITS = [max(place // 2 - 1, 0) for place in range(30)]


def _bases(first: int, bits: list[int]) -> list[int]:
    return [first + sum(1 << each for each in bits[:place]) for place in range(len(bits))]


# For each symbol, how many bits follow it and what they are added to. Four symbols mean nothing.
EXTRA_BITS = np.array([0] * FIRST_LENGTH + _LENGTH_BITS + [0] * 3 + _DISTANCE_BITS + [0] * 2)
BASES = np.array(
    [0] * FIRST_LENGTH
    + [*_bases(MIN_MATCH, _LENGTH_BITS), MAX_MATCH, 0, 0, *_bases(1, _DISTANCE_BITS), 0, 0]
)
LENGTH_SYMBOLS = END_OF_BLOCK + np.searchsorted(
    BASES[FIRST_LENGTH:286], np.arange(ODD_MAX_MATCH + 1), "right"
)
LENGTH_SYMBOLS[ODD_MAX_MATCH] -= 1
DISTANCE_SYMBOLS = (
    FIRST_DISTANCE
    - 1
    + np.searchsorted(BASES[FIRST_DISTANCE:-2], np.arange(MAX_DISTANCE + 1), "right")
).astype(np.int16)

# A dynamic block's header gives the lengths of its codes in runs, which have a code of their own.
REPEAT, FEW_ZEROS, MANY_ZEROS, RUN_SYMBOLS = range(16, 20)
RUN_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15])
RUN_EXTRA_BITS, RUN_BASES = np.array([0] * 16 + [2, 3, 7]), np.array([1] * 16 + [3, 3, 11])
MIN_RUN, MAX_REPEAT, MAX_FEW_ZEROS, MAX_RUN = 3, 6, 10, 138
REPEATED_ZEROS = MAX_RUN + 1 - MIN_RUN  # added to a run of zeros that is written as a repeat
MIN_RUN_CODES, MAX_RUN_CODE_LENGTH = 4, 7

HEADER = np.dtype(
    [
        ("literal_codes", np.int16),
        ("distance_codes", np.int16),
        ("run_codes", np.int16),
        ("lengths", np.uint8, SYMBOLS),  # as written: the distances' follow the last literal code's
        ("runs", np.uint8, SYMBOLS),  # how many lengths the symbol that starts here stands for
        ("run_lengths", np.uint8, RUN_SYMBOLS),
    ],
    align=True,
)
BLOCK = np.dtype(
    [
        ("type", np.int8),
        ("is_final", np.bool_),
        ("padding", np.uint8),  # before a stored block's length
        ("last_bits", np.uint8),  # what follows the block in its last byte
        ("tokens", np.int32),  # or the bytes, if stored
        ("end", np.int64),  # in the plain text
        ("end_bit", np.int64),
    ]
)


@inline
def assign_codes(
    lengths: NDArray[np.uint8], codes: NDArray[np.int64], scratch: NDArray[np.int64]
) -> bool:
    """The canonical codes, first bit lowest. False if the lengths leave too few."""
    scratch[:] = 0
    for length in lengths:
        scratch[length] += 1
    code = count = 0
    for length in range(1, MAX_CODE_LENGTH + 1):
        code, count = 2 * (code + count), scratch[length]
        scratch[length] = code
    for symbol in range(len(lengths)):
        size, reversed_code = i64(lengths[symbol]), 0
        for bit in range(size):
            reversed_code = 2 * reversed_code + (scratch[u64(size)] >> bit & 1)
        codes[symbol] = reversed_code
        scratch[u64(size)] += 1
    return code + count <= 1 << MAX_CODE_LENGTH


@inline
def assign_both_codes(
    lengths: NDArray[np.uint8], codes: NDArray[np.int64], scratch: NDArray[np.int64]
) -> None:
    for first, last in (0, FIRST_DISTANCE), (FIRST_DISTANCE, SYMBOLS):
        assign_codes(lengths[first:last], codes[first:last], scratch)


# A tiny stream has these, and would take longer to assign them than to use them.
FIXED_CODES = np.empty(SYMBOLS, np.int64)
assign_both_codes(FIXED_LENGTHS, FIXED_CODES, np.empty(MAX_CODE_LENGTH + 1, np.int64))
