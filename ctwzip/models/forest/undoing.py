"""Put a forest back as it was, at a cost that follows what changed and not its size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.jit import i64, inline, kernel, u64
from ctwzip.jit.lanes import load_row, prefetch, store_row
from ctwzip.models.forest import journal
from ctwzip.models.forest.layout import BUCKET_WORDS, offset_of
from ctwzip.models.forest.model import Memory

_PART_MASK = (1 << journal.PART_BITS) - 1
_AHEAD = 32  # entries whose buckets are on their way from memory


class SmallParts(NamedTuple):
    """All of a forest and its one strand that the journal does not cover."""

    forest: NDArray[np.uint32]
    strand: NDArray[np.uint32]

    @classmethod
    def of(cls, memory: Memory) -> "SmallParts":
        forest = memory.forest.view(np.uint8)[: offset_of(memory.forest, "sureness")]
        strand = memory.strands.view(np.uint8)[: offset_of(memory.strands, "notes", "after_two")]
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
        changed.mixer.hastes[index], changed.mixer.is_noted[index] = kept.mixer.hastes[index], False
        kinds = len(kept.mixer.inputs)
        for at in range(i64(index) * kinds, i64(index + u64(1)) * kinds):
            store_row(changed.mixer.weights, at, load_row(kept.mixer.weights, at))
    elif part == journal.CORRECTION:
        copy.corrections[index] = original.corrections[index]
    elif part == journal.CASE:
        changed.sureness.chances[index] = kept.sureness.chances[index]
        changed.sureness.counts[index] = kept.sureness.counts[index]
    elif part == journal.PLACE:
        copy.places[index] = original.places[index]
    else:
        copy.strands[0].notes.after_two[index] = original.strands[0].notes.after_two[index]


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
