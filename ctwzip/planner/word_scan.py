"""The passes over a text: count its words, count their neighbours, and put in their codes.

A word is a run of letters, of which only the first may be an ASCII capital. Every byte above 127
counts as a letter, but for the punctuation of UTF-8, so this serves any script that has spaces.
"""

import string
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.arrays import SYMBOLS, Symbols
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.transforms.words import (
    CALLS_FOR_SPACE,
    CAPITAL,
    CASE_BIT,
    ESCAPE,
    JOIN,
    MAX_WORD,
    SPACE,
)

_SLOT_BITS = 18
_MOST_FILLED = 3 << _SLOT_BITS - 2
_MULTIPLIER, _HASH_BITS, _CHECK_SHIFT = u64(0x9E3779B97F4A7C15), 64, 30

_OTHER, _SMALL, _LARGE = range(3)
_CASES = np.zeros(SYMBOLS, np.uint8)
_CASES[[*string.ascii_lowercase.encode(), *range(0x80, SYMBOLS)]] = _SMALL
_CASES[list(string.ascii_uppercase.encode())] = _LARGE
# The bytes of a UTF-8 sign or punctuation mark, by its first.
_MARK_BYTES = np.ones(SYMBOLS, np.uint8)
_MARK_BYTES[[0xC2, 0xE2]] = 2, 3
_CASES[_MARK_BYTES > 1] = _OTHER

# A word's entry in a hash table.
SLOT = np.dtype(
    [
        ("start", np.uint32),  # of its first use
        ("uses", np.uint32),
        ("check", np.uint16),
        ("rank", np.uint16),  # from 1 for the commonest word; 0 if it gets no code
        ("length", np.uint8),
        ("code_length", np.uint8),
        ("code", np.uint8, 2),
    ]
)
Slots = NDArray[Any]
NEIGHBOURS = 64  # the kinds told apart: the commonest words, marks by their byte, and all others
_MARK_KINDS = 16


def count_uses(text: Symbols) -> Slots:
    slots = np.zeros(1 << _SLOT_BITS, SLOT)
    _count_words(text, slots)
    return slots


def count_neighbours(text: Symbols, slots: Slots) -> NDArray[np.int32]:
    """For each rank, how often each kind of neighbour came before the word, and then after it."""
    counts = np.zeros((int(slots["rank"].max()) + 1, 2 * NEIGHBOURS), np.int32)
    _count_neighbours(text, slots, counts)
    return counts


@inline
def _small(byte: int) -> int:
    return i64(byte) | CASE_BIT * i64(_CASES[byte] == _LARGE)


@inline
def _next_word(text: Symbols, start: int) -> tuple[int, int]:
    """Where the word or the mark that starts here ends, and the word's hash, which is not 0."""
    first = text[u64(start)]
    if _CASES[first] == _OTHER:
        return min(start + _MARK_BYTES[first], len(text)), u64(0)
    end, hashed = start + 1, u64(_small(first)) * _MULTIPLIER
    while end < len(text) and _CASES[text[u64(end)]] == _SMALL:
        hashed = (hashed + u64(text[u64(end)])) * _MULTIPLIER
        end += 1
    return end, hashed | u64(1) if end - start <= MAX_WORD else u64(0)


@inline
def _slot_for(slots: Slots, hashed: int) -> Any:
    """The slot of a word with this hash, or else an empty one."""
    place, check = hashed >> u64(_HASH_BITS - _SLOT_BITS), np.uint16(hashed >> u64(_CHECK_SHIFT))
    while slots[place].uses and slots[place].check != check:
        place = (place + u64(1)) & u64(len(slots) - 1)
    if not slots[place].uses:
        slots[place].check = check
    return slots[place]


@kernel
def _count_words(text: Symbols, slots: Slots) -> None:
    start = filled = 0
    while start < len(text):
        end, hashed = _next_word(text, start)
        if hashed:
            slot = _slot_for(slots, hashed)
            if slot.uses:
                slot.uses += 1
            elif filled < _MOST_FILLED:
                slot.start, slot.length, slot.uses, filled = start, end - start, 1, filled + 1
        start = end


@kernel
def _count_neighbours(text: Symbols, slots: Slots, counts: NDArray[np.int32]) -> None:
    start = last_rank = last_kind = 0
    while start < len(text):
        end, hashed = _next_word(text, start)
        if text[u64(start)] > SPACE:
            rank = i64(_slot_for(slots, hashed).rank) if hashed else 0
            kind = rank if rank < NEIGHBOURS - _MARK_KINDS else 0
            if not hashed:
                kind = NEIGHBOURS - _MARK_KINDS + text[u64(start)] % _MARK_KINDS
            counts[u64(rank), u64(last_kind)] += 1
            counts[u64(last_rank), u64(NEIGHBOURS + kind)] += 1
            last_rank, last_kind = rank, kind
        start = end


@inline
def _is_spelled(text: Symbols, start: int, end: int, source: Symbols, slot: Any) -> bool:
    """Hashes can agree by chance or by design, so the letters decide."""
    if end - start != slot.length or _small(text[u64(start)]) != _small(source[slot.start]):
        return False
    offset = 1
    while start + offset < end and text[u64(start + offset)] == source[u64(slot.start + offset)]:
        offset += 1
    return start + offset == end


@kernel
def substitute(
    text: Symbols,
    source: Symbols,
    slots: Slots,
    escaped: NDArray[np.bool_],
    symbols: Symbols,
    written: int,
) -> int:
    """Append to the `written` symbols, and return how many there are then."""
    start = 0
    while start < len(text):
        end, hashed = _next_word(text, start)
        slot = _slot_for(slots, hashed) if hashed else slots[0]
        # A symbol that is not wanted is written all the same, and then over: a branch is slower.
        if hashed and slot.code_length and _is_spelled(text, start, end, source, slot):
            if start > 0 and CALLS_FOR_SPACE[text[u64(start - 1)]]:
                symbols[u64(written)] = JOIN
                written += 1
            elif start > 1 and text[u64(start - 1)] == SPACE:
                written -= CALLS_FOR_SPACE[text[u64(start - 2)]]
            symbols[u64(written)] = CAPITAL
            written += _CASES[text[u64(start)]] == _LARGE
            symbols[u64(written)], symbols[u64(written + 1)] = slot.code[0], slot.code[1]
            written += slot.code_length
        else:
            for at in range(start, end):
                symbols[u64(written)] = ESCAPE
                written += escaped[text[u64(at)]]
                symbols[u64(written)] = text[u64(at)]
                written += 1
        start = end
    return written
