"""Note which parts of a forest's large arrays change, so that they alone need be put back.

An entry is an index, with the array that it belongs to in its lowest bits.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.features.past import TWO_BYTES
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.jit import i64, inline, u64

Journal = NDArray[np.uint32]  # empty for a forest that is used only once

BUCKET, ROW, APM_OFFSET, CASE, MATCH_SLOT, FOLLOWER = range(6)
PART_BITS = 3


@inline
def _note(forest: Record, journal: Journal, part: int, index: int) -> None:
    """Entries that do not fit are still counted, which shows that the journal is incomplete."""
    if forest.noted < len(journal):
        journal[u64(forest.noted)] = i64(index) << PART_BITS | part
    forest.noted += 1


@inline
def note_buckets(forest: Record, journal: Journal) -> None:
    for lane in range(len(forest.buckets.homes)):
        _note(forest, journal, BUCKET, forest.buckets.homes[lane])


@inline
def note_decision(forest: Record, journal: Journal) -> None:
    for which in range(len(forest.mixer.rows)):
        row = forest.mixer.rows[which]
        if not forest.mixer.is_noted[row]:
            forest.mixer.is_noted[row] = True
            _note(forest, journal, ROW, row)
    if forest.rates.apm_rate:
        for which in range(len(forest.apms.chosen)):
            _note(forest, journal, APM_OFFSET, forest.apms.chosen[which])


@inline
def note_symbol(forest: Record, strand: Record, journal: Journal) -> None:
    """Before it is accepted."""
    _note(forest, journal, CASE, strand.case)
    _note(forest, journal, FOLLOWER, strand.features.last & TWO_BYTES)
    for index in range(len(strand.matchers)):
        _note(forest, journal, MATCH_SLOT, strand.matchers[index].slot)
