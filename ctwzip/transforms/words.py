"""Frequent words become codes of one or two symbols. The list of them leads the stream.

The space before a word goes without saying. A model then spends fewer decisions on a word, and sees
further back with the same contexts. What a word is, and which get codes, is up to the encoder: see
`planner/vocabulary.py`.
"""

import re
import string
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader
from ctwzip.runtime.arrays import SYMBOLS, Costs, Geometry, Symbols
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.transforms.base import Transform

ESCAPE = 0x01  # the next symbol stands for itself
CAPITAL = 0x02  # the next symbol's first byte changes case
JOIN = 0x03  # no space goes before the next word
FLAGS = (ESCAPE, CAPITAL, JOIN)
CASE_BIT = 0x20
SPACE = ord(" ")
MAX_WORD = 31  # so that any length is a control character, which no word holds

# After these bytes, a coded word brings a space with it.
CALLS_FOR_SPACE = np.zeros(SYMBOLS, np.bool_)
CALLS_FOR_SPACE[
    [*f"{string.ascii_letters}{string.digits},.;:!?".encode(), *range(0x80, SYMBOLS)]
] = True

# What is new in a word of the list, and how many of its bytes the next word starts with.
_ENTRY = re.compile(rb"([\x20-\xff]{0,%d})([\x00-\x1f])" % MAX_WORD)


class WordGroup(NamedTuple):
    """The words whose codes start with one symbol."""

    first: int
    seconds: bytes  # one for each word, or none if the first symbol is the only word's whole code
    words: list[bytes]


class _Codes(NamedTuple):
    """Which spelling each code stands for, or -1. The first 256 are the symbols themselves."""

    by_first: NDArray[np.int32]
    by_both: NDArray[np.int32]
    spellings: NDArray[np.uint8]
    lengths: NDArray[np.int64]


class Words(Transform):
    """Follows another transform, which gives the text."""

    def __init__(self, inner: Transform) -> None:
        self.inner = inner

    def symbol_counts(self, size: int) -> range:
        return range(1, self.inner.symbol_counts(size).stop)

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        raise TypeError("the encoder chooses the words, and puts in their codes")

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        text, unread = self._expand(symbols, size)
        if unread:
            raise DamagedError("a stream has a code that is no word's, or is past its text's end")
        if len(text) not in self.inner.symbol_counts(size):
            raise DamagedError("a stream's words do not make a text of its size")
        return self.inner.undo(text, geometry, size)

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return self.inner.undo_start(self._expand(symbols, size)[0], geometry, size)

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        """A word's bytes share the cost of its code, and all bytes that of the list."""
        groups, start = read_list(symbols)
        text = np.empty(self.inner.symbol_counts(size)[-1], np.uint8)
        shares = np.empty(len(text))
        _, length = _spell(_codes_of(groups), symbols[start:], text, costs[start:], shares)
        shares[:length] += costs[:start].sum() / length
        return self.inner.byte_costs(shares[:length], text[:length], size)

    def _expand(self, symbols: Symbols, size: int) -> tuple[Symbols, int]:
        """The text, and how many symbols were left over."""
        groups, start = read_list(symbols)
        text, no_costs = np.empty(self.inner.symbol_counts(size)[-1], np.uint8), np.empty(0)
        read, length = _spell(_codes_of(groups), symbols[start:], text, no_costs, no_costs)
        return text[:length], len(symbols) - start - read


def pack_list(groups: list[WordGroup]) -> bytes:
    packed = bytearray([len(groups)])
    for first, seconds, words in groups:
        packed += bytes([first, len(seconds)]) + seconds
        kept = 0
        for word, following in zip(words, [*words[1:], b""], strict=True):
            packed += word[kept:]
            kept = 0
            while kept < len(word) and word[kept : kept + 1] == following[kept : kept + 1]:
                kept += 1
            packed.append(kept)
    return bytes(packed)


def read_list(symbols: Symbols) -> tuple[list[WordGroup], int]:
    """The list that leads the symbols, and how many of them it takes."""
    reader, groups = FieldReader(symbols.data, "a list of words"), list[WordGroup]()
    for _ in range(reader.byte("its count")):
        first, count = reader.take(2, "a group")
        seconds = bytes(reader.take(count, "a group"))
        is_taken = first in FLAGS or any(first == group.first for group in groups)
        if is_taken or len(set(seconds)) < len(seconds):
            raise DamagedError("a list of words gives one code two meanings")
        groups.append(WordGroup(first, seconds, list(_read_words(reader, len(seconds) or 1))))
    return groups, len(symbols) - reader.remaining


def _read_words(reader: FieldReader, count: int) -> Iterator[bytes]:
    kept = b""
    for _ in range(count):
        entry = reader.match(_ENTRY)
        if entry is None or not 1 <= len(word := kept + entry[1]) <= MAX_WORD:
            raise DamagedError("a list of words has one of an impossible length")
        yield word
        kept = word[: ord(entry[2])]


def _codes_of(groups: list[WordGroup]) -> _Codes:
    words = [bytes([symbol]) for symbol in range(SYMBOLS)]
    by_first, by_both = (
        np.arange(SYMBOLS, dtype=np.int32),
        np.full((SYMBOLS, SYMBOLS), -1, np.int32),
    )
    by_both[ESCAPE], by_first[list(FLAGS)] = by_first, -1
    for first, seconds, group in groups:
        by_first[first] = -1 if seconds else len(words)
        by_both[first, list(seconds)] = len(words) + np.arange(len(seconds))
        words += group
    spellings = np.array(words, f"S{MAX_WORD}").view(np.uint8).reshape(-1, MAX_WORD)
    return _Codes(by_first, by_both, spellings, np.array(list(map(len, words)), np.int64))


@inline
def _look_up(codes: _Codes, symbols: Symbols, at: int) -> tuple[int, int]:
    """The spelling of the code at `at`, or -1 if there is none, and where the code ends."""
    if at < len(symbols) and codes.by_first[symbols[u64(at)]] >= 0:
        return i64(codes.by_first[symbols[u64(at)]]), at + 1
    if at + 1 < len(symbols):
        return i64(codes.by_both[symbols[u64(at)], symbols[u64(at + 1)]]), at + 2
    return -1, at


@kernel
def _spell(
    codes: _Codes, symbols: Symbols, text: Symbols, costs: Costs, shares: Costs
) -> tuple[int, int]:
    """Spell out codes until one is unsound or does not fit. Returns the symbols and bytes done.

    If there are `costs` for the symbols, `shares` gets those of the bytes.
    """
    read = written = 0
    while read < len(symbols):
        is_joined = symbols[u64(read)] == JOIN
        is_capital = read + is_joined < len(symbols) and symbols[u64(read + is_joined)] == CAPITAL
        word, end = _look_up(codes, symbols, read + is_joined + is_capital)
        if word < 0:
            break
        is_spaced = written > 0 and CALLS_FOR_SPACE[text[u64(written - 1)]]
        start = written + (is_spaced & (word >= SYMBOLS) & (not is_joined))
        length = start - written + codes.lengths[word]
        if written + length > len(text):
            break
        text[u64(written)] = SPACE
        for offset in range(codes.lengths[word]):
            text[u64(start + offset)] = codes.spellings[u64(word), u64(offset)]
        text[u64(start)] ^= CASE_BIT * is_capital
        if len(costs):
            share = costs[read:end].sum() / length
            for offset in range(length):
                shares[written + offset] = share
        read, written = end, written + length
    return read, written
