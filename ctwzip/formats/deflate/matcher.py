"""Guess a compressor's next token by searching as most do: along chains of equal hashes."""

from typing import Any, NamedTuple

import numpy as np

from ctwzip.formats.deflate.rfc1951 import MAX_DISTANCE, MAX_MATCH, MIN_MATCH
from ctwzip.formats.deflate.tokens import word_at
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, u64

MAX_CHAIN, MAX_HASH_BITS = 4096, 16
MAX_STEPS_IN_BYTE = 256  # on average, which keeps the search about as quick as the model
FOUR_BYTES = 0  # in place of the bits of a hash of three
LOOKAHEAD = MAX_MATCH + 4  # how far past a token's start its guess may look

_RING, _NO_LINK = 2 * MAX_DISTANCE, 0xFFFF
_MULTIPLIER = 0x1E35A7BD
_SHORT_TEXT = 4096


class DeflateParameters(NamedTuple):
    """How a compressor searches. The defaults are those of zlib's default level."""

    chain: int = 128  # how many earlier places it tries
    nice: int = 128  # a match this long ends the search
    lazy: int = 16  # a shorter match yields to a longer one that starts a byte later
    good: int = 8  # with a match this long in hand, that second search is a quarter as deep
    indexed: int = MAX_MATCH  # the places inside a longer match are left out of the chains
    shortest: int = MIN_MATCH
    reach: int = MAX_DISTANCE - 262
    short_reach: int = 4096  # that of a match of three bytes
    hash_bits: int = 15
    is_erratic: int = 0  # whether the guess is wrong often enough to learn when


Matcher = Any
MATCHER = np.dtype(
    [
        ("heads", np.int32, 1 << MAX_HASH_BITS),  # the latest place with each hash; 0 for none
        ("links", np.uint16, _RING),  # how far before each place the last with its hash is
        ("next_indexed", np.int64),
        ("waiting_at", np.int64),  # a match that was found by looking ahead
        ("waiting_length", np.int64),
        ("waiting_distance", np.int64),
        ("steps", np.int64),  # places tried, and words compared
    ]
)


def new_matcher() -> Matcher:
    return np.zeros(1, MATCHER)[0]


@inline
def guess(
    matcher: Matcher, parameters: DeflateParameters, plain: Symbols, at: int
) -> tuple[int, int, int]:
    """The best match's length (0 if none) and distance, and the gain from waiting for a byte."""
    if at and matcher.waiting_at == at:
        length, distance = matcher.waiting_length, matcher.waiting_distance
    else:
        length, distance = _longest(matcher, parameters, plain, at, MIN_MATCH - 1, parameters.chain)
        if length < parameters.shortest or (
            length == MIN_MATCH and distance > parameters.short_reach
        ):
            return 0, 0, 0
    if length < parameters.lazy:
        chain = parameters.chain >> 2 if length >= parameters.good else parameters.chain
        longer, its_distance = _longest(matcher, parameters, plain, at + 1, length, chain)
        if longer:
            matcher.waiting_at = at + 1
            matcher.waiting_length, matcher.waiting_distance = longer, its_distance
            return length, distance, longer - length
    return length, distance, 0


@inline
def accept(matcher: Matcher, parameters: DeflateParameters, at: int, size: int) -> None:
    """Pass the token that really came. The places within a long one stay out of the chains."""
    if size > parameters.indexed:
        matcher.next_indexed = max(matcher.next_indexed, at + size)


@inline
def ranked(
    matcher: Matcher, plain: Symbols, at: int, size: int, rank: int, distance: int
) -> tuple[int, int]:
    """Among the places in the chain that match for `size` bytes, the one of this rank or distance.

    Returns its rank, counted from 1, and its distance. Both are 0 if there is none.
    """
    place, count = at, 0
    for _ in range(MAX_CHAIN):
        place -= i64(matcher.links[u64(place) % u64(_RING)])
        matcher.steps += 1
        if at - place > MAX_DISTANCE:
            break
        if (
            _may_reach(plain, place, at, size)
            and _agreement(matcher, plain, place, at, size) == size
        ):
            count += 1
            if count == rank or at - place == distance:
                return count, at - place
    return 0, 0


@inline
def _longest(
    matcher: Matcher,
    parameters: DeflateParameters,
    plain: Symbols,
    at: int,
    to_beat: int,
    chain: int,
) -> tuple[int, int]:
    index_through(matcher, parameters, plain, at)
    most = min(MAX_MATCH, len(plain) - at)
    if to_beat >= most:
        return 0, 0
    place, best, distance, steps = at, to_beat, 0, 0
    while steps < chain:
        place -= i64(matcher.links[u64(place) % u64(_RING)])
        steps += 1
        if at - place > parameters.reach:
            break
        if _may_reach(plain, place, at, best + 1):
            length = _agreement(matcher, plain, place, at, most)
            if length > best:
                best, distance = length, at - place
                if best >= min(parameters.nice, most):
                    break
    matcher.steps += steps
    return (best if distance else 0), distance


@inline
def index_through(
    matcher: Matcher, parameters: DeflateParameters, plain: Symbols, last: int
) -> None:
    for at in range(matcher.next_indexed, last + 1):
        link = _NO_LINK
        if at + _hashed(parameters) <= len(plain):
            slot = _hash(parameters, plain, at)
            if matcher.heads[slot]:
                link = min(at - matcher.heads[slot], _NO_LINK)
            matcher.heads[slot] = at
        matcher.links[u64(at) % u64(_RING)] = link
    matcher.next_indexed = max(matcher.next_indexed, last + 1)


@inline
def clear(matcher: Matcher, parameters: DeflateParameters, plain: Symbols) -> None:
    """Make it as new. After a short text that is far quicker than a new one."""
    if len(plain) > _SHORT_TEXT:
        matcher.heads[:] = 0
    else:
        for at in range(len(plain) - _hashed(parameters) + 1):
            matcher.heads[_hash(parameters, plain, at)] = 0
    matcher.links[: len(plain) + 1] = 0
    matcher.next_indexed = matcher.waiting_at = matcher.steps = 0


@inline
def _hashed(parameters: DeflateParameters) -> int:
    return 4 if parameters.hash_bits == FOUR_BYTES else 3


@inline
def _hash(parameters: DeflateParameters, plain: Symbols, at: int) -> int:
    a, b, c = i64(plain[u64(at)]), i64(plain[u64(at + 1)]), i64(plain[u64(at + 2)])
    bits = parameters.hash_bits
    if bits == FOUR_BYTES:
        word = a | b << 8 | c << 16 | i64(plain[u64(at + 3)]) << 24
        return u64(word * _MULTIPLIER >> 16 & 0xFFFF)
    shift = (bits + 2) // 3
    return u64(((a << shift ^ b) << shift ^ c) & (1 << bits) - 1)


@inline
def _may_reach(plain: Symbols, place: int, at: int, size: int) -> bool:
    """A quick test, of the last three bytes."""
    differences = 0
    for back in range(1, MIN_MATCH + 1):
        differences |= plain[u64(place + size - back)] ^ plain[u64(at + size - back)]
    return differences == 0


@inline
def _agreement(matcher: Matcher, plain: Symbols, place: int, at: int, most: int) -> int:
    length = 0
    while length + 8 <= most and word_at(plain, place + length) == word_at(plain, at + length):
        length += 8
    while length < most and plain[u64(place + length)] == plain[u64(at + length)]:
        length += 1
    matcher.steps += length // 8
    return length
