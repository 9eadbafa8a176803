"""The forest's memory, as nested records: one for each part of the model.

The sizes of a record's arrays are part of its type, so numba compiles the one kernel once for
each level, with its loops unrolled and its vectors just wide enough.
"""

from typing import Any

import numpy as np

from ctwzip.arrays import SYMBOLS
from ctwzip.common import GROUP
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.recipe import TERMS, Rates, Recipe

Record = Any  # what annotations call one of these records

BUCKET_WORDS = GROUP  # a header, then the seven nodes of three decisions
LINE_WORDS = 2 * BUCKET_WORDS  # a 64-byte cache line holds two buckets
HISTORY_STATES = 1 << 9
WEIGHT_ROWS = 1 << 12
MATCH_STATES = 1 << 7
CASES = 1 << 16
FIELD_SLOTS = 1 << 12
NESTING = 1 << 8
CACHE_LINE = 64

_INT, _WORD, _FLOAT = np.int64, np.int32, np.float32


def _record(**fields: Any) -> np.dtype[np.void]:
    """A record padded to whole cache lines, so that a vector at its start is aligned."""
    loose = np.dtype(list(fields.items()), align=True)
    assert loose.fields is not None
    return np.dtype(
        {
            "names": list(fields),
            "formats": [loose[name] for name in fields],
            "offsets": [loose.fields[name][1] for name in fields],
            "itemsize": -(-loose.itemsize // CACHE_LINE) * CACHE_LINE,
        }
    )


# Readers reach a feature by its name, and recipes by its place in `numbered`: the same memory.
_FEATURES = np.dtype(
    {
        "names": [*FEATURES, "numbered"],
        "formats": [np.uint32] * len(FEATURES) + [(np.uint32, len(FEATURES))],
        "offsets": [4 * number for number in range(len(FEATURES))] + [0],
    }
)
# What the readers keep besides the features.
_NOTES = _record(
    readers=_INT,
    stride=_INT,
    line_start=_INT,
    line_above=_INT,
    same_field=_INT,
    same_key=_INT,
    nesting=_INT,
    operand_bytes=_INT,
    brackets=(np.uint32, NESTING),
    by_field=(np.uint32, SYMBOLS),
    by_key=(np.uint32, FIELD_SLOTS),
    after_one=(np.uint32, SYMBOLS),
    after_two=(np.uint32, SYMBOLS * SYMBOLS),
)
_MATCHER = _record(
    order=_INT,
    hash_shift=np.uint64,
    slot_shift=np.uint64,
    hash=np.uint64,
    slot=np.uint64,
    pointer=_INT,  # to the symbol expected next, or 0
    candidate=_INT,
    length=_INT,  # symbols right since the last miss
    misses=_INT,
    state=_INT,
    path=_INT,  # the expected symbol's decisions that are still to come
    is_refuted=np.bool_,
)


def forest_type(recipe: Recipe) -> np.dtype[np.void]:
    """What is learned, and shared by all strands."""
    lanes, sets = len(recipe.lanes), len(recipe.selectors)
    inputs = 2 + recipe.learns_histories
    return _record(
        contexts=_record(
            features=(_WORD, (TERMS, lanes)),
            masks=(_WORD, (TERMS, lanes)),
            seeds=(_WORD, (TERMS, lanes)),
            has_parent=(_WORD, lanes),
        ),
        buckets=_record(
            words=(_WORD, (BUCKET_WORDS, lanes)),
            homes=(_WORD, lanes),  # where in the table they were checked out
            line_shift=_INT,
        ),
        trees=_record(
            has_child=(_WORD, lanes),
            # What predicting leaves for updating.
            estimates=(_FLOAT, lanes),
            passed=(_FLOAT, lanes),
            weighted=(_FLOAT, lanes),
        ),
        histories=_record(
            firsts=(_WORD, lanes),  # where each lane's chances start
            states=(_WORD, lanes),
            learned=(_FLOAT, lanes),
            chances=(_FLOAT, lanes * HISTORY_STATES),
        ),
        mixer=_record(
            inputs=(_FLOAT, (inputs, lanes)),
            weights=(_FLOAT, (sets * WEIGHT_ROWS * inputs, lanes)),
            rows=(np.uint64, sets),
            hastes=(_FLOAT, sets * WEIGHT_ROWS),
            selectors=(np.uint32, (sets, 2)),
        ),
        hit_chances=(_FLOAT, (len(recipe.matches), MATCH_STATES)),
        sureness=_record(chances=(_FLOAT, CASES), counts=(np.uint16, CASES)),
        decomposition=_record(paths=(_INT, SYMBOLS), children=(np.uint16, (SYMBOLS, 2))),
        rates=_record(**dict.fromkeys(Rates._fields, _FLOAT)),
        symbols_done=_INT,
        turn=_INT,
    )


def strand_type(recipe: Recipe) -> np.dtype[np.void]:
    """One place in the stream, and what led up to it."""
    lanes = len(recipe.lanes)
    return _record(
        aims=_record(hashes=(_WORD, lanes), candidates=(_WORD, (2, lanes))),
        matchers=(_MATCHER, (len(recipe.matches),)),
        notes=_NOTES,
        position=_INT,
        end=_INT,
        case=np.uint32,
        is_sure=np.bool_,
        features=_FEATURES,
    )


def aligned_zeros(count: int, kind: Any) -> Any:
    """An array that starts on a cache line. The system supplies its pages as they are touched."""
    size = count * np.dtype(kind).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(kind)
