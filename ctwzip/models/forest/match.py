"""The match model: find the last place where the same symbols stood, and expect what followed.

It reaches repeats far longer than any tree is deep. A matcher keeps its place through a few
misses, because records and log lines often differ in one field only.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.jit import inline
from ctwzip.models.forest.lanes import prefetch
from ctwzip.models.forest.layout import SYMBOLS, Record
from ctwzip.models.forest.mixer import softened, stretch_one

Symbols = NDArray[np.uint8]
Places = NDArray[np.uint32]  # by the hash of a few symbols, where they last stood

_SYMBOL_MULTIPLIER = np.uint64(0x2545F4914F6CDD1D)
_SLOT_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SETTLED_LENGTH = 16  # a match this long is not swapped for another
_MAX_VERIFIED = 32
_MAX_MISSES = 16
_RATE = np.float32(1 / 64)

# A matcher's state is 0 when it expects nothing. Otherwise it tells the class of the match's
# length and how often the matcher has missed, unless the expected symbol is known to be wrong.
_LENGTH_STEPS = (1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 64, 128, 255)
_LONGEST = _LENGTH_STEPS[-1]
_LENGTH_CLASS = np.searchsorted(_LENGTH_STEPS, np.arange(_LONGEST + 1), "right").astype(np.uint8)
_LENGTH_CLASSES = len(_LENGTH_STEPS) + 1
_MISS_CLASSES = 4
REFUTED = 1 + _LENGTH_CLASSES * _MISS_CLASSES
STATES_PER_TRUST = 16

_SURE_MAX_COUNT = 1023


@inline
def length_class(matcher: Record) -> int:
    return np.int64(_LENGTH_CLASS[np.uint64(min(matcher.length, _LONGEST))])  # type: ignore[return-value]


@inline
def swap_candidate(matcher: Record, places: Places, position: int) -> int:
    """File this position under the symbols before the last one, and return what was there.

    Lagging by a symbol gives the slot time to arrive from memory.
    """
    candidate = np.int64(places[matcher.slot])
    places[matcher.slot] = position
    matcher.slot = (matcher.hash * _SLOT_MULTIPLIER) >> matcher.slot_shift
    prefetch(places, matcher.slot)
    return candidate  # type: ignore[return-value]


@inline
def consider(matcher: Record, data: Symbols, position: int, candidate: int) -> None:
    """Move to the candidate if the symbols before it agree for longer."""
    if matcher.length >= _SETTLED_LENGTH or candidate in (matcher.pointer, position):
        return
    length, limit = 0, min(_MAX_VERIFIED, candidate)
    while length < limit:
        if data[np.uint64(candidate - 1 - length)] != data[np.uint64(position - 1 - length)]:
            break
        length += 1
    if length > matcher.length and length >= matcher.order:
        matcher.pointer, matcher.length, matcher.misses = candidate, length, 0


@inline
def expect(matcher: Record, data: Symbols, paths: NDArray[np.int64]) -> None:
    state = 1 + length_class(matcher) * _MISS_CLASSES + min(matcher.misses, _MISS_CLASSES - 1)
    matcher.state = state * (matcher.pointer != 0)
    matcher.path = paths[data[np.uint64(matcher.pointer)]]


@inline
def opinion(matcher: Record) -> np.float32:
    """The logit of a one, by how often the matcher has been right in this state."""
    direction = ((matcher.path & 1) * 2 - 1) * (matcher.state != 0)
    return stretch_one(matcher.hit_chances[np.uint64(matcher.state)]) * np.float32(direction)


@inline
def follow_bit(matcher: Record, bit: int) -> None:
    state, hit = np.uint64(matcher.state), np.int64(matcher.path & 1 == bit)
    matcher.hit_chances[state] += (softened(hit) - matcher.hit_chances[state]) * _RATE
    matcher.state *= hit
    matcher.path >>= 1


@inline
def follow_symbol(matcher: Record, data: Symbols, symbol: int) -> None:
    # Shifting pushes a symbol out of the hash once `order` more have come.
    matcher.hash = (matcher.hash << matcher.hash_shift) + np.uint64(symbol + 1) * _SYMBOL_MULTIPLIER
    following = matcher.pointer != 0
    hit = following & (data[np.uint64(matcher.pointer)] == symbol)
    matcher.length = (matcher.length + 1) * hit
    matcher.misses += 1 - hit
    matcher.pointer = (matcher.pointer + 1) * (following & (matcher.misses < _MAX_MISSES))


@inline
def sure_context(matcher: Record, expected: int, previous: int) -> np.uint64:
    """Where the matcher's record on whole symbols is kept, for a case like this one."""
    return np.uint64(
        ((previous >> 4) * _LENGTH_CLASSES + length_class(matcher)) * SYMBOLS + expected
    )


@inline
def update_sureness(sure: Record, context: np.uint64, hit: bool) -> None:
    count = min(sure.counts[context] + 1, _SURE_MAX_COUNT)
    sure.counts[context] = count
    sure.chances[context] += (softened(hit) - sure.chances[context]) / np.float32(count + 1)
