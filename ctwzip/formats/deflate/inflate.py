"""Parse deflate streams, which nobody vouches for, into their plain text, tokens and blocks."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.formats.deflate import rfc1951
from ctwzip.formats.deflate.rebuild import NO_HEADERS, Parse
from ctwzip.formats.deflate.rfc1951 import (
    BASES,
    BLOCK,
    END_OF_BLOCK,
    EXTRA_BITS,
    FIRST_DISTANCE,
    HEADER,
    MAX_CODE_LENGTH,
    MAX_MATCH,
    SYMBOLS,
    assign_codes,
)
from ctwzip.formats.deflate.tokens import mark, word_at
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64


class Stop(IntEnum):
    """Why inflating stopped. It always does so between blocks."""

    NOT_YET = 0
    FINAL = 1
    CUT = 2  # the data ends within the next block
    FULL = 3
    INVALID = 4  # or not worth going on with


class Inflated(NamedTuple):
    plain: Symbols  # from the window on
    parse: Parse
    stop: Stop
    wasted: int  # bytes read and made of a block that was not finished


SHORT_STREAM = 1 << 15  # the allocator has room for this at hand, and need map no pages
_STOPS = tuple(Stop)
_BLOCKS_IN_SLICE = 16
# With fewer on average, the records of blocks and headers would outgrow the text.
_LEAST_BYTES_IN_BLOCK, _LEAST_BYTES_IN_HEADER = 16, 256
_LITERALS, _DISTANCES = range(2)
_QUICK_BITS = 10  # a code this short is found in one step
_FIXED_BITS = 9  # the longest of the fixed codes
_NO_SYMBOL = SYMBOLS - 1  # one that means nothing

_STATE = np.dtype(
    [
        ("bit", np.int64),
        ("at", np.int64),
        ("headers", np.int64),
        ("codes", np.int64, SYMBOLS),
        ("scratch", np.int64, MAX_CODE_LENGTH + 1),
        ("tables", np.uint16, (2, 1 << MAX_CODE_LENGTH)),  # the symbol that these bits start with
        ("longest", np.int64, 2),
        ("lengths", np.uint8, SYMBOLS),
    ]
)


def _fixed_tables() -> NDArray[np.uint16]:
    tables = np.empty((2, 1 << _FIXED_BITS), np.uint16)
    for symbol, length in enumerate(rfc1951.FIXED_LENGTHS.tolist()):
        tables[int(symbol >= FIRST_DISTANCE), rfc1951.FIXED_CODES[symbol] :: 1 << length] = symbol
    return tables


_FIXED_TABLES = _fixed_tables()


def inflate(data: Symbols, bit: int, window: bytes, wanted: int, most: int) -> Inflated:
    """Whole blocks from this bit on, until there are `wanted` bytes. Never more than `most`."""
    plain, marks = np.empty(len(window) + most, np.uint8), np.empty(len(window) + most, np.uint8)
    state, data = np.empty(1, _STATE), read_only(data)
    if window:
        plain[: len(window)] = np.frombuffer(window, np.uint8)
    size = at = len(window)
    whole_bit = bit  # This and `size` tell where the last whole block ends.
    blocks, headers = bytearray(), bytearray()  # NumPy is slow to join records.
    stop, records = Stop.NOT_YET, 0
    while stop == Stop.NOT_YET:
        parse = Parse(marks, np.zeros(_BLOCKS_IN_SLICE, BLOCK), np.zeros(_BLOCKS_IN_SLICE, HEADER))
        cause, bit, at, block_count, header_count = _inflate_some(
            data, bit, at, state, plain, parse, len(window) + wanted
        )
        stop = _STOPS[cause]
        if block_count:
            blocks += parse.blocks[:block_count].tobytes()
            size, whole_bit = parse.blocks.item(block_count - 1)[-2:]
        if header_count:
            headers += parse.headers[:header_count].tobytes()
        records += _LEAST_BYTES_IN_BLOCK * block_count + _LEAST_BYTES_IN_HEADER * header_count
        if stop == Stop.NOT_YET and records > at + (1 << 16):
            stop = Stop.INVALID
    parse = Parse(
        _trimmed(marks, size),
        _records(blocks, BLOCK),
        _records(headers, HEADER) if headers else NO_HEADERS,
    )
    wasted = at - size + (bit - whole_bit) // 8
    return Inflated(_trimmed(plain, size), parse, stop, wasted)


def _records(packed: bytearray, dtype: np.dtype[np.void]) -> NDArray[np.void]:
    return np.ndarray(len(packed) // dtype.itemsize, dtype, packed)


def _trimmed(array: Symbols, size: int) -> Symbols:
    """A view will do for a long one, as untouched pages take no memory. A short one wastes some."""
    return array[:size] if size > SHORT_STREAM and size > len(array) // 4 else array[:size].copy()


@kernel
def _inflate_some(
    data: Symbols,
    bit: int,
    at: int,
    states: NDArray[np.void],  # Only one: an array is quicker to pass than a record.
    plain: Symbols,
    parse: Parse,
    wanted: int,
) -> tuple[int, int, int, int, int]:
    """Why it stopped, where it is in the data and the text, and the blocks and headers it read."""
    state, stop, blocks = states[0], Stop.NOT_YET, 0
    state.bit, state.at, state.headers = bit, at, 0
    while stop == Stop.NOT_YET and blocks < len(parse.blocks):
        block = parse.blocks[blocks]
        stop = _read_block(data, state, block, plain, parse)
        if stop == Stop.NOT_YET:
            blocks += 1
            state.headers += block.type == rfc1951.DYNAMIC
            if block.is_final or state.at >= wanted:
                stop = Stop.FINAL if block.is_final else Stop.FULL
    return stop.value, state.bit, state.at, blocks, state.headers


@inline
def _read_block(data: Symbols, state: Any, block: Any, plain: Symbols, parse: Parse) -> Stop:
    block.type, block.is_final = divmod(_take(data, state, 3), 2)
    if block.type == rfc1951.STORED:
        stop = _read_stored(data, state, block, plain)
    elif block.type > rfc1951.DYNAMIC or not _read_codes(data, state, block.type, parse.headers):
        stop = Stop.INVALID
    else:
        stop = _read_tokens(data, state, block, plain, parse.marks)
    block.end, block.end_bit = state.at, state.bit
    block.last_bits = _peek(data, state.bit) & (1 << -state.bit % 8) - 1
    return Stop.CUT if state.bit > 8 * len(data) else stop


@inline
def _peek(data: Symbols, bit: int) -> int:
    """The next 56 bits, which hold any token. Beyond the end there are zeros."""
    first, word = bit >> 3, u64(0)
    if first + 8 <= len(data):
        word = word_at(data, first)
    else:
        for at in range(len(data) - 1, first - 1, -1):  # Forwards, LLVM would vectorise each copy.
            word = word << u64(8) | u64(data[u64(at)])
    return i64(word >> u64(bit & 7))


@inline
def _take(data: Symbols, state: Any, bits: int) -> int:
    state.bit += bits
    return _peek(data, state.bit - bits) & (1 << bits) - 1


@inline
def _read_stored(data: Symbols, state: Any, block: Any, plain: Symbols) -> Stop:
    block.padding = _take(data, state, -state.bit % 8)
    sizes = _take(data, state, 32)
    size = block.tokens = sizes & rfc1951.MAX_STORED
    if size != sizes >> 16 ^ rfc1951.MAX_STORED:
        return Stop.INVALID
    source, target = data[state.bit >> 3 :][:size], plain[state.at :][:size]
    for at in range(min(len(source), len(target))):
        target[at] = source[at]
    state.bit, state.at = state.bit + 8 * size, state.at + size
    return Stop.NOT_YET if len(target) == size else Stop.FULL


@inline
def _read_codes(data: Symbols, state: Any, kind: int, headers: NDArray[np.void]) -> bool:
    header = headers[state.headers]
    if kind == rfc1951.FIXED:
        for symbol in range(SYMBOLS):
            state.lengths[symbol] = rfc1951.FIXED_LENGTHS[symbol]
        for code in _LITERALS, _DISTANCES:
            state.longest[code] = _FIXED_BITS
            for bits in range(1 << _FIXED_BITS):
                state.tables[code, bits] = _FIXED_TABLES[code, bits]
        return True
    if not _read_header(data, state, header):
        return False
    state.lengths[:] = 0
    for place in range(header.literal_codes + header.distance_codes):
        gap = 0 if place < header.literal_codes else FIRST_DISTANCE - header.literal_codes
        state.lengths[place + gap] = header.lengths[place]
    are_sound = True
    for code, first, last in (_LITERALS, 0, FIRST_DISTANCE), (_DISTANCES, FIRST_DISTANCE, SYMBOLS):
        are_sound &= _tabulate(state, code, first, last)
    return are_sound


@inline
def _read_header(data: Symbols, state: Any, header: Any) -> bool:
    counts = _take(data, state, 14)
    header.literal_codes = rfc1951.FIRST_LENGTH + (counts & 31)
    header.distance_codes = 1 + (counts >> 5 & 31)
    header.run_codes = rfc1951.MIN_RUN_CODES + (counts >> 10)
    for place, symbol in enumerate(rfc1951.RUN_ORDER):
        length = _take(data, state, 3) if place < header.run_codes else 0
        header.run_lengths[symbol] = state.lengths[symbol] = length
    if not _tabulate(state, _LITERALS, 0, rfc1951.RUN_SYMBOLS):
        return False
    at, total = 0, header.literal_codes + header.distance_codes
    while at < total:
        symbol = _symbol_of(state, _LITERALS, _peek(data, state.bit))
        if symbol == _NO_SYMBOL or (symbol == rfc1951.REPEAT and at == 0):
            state.bit += rfc1951.MAX_RUN_CODE_LENGTH  # The data may only have ended.
            return False
        state.bit += state.lengths[symbol]
        size = rfc1951.RUN_BASES[symbol] + _take(data, state, rfc1951.RUN_EXTRA_BITS[symbol])
        if at + size > total:
            return False
        is_repeat = symbol == rfc1951.REPEAT
        length = i64(header.lengths[at - 1]) if is_repeat else symbol * (symbol < rfc1951.REPEAT)
        header.lengths[at : at + size] = length
        header.runs[at] = size + rfc1951.REPEATED_ZEROS * (is_repeat and length == 0)
        at += size
    return True


@inline
def _tabulate(state: Any, code: int, first: int, last: int) -> bool:
    """Fill a code's table from the lengths of these symbols. False if they make no code."""
    lengths, table = state.lengths[first:last], state.tables[code]
    if not assign_codes(lengths, state.codes[:], state.scratch):
        return False
    longest = 0
    for length in lengths:
        longest = max(longest, i64(length))
    state.longest[code], table[: 1 << longest] = longest, _NO_SYMBOL
    for symbol in range(len(lengths)):
        bits = state.codes[symbol]
        while lengths[symbol] and bits < 1 << longest:
            table[u64(bits)] = first + symbol
            bits += 1 << i64(lengths[symbol])
    return True


