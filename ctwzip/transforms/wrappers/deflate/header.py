"""Code a dynamic block's header as corrections to what its tokens suggest, and write it."""

from typing import Any

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, u64
from ctwzip.transforms.wrappers import topics
from ctwzip.transforms.wrappers.deflate.alphabet import (
    DISTANCE_SYMBOLS,
    END_OF_BLOCK,
    FEW_ZEROS,
    FIRST_DISTANCE,
    FIRST_LENGTH,
    HEADER,
    LENGTH_SYMBOLS,
    MANY_ZEROS,
    MAX_CODE_LENGTH,
    MAX_FEW_ZEROS,
    MAX_REPEAT,
    MAX_RUN,
    MAX_RUN_CODE_LENGTH,
    MIN_RUN,
    MIN_RUN_CODES,
    REPEAT,
    REPEATED_ZEROS,
    RUN_BASES,
    RUN_EXTRA_BITS,
    RUN_ORDER,
    RUN_SYMBOLS,
    SYMBOLS,
    assign_codes,
)
from ctwzip.transforms.wrappers.deflate.huffman import TREE, huffman_lengths
from ctwzip.transforms.wrappers.deflate.tokens import bytes_in, token_at
from ctwzip.transforms.wrappers.deflate.writing import Pen, put
from ctwzip.transforms.wrappers.notes import Pad, code_near

Header = Any
Desk = Any
DESK = np.dtype(
    [
        ("tree", TREE),
        ("counts", np.int64, SYMBOLS),
        ("guesses", np.uint8, SYMBOLS),
        ("told", HEADER),
    ],
    align=True,
)


@inline
def count_tokens(desk: Desk, plain: Symbols, marks: Symbols, at: int, end: int) -> None:
    desk.counts[:] = 0
    desk.counts[END_OF_BLOCK] = 1
    while at < end:
        length, distance = token_at(marks, at)
        if length:
            desk.counts[LENGTH_SYMBOLS[length]] += 1
            desk.counts[DISTANCE_SYMBOLS[distance]] += 1
        else:
            desk.counts[plain[u64(at)]] += 1
        at += bytes_in(length)


@inline
def code_header(pad: Pad, desk: Desk, true: Header, pen: Pen) -> bool:
    """Fill in `desk.told`, and give the pen its lengths. False if they are impossible."""
    told, done = desk.told, 0
    pen.lengths[:] = 0
    for first, last, least in (0, FIRST_DISTANCE, FIRST_LENGTH), (FIRST_DISTANCE, SYMBOLS, 1):
        guesses = desk.guesses[first:last]
        huffman_lengths(desk.tree, desk.counts[first:last], guesses, MAX_CODE_LENGTH)
        used = len(guesses)
        while guesses[used - 1] == 0:
            used -= 1
        count = code_near(
            pad, topics.CODES, used, true.distance_codes if first else true.literal_codes
        )
        if not least <= count <= last - first:
            return False
        for symbol in range(count):
            guess = i64(guesses[symbol])
            length = code_near(pad, topics.CODE_LENGTH + guess, guess, true.lengths[done + symbol])
            if not 0 <= length <= MAX_CODE_LENGTH:
                return False
            told.lengths[done + symbol] = pen.lengths[first + symbol] = length
        told.literal_codes, told.distance_codes, done = done, count, done + count
    return _code_runs(pad, desk, true) and _code_run_lengths(pad, desk, true)


@inline
def _code_runs(pad: Pad, desk: Desk, true: Header) -> bool:
    told, at = desk.told, 0
    total = told.literal_codes + told.distance_codes
    desk.counts[:RUN_SYMBOLS] = 0
    while at < total:
        first, last = (
            (0, i64(told.literal_codes))
            if at < told.literal_codes
            else (i64(told.literal_codes), total)
        )
        length, guess = told.lengths[at], 1
        may_run = length == 0 or (at > first and told.lengths[at - 1] == length)
        while may_run and at + guess < last and told.lengths[at + guess] == length:
            guess += 1
        guess = min(guess, MAX_REPEAT if length else MAX_RUN) if guess >= MIN_RUN else 1
        run = code_near(pad, topics.RUN + (guess > 1), guess, true.runs[at])
        symbol, size = _run_symbol(i64(length), run)
        if not 0 <= size - RUN_BASES[symbol] < 1 << RUN_EXTRA_BITS[symbol] or at + size > total:
            return False
        told.runs[at] = run
        desk.counts[symbol] += 1
        at += size
    return True


@inline
def _code_run_lengths(pad: Pad, desk: Desk, true: Header) -> bool:
    told, guesses, used = desk.told, desk.guesses[:RUN_SYMBOLS], RUN_SYMBOLS
    huffman_lengths(desk.tree, desk.counts[:RUN_SYMBOLS], guesses, MAX_RUN_CODE_LENGTH)
    while used > MIN_RUN_CODES and guesses[RUN_ORDER[used - 1]] == 0:
        used -= 1
    count = code_near(pad, topics.CODES, used, true.run_codes)
    if not MIN_RUN_CODES <= count <= RUN_SYMBOLS:
        return False
    told.run_codes, told.run_lengths[:] = count, 0
    for symbol in RUN_ORDER[:count]:
        length = code_near(pad, topics.RUN_CODE_LENGTH, guesses[symbol], true.run_lengths[symbol])
        if not 0 <= length <= MAX_RUN_CODE_LENGTH:
            return False
        told.run_lengths[symbol] = length
    return True


@inline
def _run_symbol(length: int, run: int) -> tuple[int, int]:
    """The symbol, and how many lengths it stands for."""
    if run > MAX_RUN:
        return REPEAT, run - REPEATED_ZEROS
    if run == 1 or length:
        return (length if run == 1 else REPEAT), run
    return (FEW_ZEROS if run <= MAX_FEW_ZEROS else MANY_ZEROS), run


@inline
def put_header(pen: Pen, output: Symbols, header: Header) -> None:
    put(pen, output, header.literal_codes - FIRST_LENGTH, 5)
    put(pen, output, header.distance_codes - 1, 5)
    put(pen, output, header.run_codes - MIN_RUN_CODES, 4)
    for symbol in RUN_ORDER[: header.run_codes]:
        put(pen, output, header.run_lengths[symbol], 3)
    assign_codes(header.run_lengths, pen.codes, pen.scratch)
    at = 0
    while at < header.literal_codes + header.distance_codes:
        symbol, size = _run_symbol(i64(header.lengths[at]), i64(header.runs[at]))
        put(pen, output, pen.codes[symbol], header.run_lengths[symbol])
        put(pen, output, size - RUN_BASES[symbol], RUN_EXTRA_BITS[symbol])
        at += size
