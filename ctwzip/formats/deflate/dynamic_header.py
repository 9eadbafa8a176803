"""Code a dynamic block's header as corrections to what its tokens suggest, and write it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.formats.corrections import CoderState, code_near
from ctwzip.formats.deflate import CODE_LENGTH, CODES, RUN, RUN_CODE_LENGTH, Status
from ctwzip.formats.deflate.rfc1951 import (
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
from ctwzip.formats.deflate.tokens import BitWriter, bytes_in, put, token_at
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, u64

HuffmanTree = Any
TREE = np.dtype(
    [
        ("heap", np.int64, SYMBOLS),  # of nodes, from place 1
        ("weights", np.int64, 2 * SYMBOLS),  # a node's count times _HEIGHTS, plus its height
        ("parents", np.int64, 2 * SYMBOLS),
    ]
)
_HEIGHTS = 1 << 9  # So a height decides only between equal counts.

DynamicHeader = Any
Scratch = Any
SCRATCH = np.dtype(
    [
        ("tree", TREE),
        ("counts", np.int64, SYMBOLS),
        ("guesses", np.uint8, SYMBOLS),
        ("coded", HEADER),
    ],
    align=True,
)


@inline
def count_tokens(scratch: Scratch, plain: Symbols, marks: Symbols, at: int, end: int) -> None:
    scratch.counts[:] = 0
    scratch.counts[END_OF_BLOCK] = 1
    while at < end:
        length, distance = token_at(marks, at)
        if length:
            scratch.counts[LENGTH_SYMBOLS[length]] += 1
            scratch.counts[DISTANCE_SYMBOLS[distance]] += 1
        else:
            scratch.counts[plain[u64(at)]] += 1
        at += bytes_in(length)


@inline
def code_header(
    coder: CoderState, scratch: Scratch, true: DynamicHeader, writer: BitWriter
) -> Status:
    """Fill in `scratch.coded`, and give the writer its lengths."""
    coded, done = scratch.coded, 0
    writer.lengths[:] = 0
    for first, last, least in (0, FIRST_DISTANCE, FIRST_LENGTH), (FIRST_DISTANCE, SYMBOLS, 1):
        guesses = scratch.guesses[first:last]
        huffman_lengths(scratch.tree, scratch.counts[first:last], guesses, MAX_CODE_LENGTH)
        used = len(guesses)
        while guesses[used - 1] == 0:
            used -= 1
        true_count = i64(true.distance_codes if first else true.literal_codes)
        count = code_near(coder, CODES, used, true_count)
        if not least <= count <= last - first:
            return Status.BAD_CODES
        for symbol in range(count):
            guess = i64(guesses[symbol])
            length = code_near(coder, CODE_LENGTH + guess, guess, i64(true.lengths[done + symbol]))
            if not 0 <= length <= MAX_CODE_LENGTH:
                return Status.BAD_CODE_LENGTH
            coded.lengths[done + symbol] = writer.lengths[first + symbol] = length
        coded.literal_codes, coded.distance_codes, done = done, count, done + count
    status = _code_runs(coder, scratch, true)
    return _code_run_lengths(coder, scratch, true) if status == Status.UNFINISHED else status


@inline
def _code_runs(coder: CoderState, scratch: Scratch, true: DynamicHeader) -> Status:
    """Code how the lengths are grouped into runs, and count the symbols that those take."""
    coded, at = scratch.coded, 0
    literal_codes, total = i64(coded.literal_codes), coded.literal_codes + coded.distance_codes
    scratch.counts[:RUN_SYMBOLS] = 0
    while at < total:
        # zlib lets no run cross from one code into the other.
        first, last = (0, literal_codes) if at < literal_codes else (literal_codes, total)
        length, guess = coded.lengths[at], 1
        may_run = length == 0 or (at > first and coded.lengths[at - 1] == length)
        while may_run and at + guess < last and coded.lengths[at + guess] == length:
            guess += 1
        guess = min(guess, MAX_REPEAT if length else MAX_RUN) if guess >= MIN_RUN else 1
        run = code_near(coder, RUN + (guess > 1), guess, i64(true.runs[at]))
        symbol, size = _run_symbol(i64(length), run)
        if not 0 <= size - RUN_BASES[symbol] < 1 << RUN_EXTRA_BITS[symbol] or at + size > total:
            return Status.BAD_RUN
        coded.runs[at] = run
        scratch.counts[symbol] += 1
        at += size
    return Status.UNFINISHED


@inline
def _code_run_lengths(coder: CoderState, scratch: Scratch, true: DynamicHeader) -> Status:
    """Code the lengths of the code in which the runs are written."""
    coded, guesses, used = scratch.coded, scratch.guesses[:RUN_SYMBOLS], RUN_SYMBOLS
    huffman_lengths(scratch.tree, scratch.counts[:RUN_SYMBOLS], guesses, MAX_RUN_CODE_LENGTH)
    while used > MIN_RUN_CODES and guesses[RUN_ORDER[used - 1]] == 0:
        used -= 1
    count = code_near(coder, CODES, used, i64(true.run_codes))
    if not MIN_RUN_CODES <= count <= RUN_SYMBOLS:
        return Status.BAD_RUN_CODES
    coded.run_codes, coded.run_lengths[:] = count, 0
    for symbol in RUN_ORDER[:count]:
        guess = i64(guesses[symbol])
        length = code_near(coder, RUN_CODE_LENGTH, guess, i64(true.run_lengths[symbol]))
        if not 0 <= length <= MAX_RUN_CODE_LENGTH:
            return Status.BAD_RUN_CODE_LENGTH
        coded.run_lengths[symbol] = length
    return Status.UNFINISHED


@inline
def _run_symbol(length: int, run: int) -> tuple[int, int]:
    """The symbol, and how many lengths it stands for."""
    if run > MAX_RUN:
        return REPEAT, run - REPEATED_ZEROS
    if run == 1 or length:
        return (length if run == 1 else REPEAT), run
    return (FEW_ZEROS if run <= MAX_FEW_ZEROS else MANY_ZEROS), run


@inline
def put_header(writer: BitWriter, output: Symbols, header: DynamicHeader) -> None:
    counts = header.literal_codes - FIRST_LENGTH | header.distance_codes - 1 << 5
    put(writer, output, counts | header.run_codes - MIN_RUN_CODES << 10, 14)
    for symbol in RUN_ORDER[: header.run_codes]:
        put(writer, output, i64(header.run_lengths[symbol]), 3)
    assign_codes(header.run_lengths[:], writer.codes[:], writer.next_codes)
    at = 0
    while at < header.literal_codes + header.distance_codes:
        symbol, size = _run_symbol(i64(header.lengths[at]), i64(header.runs[at]))
        bits, extra = i64(header.run_lengths[symbol]), size - RUN_BASES[symbol]
        put(writer, output, writer.codes[symbol] | extra << bits, bits + RUN_EXTRA_BITS[symbol])
        at += size


@inline
def huffman_lengths(
    tree: HuffmanTree, counts: NDArray[np.int64], lengths: NDArray[np.uint8], longest: int
) -> None:
    """Guess a code's lengths from its counts. Ties are broken as zlib breaks them.

    Those that are too long are merely shortened, as this is only a guess.
    """
    heap, weights, parents = tree.heap, tree.weights, tree.parents
    size, node = 0, len(counts)
    for symbol in range(len(counts)):
        weights[symbol], parents[symbol] = counts[symbol] * _HEIGHTS, 0
        if counts[symbol]:
            size += 1
            heap[size] = symbol
    while size < 2:  # A code has two symbols at least.
        spare = heap[1] + 1 if size and heap[1] < 2 else 0
        size += 1
        heap[size], weights[spare] = spare, _HEIGHTS
    for place in range(size // 2, 0, -1):
        _sift_down(tree, place, size)
    while size > 1:
        first, heap[1], size = heap[1], heap[size], size - 1
        _sift_down(tree, 1, size)
        second, heap[1] = heap[1], node
        height = max(weights[first] % _HEIGHTS, weights[second] % _HEIGHTS) + 1
        count = weights[first] // _HEIGHTS + weights[second] // _HEIGHTS
        weights[node] = count * _HEIGHTS + height
        parents[first], parents[second], parents[node] = node, node, 0
        _sift_down(tree, 1, size)
        node += 1
    for symbol in range(len(counts)):
        depth, node = 0, parents[symbol]
        while node:
            depth, node = depth + 1, parents[node]
        lengths[symbol] = min(depth, longest)


@inline
def _sift_down(tree: HuffmanTree, place: int, size: int) -> None:
    heap, weights = tree.heap, tree.weights
    while 2 * place <= size:
        child = 2 * place
        if child < size and weights[heap[child + 1]] <= weights[heap[child]]:
            child += 1
        if weights[heap[place]] <= weights[heap[child]]:
            return
        heap[place], heap[child], place = heap[child], heap[place], child
