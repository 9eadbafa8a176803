"""A stream's literals and matches, marked in an array as long as its plain text.

A literal is a zero. A match has room for its distance and length in the bytes that it covers.
"""

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, u64
from ctwzip.transforms.wrappers.deflate.alphabet import MAX_MATCH, MIN_MATCH

_IS_MATCH = 1 << 15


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
    """The length and the distance."""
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