@inline
def _symbol_of(state: Any, code: int, bits: int) -> int:
    """Most of a table is never fetched: a short code is found among its first entries."""
    mask = (1 << state.longest[code]) - 1
    symbol = state.tables[code, u64(bits & mask & (1 << _QUICK_BITS) - 1)]
    if state.lengths[symbol] > _QUICK_BITS or symbol == _NO_SYMBOL:
        symbol = state.tables[code, u64(bits & mask)]
    return i64(symbol)


@inline
def _read_tokens(data: Symbols, state: Any, block: Any, plain: Symbols, marks: Symbols) -> Stop:
    bit, at, tokens, stop = state.bit, state.at, 0, Stop.NOT_YET
    while bit <= 8 * len(data):
        symbol, length, bit = _read_symbol(data, state, _LITERALS, bit)
        if symbol == END_OF_BLOCK:
            break
        if at + max(length, 1) > len(plain):
            stop = Stop.FULL
            break
        tokens += 1
        if symbol < END_OF_BLOCK:
            plain[u64(at)], marks[u64(at)] = symbol, 0
            at += 1
            continue
        _, distance, bit = _read_symbol(data, state, _DISTANCES, bit)
        if length == 0 or not 0 < distance <= at:
            stop = Stop.INVALID
            break
        mark(marks, at, length + (length == MAX_MATCH and BASES[symbol] != MAX_MATCH), distance)
        for place in range(at, at + length):
            plain[u64(place)] = plain[u64(place - distance)]
        at += length
    state.bit, state.at, block.tokens = bit, at, tokens
    return stop


@inline
def _read_symbol(data: Symbols, state: Any, code: int, bit: int) -> tuple[int, int, int]:
    """The symbol, the length or distance that it stands for, and the bit after it."""
    bits = _peek(data, bit)
    symbol = _symbol_of(state, code, bits)
    size = i64(state.lengths[u64(symbol)])
    if symbol <= END_OF_BLOCK:
        return symbol, 0, bit + size
    extra = EXTRA_BITS[u64(symbol)]
    if symbol == _NO_SYMBOL:  # The data may only have ended within a code.
        size = MAX_CODE_LENGTH
    return symbol, BASES[u64(symbol)] + (bits >> size & (1 << extra) - 1), bit + size + extra
