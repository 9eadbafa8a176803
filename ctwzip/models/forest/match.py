"""The match model: find the last place where the same symbols stood, and expect what followed.

It reaches repeats far longer than any tree is deep. A matcher keeps its place through a few
misses, because records and log lines often differ in one field only.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.layout import Record
from ctwzip.models.forest.mixer import softened, stretch_one
from ctwzip.runtime.arrays import SYMBOLS, Symbols
from ctwzip.runtime.jit import f32, i64, inline, u64
from ctwzip.runtime.jit.lanes import prefetch

MatchTable = NDArray[np.uint32]  # by the hash of a few symbols, where they last stood

_SYMBOL_MULTIPLIER = u64(0x2545F4914F6CDD1D)
_SLOT_MULTIPLIER = u64(0x9E3779B97F4A7C15)
_SETTLED_LENGTH = 16  # a match this long is not swapped for another
_MAX_VERIFIED = 32
_MAX_MISSES = 16
_RATE = f32(1 / 64)

# A matcher's state is 0 when it expects nothing. Otherwise it tells the class of the match's
# length and how often the matcher has missed, unless the expected symbol is known to be wrong.
_LENGTH_STEPS = (1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 64, 128, 255)
_LONGEST = _LENGTH_STEPS[-1]
_LENGTH_CLASS = np.searchsorted(_LENGTH_STEPS, np.arange(_LONGEST + 1), "right").astype(np.uint8)
_LENGTH_CLASSES = len(_LENGTH_STEPS) + 1
_MISS_CLASSES = 4
_REFUTED = 1 + _LENGTH_CLASSES * _MISS_CLASSES
_STATES_PER_TRUST = 16

_MAX_CASE_COUNT = 1023
_NIBBLE = 4


@inline
def _length_class(matcher: Record) -> int:
    return i64(_LENGTH_CLASS[u64(min(matcher.length, _LONGEST))])


@inline
def follow_symbol(matcher: Record, known: Symbols, symbol: int) -> None:
    following = matcher.pointer != 0
    hit = following & (known[u64(matcher.pointer)] == symbol)
    matcher.length = (matcher.length + 1) * hit
    matcher.misses += 1 - hit
    pointer = (matcher.pointer + 1) * (following & (matcher.misses < _MAX_MISSES))
    matcher.pointer, matcher.is_refuted = pointer if pointer < len(known) else 0, False
    # Shifting pushes old symbols out of the hash.
    matcher.hash = (matcher.hash << matcher.hash_shift) + u64(symbol + 1) * _SYMBOL_MULTIPLIER


@inline
def nominate(matcher: Record, match_table: MatchTable, known: Symbols, position: int) -> None:
    """File this position under the symbols before the last one. What was there is the candidate.

    Lagging by a symbol gives the slot time to arrive from memory.
    """
    matcher.candidate = match_table[matcher.slot]
    match_table[matcher.slot] = position if position < len(known) else 0
    matcher.slot = (matcher.hash * _SLOT_MULTIPLIER) >> matcher.slot_shift
    prefetch(match_table, matcher.slot)
    prefetch(known, matcher.candidate)


@inline
def _agreement(known: Symbols, first: int, second: int) -> int:
    """How many of the symbols before two places are the same."""
    length, limit = 0, min(_MAX_VERIFIED, first, second)
    while length < limit:
        if known[u64(first - 1 - length)] != known[u64(second - 1 - length)]:
            break
        length += 1
    return length


@inline
def choose(matcher: Record, known: Symbols, position: int, paths: NDArray[np.int64]) -> None:
    """Move to the candidate if it is the longer match, and take up the symbol to expect."""
    is_other = (matcher.candidate != matcher.pointer) & (matcher.candidate != position)
    if is_other & (matcher.length < _SETTLED_LENGTH) & (not matcher.is_refuted):
        length = _agreement(known, matcher.candidate, position)
        if length > matcher.length and length >= matcher.order:
            matcher.pointer, matcher.length, matcher.misses = matcher.candidate, length, 0
    state = 1 + _length_class(matcher) * _MISS_CLASSES + min(matcher.misses, _MISS_CLASSES - 1)
    matcher.state = _REFUTED if matcher.is_refuted else state * (matcher.pointer != 0)
    matcher.path = paths[known[u64(matcher.pointer)]]


@inline
def trust(matcher: Record) -> int:
    return i64(matcher.state + _STATES_PER_TRUST - 1) // _STATES_PER_TRUST


@inline
def opinion(matcher: Record, hit_chances: NDArray[np.float32]) -> float:
    """The logit of a one, by how often the matcher has been right in this state."""
    direction = ((matcher.path & 1) * 2 - 1) * (matcher.state != 0)  # -1, 1, or 0 for no opinion
    return stretch_one(hit_chances[u64(matcher.state)]) * f32(direction)


@inline
def follow_bit(matcher: Record, hit_chances: NDArray[np.float32], bit: int) -> None:
    state, hit = u64(matcher.state), i64(matcher.path & 1 == bit)
    hit_chances[state] += (softened(hit) - hit_chances[state]) * _RATE
    pass_bit(matcher, bit)


@inline
def pass_bit(matcher: Record, bit: int) -> None:
    matcher.state *= matcher.path & 1 == bit
    matcher.path >>= 1


@inline
def case(matcher: Record, expected: int, previous: int) -> int:
    """Where the matcher's record on whole symbols is kept, for a case like this one."""
    return ((previous >> _NIBBLE) * _LENGTH_CLASSES + _length_class(matcher)) * SYMBOLS + expected


@inline
def update_sureness(sureness: Record, case: int, hit: bool) -> None:
    count = min(sureness.counts[case] + 1, _MAX_CASE_COUNT)
    sureness.counts[case] = count
    sureness.chances[case] += (softened(hit) - sureness.chances[case]) / f32(count + 1)
