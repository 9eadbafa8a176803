"""A forest that has learned a dictionary, and goes on from there as if the stream came next.

Short streams share one. Each runs on a copy, and the journal then puts back only what changed.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.coder import QUEUE_LENGTH, open_queue
from ctwzip.models.forest import journal
from ctwzip.models.forest.coding import ForestSource
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.init import Config, divide, init_forest, init_strands
from ctwzip.models.forest.layout import BUCKET_WORDS, aligned, offset_of
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.runtime.arrays import Symbols, count_symbols, read_only
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.jit.lanes import load_row, prefetch, store_row
from ctwzip.runtime.memo import Memo
from ctwzip.runtime.progress import Progress

_PART_MASK = (1 << journal.PART_BITS) - 1
_AHEAD = 32  # entries whose buckets are on their way from memory

_JOURNAL_ENTRIES = 1 << 21  # with more changes than this, a new copy costs less than the coding did
_LEAST_ROOM = 1 << 16


class SmallParts(NamedTuple):
    """All of a forest and its one strand that the journal does not cover."""

    forest: NDArray[np.uint32]
    strand: NDArray[np.uint32]

    @classmethod
    def of(cls, memory: Memory) -> "SmallParts":
        forest = memory.forest.view(np.uint8)[: offset_of(memory.forest, "sureness")]
        strand = memory.strands.view(np.uint8)[: offset_of(memory.strands, "scratch", "after_two")]
        return cls(forest.view(np.uint32), strand.view(np.uint32))


class Pair(NamedTuple):
    """A forest in use, and the one that it is a copy of."""

    copy: Memory
    original: Memory
    small_copy: SmallParts
    small_original: SmallParts

    @classmethod
    def of(cls, copy: Memory, original: Memory) -> "Pair":
        return cls(copy, original, SmallParts.of(copy), SmallParts.of(original))


@inline
def _undo_entry(copy: Memory, original: Memory, part: int, index: int) -> None:
    changed, kept = copy.forest[0], original.forest[0]
    if part == journal.BUCKET:
        for word in range(BUCKET_WORDS):
            copy.table[index + u64(word)] = original.table[index + u64(word)]
    elif part == journal.ROW:
        changed.mixer.boosts[index], changed.mixer.is_noted[index] = kept.mixer.boosts[index], False
        kinds = len(kept.mixer.inputs)
        for at in range(i64(index) * kinds, i64(index + u64(1)) * kinds):
            store_row(changed.mixer.weights, at, load_row(kept.mixer.weights, at))
    elif part == journal.APM_OFFSET:
        copy.apm_offsets[index] = original.apm_offsets[index]
    elif part == journal.CASE:
        changed.sureness.chances[index] = kept.sureness.chances[index]
        changed.sureness.counts[index] = kept.sureness.counts[index]
    elif part == journal.MATCH_SLOT:
        copy.match_table[index] = original.match_table[index]
    else:
        copy.strands[0].scratch.after_two[index] = original.strands[0].scratch.after_two[index]


@inline
def _copy(target: NDArray[np.generic], source: NDArray[np.generic]) -> None:
    for index in range(len(source)):
        target[u64(index)] = source[u64(index)]


@kernel
def undo(pair: Pair) -> bool:
    """Returns False, and leaves the copy spoiled, if more has changed than its journal holds."""
    copy, original = pair.copy, pair.original
    if copy.forest[0].noted > len(copy.journal):
        return False
    entries = copy.journal[: copy.forest[0].noted]
    for at in range(len(entries)):
        coming, entry = entries[u64(min(at + _AHEAD, len(entries) - 1))], entries[u64(at)]
        if coming & _PART_MASK == journal.BUCKET:
            prefetch(original.table, coming >> journal.PART_BITS)
            prefetch(copy.table, coming >> journal.PART_BITS)
        _undo_entry(copy, original, entry & _PART_MASK, u64(entry >> journal.PART_BITS))
    for position in range(original.forest[0].symbols_done, copy.forest[0].symbols_done):
        copy.known[u64(position)] = 0
    _copy(pair.small_copy.forest, pair.small_original.forest)
    _copy(pair.small_copy.strand, pair.small_original.strand)
    return True


class Replica(NamedTuple):
    """A copy of a primed forest, with room for some symbols after the dictionary."""

    pair: Pair
    source: Symbols  # the forest's, but writable


class Primed:
    """Use it once with `continued`, or any number of times and from any thread with `reused`."""

    def __init__(self, config: Config, dictionary: Symbols, progress: Progress) -> None:
        self.start = len(dictionary)
        self._config = config
        self._memory = init_forest(config._replace(strands=1), dictionary)
        self._idle: list[Replica] = []
        channel, owners = open_queue(QUEUE_LENGTH), np.empty(QUEUE_LENGTH // 2, np.uint32)
        while code_some(self._memory, channel, owners):
            channel.registers["cursor"] = 0
            progress(0)

    @contextmanager
    def continued(self, symbols: Symbols) -> Iterator[Memory]:
        """The forest itself, whose first strand carries on from the dictionary."""
        strands = aligned(self._config.strands, self._memory.strands.dtype)
        init_strands(strands, self._config)
        strands[0] = self._memory.strands[0]
        divide(strands, self.start, len(symbols))
        source, known = self._buffers(len(symbols))
        source[self.start :] = symbols
        yield self._memory._replace(strands=strands, source=read_only(source), known=known)

    @contextmanager
    def reused(self, symbols: Symbols) -> Iterator[Memory]:
        """A copy of the forest, with one strand."""
        end = self.start + len(symbols)
        with self.copy(len(symbols)) as (pair, source):
            source[self.start : end] = symbols
            divide(pair.copy.strands, self.start, len(symbols))
            yield pair.copy._replace(known=pair.copy.known[:end])

    @contextmanager
    def copy(self, room: int) -> Iterator[Replica]:
        """It is put back as it was and kept for the next caller, unless it is left by an error."""
        try:
            copy = self._idle.pop()
        except IndexError:
            copy = self._with_room(self._copy_of_memory(), room)
        if len(copy.source) < self.start + room:
            copy = self._with_room(copy.pair.copy, room)
        yield copy
        if undo(copy.pair):
            self._idle.append(copy)

    def _copy_of_memory(self) -> Memory:
        copies = {}
        for name in "forest", "strands", "table", "match_table", "apm_offsets":
            original = getattr(self._memory, name)
            copies[name] = aligned(len(original), original.dtype, np.empty)
            copies[name].view(np.uint8)[:] = original.view(np.uint8)
        return self._memory._replace(journal=np.empty(_JOURNAL_ENTRIES, np.uint32), **copies)

    def _with_room(self, memory: Memory, room: int) -> Replica:
        source, known = self._buffers(max(room, _LEAST_ROOM))
        return Replica(
            Pair.of(memory._replace(source=read_only(source), known=known), self._memory), source
        )

    def _buffers(self, room: int) -> tuple[Symbols, Symbols]:
        source, known = np.zeros(self.start + room, np.uint8), np.zeros(self.start + room, np.uint8)
        known[: self.start] = self._memory.known
        return source, known


class Dictionary:
    """The part of a reference that primed streams learn. A shared one keeps its primed forest."""

    def __init__(self, data: bytes, is_shared: bool) -> None:
        self.symbols = np.frombuffer(data, np.uint8)
        self.is_shared = is_shared
        self.plans = Memo(most=len(Level))  # for the encoder
        self._forests = Memo(most=1)

    def forest_source(self, config: Config, order: bytes, progress: Progress) -> ForestSource:
        """`order` is that of the symbols in the decomposition."""
        if self.is_shared and config.strands == 1:
            return self.primed(config, order, progress).reused
        return self._prime(config, order, progress).continued

    def primed(self, config: Config, order: bytes, progress: Progress) -> Primed:
        key = config.level, config.recipe, config.geometry, config.table_bits, order
        return self._forests.get(key, lambda: self._prime(config, order, progress))

    def _prime(self, config: Config, order: bytes, progress: Progress) -> Primed:
        """Nothing here depends on the stream's data or its size, so that many can share it."""
        # Every symbol needs a leaf, though the dictionary may lack it.
        tree = Decomposition.balanced(count_symbols(self.symbols) + 1, order)
        return Primed(config._replace(decomposition=tree, size=sys.maxsize), self.symbols, progress)
