"""The forest's memory, as nested records: one for each part of the model.

The sizes of a record's arrays are part of its type, so numba compiles the one kernel once for
each level, with its loops unrolled and its vectors just wide enough.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.levels import Shape
from ctwzip.models.forest.recipe import APMS, TERMS, Rates
from ctwzip.runtime.arrays import SYMBOLS
from ctwzip.runtime.jit.lanes import GROUP

Record = Any  # what annotations call one of these records

BUCKET_WORDS = GROUP  # a header, then the seven nodes of three decisions
LINE_WORDS = 2 * BUCKET_WORDS  # a 64-byte cache line holds two buckets
HISTORY_STATES = 1 << 9
WEIGHT_ROWS = 1 << 12
MATCH_STATES = 1 << 7
CASES = 1 << 16
FIELD_SLOTS = 1 << 12
NESTING = 1 << 8
LABELS, REGISTERS = 64, 32
CACHE_LINE = 64
# How far a symbol has come: down the decomposition at once, or first a guess, which may fail.
STAGES = DIRECT, GUESSING, MISSED = range(3)

_INT, _WORD, _FLOAT = np.int64, np.int32, np.float32


def record(**fields: Any) -> np.dtype[np.void]:
    """A record of whole cache lines, in which every vector and inner record is aligned."""
    formats, offsets, end = [np.dtype(kind) for kind in fields.values()], [], 0
    for kind in formats:
        alignment = min(1 << kind.itemsize.bit_length() - 1, CACHE_LINE)
        offsets.append(end + -end % alignment)
        end = offsets[-1] + kind.itemsize
    size = end + -end % CACHE_LINE
    return np.dtype({"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": size})


# Readers reach a feature by its name, and recipes by its place in `numbered`: the same memory.
_FEATURES = np.dtype(
    {
        "names": [*FEATURES, "numbered"],
        "formats": [np.uint32] * len(FEATURES) + [(np.uint32, len(FEATURES))],
        "offsets": [4 * number for number in range(len(FEATURES))] + [0],
    }
)
# What the readers keep besides the features.
_SCRATCH = record(
    readers=_INT,
    stride=_INT,
    delimiter=_INT,
    first_lead=_INT,
    pixel_bytes=_INT,
    sample_bytes=_INT,
    line_start=_INT,
    line_above=_INT,
    same_field=_INT,
    same_key=_INT,
    nesting=_INT,
    operand_bytes=_INT,
    label_count=_INT,
    labels=(np.uint32, LABELS),
    writers=(np.uint32, REGISTERS),
    users=(np.uint32, REGISTERS),
    by_opcode=(np.uint32, SYMBOLS),
    brackets=(np.uint32, NESTING),
    by_field=(np.uint32, SYMBOLS),
    by_key=(np.uint32, FIELD_SLOTS),
    after_one=(np.uint32, SYMBOLS),
    after_two=(np.uint32, SYMBOLS * SYMBOLS),
)
_MATCHER = record(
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


@functools.cache
def forest_type(shape: Shape) -> np.dtype[np.void]:
    """What is learned, and shared by all strands."""
    lanes, sets = shape.lanes, shape.selectors
    rows = sets * WEIGHT_ROWS * (len(STAGES) if shape.can_guess else 1)
    inputs = 2 + shape.learns_histories
    return record(
        contexts=record(
            features=(_WORD, (TERMS, lanes)),
            masks=(_WORD, (TERMS, lanes)),
            seeds=(_WORD, (TERMS, lanes)),
            has_parent=(_WORD, lanes),
        ),
        buckets=record(
            words=(_WORD, (BUCKET_WORDS, lanes)),
            homes=(_WORD, lanes),  # where in the table they were checked out
            line_shift=_INT,
        ),
        trees=record(
            has_child=(_WORD, lanes),
            # What predicting leaves for updating.
            estimates=(_FLOAT, lanes),
            passed=(_FLOAT, lanes),
            weighted=(_FLOAT, lanes),
        ),
        histories=record(
            firsts=(_WORD, lanes),  # where each lane's chances start
            states=(_WORD, lanes),
            learned=(_FLOAT, lanes),
            chances=(_FLOAT, lanes * HISTORY_STATES),
        ),
        apms=record(
            features=(np.uint32, APMS),
            masks=(np.uint32, APMS),
            chosen=(np.uint64, APMS),
        ),
        hit_chances=(_FLOAT, (shape.matchers + shape.can_guess, MATCH_STATES)),
        decomposition=record(paths=(_INT, SYMBOLS), children=(np.uint16, (SYMBOLS, 2))),
        rates=record(**dict.fromkeys(Rates._fields, _FLOAT)),
        likely=_FLOAT,  # A symbol with a better chance is guessed. At 1, none ever is.
        symbols_done=_INT,
        turn=_INT,
        noted=_INT,  # entries in the journal
        # The large parts come last, so that the rest can be copied in one go.
        sureness=record(chances=(_FLOAT, CASES), counts=(np.uint16, CASES)),
        # The weights are most of the forest, and a short stream touches few of them.
        mixer=record(
            inputs=(_FLOAT, (inputs, lanes)),
            rows=(np.uint64, sets),
            selectors=(np.uint32, (sets, 2)),
            boosts=(_FLOAT, rows),
            is_noted=(np.uint8, sets * WEIGHT_ROWS),  # in the journal
            weights=(_FLOAT, (rows * inputs, lanes)),
        ),
    )


@functools.cache
def strand_type(shape: Shape) -> np.dtype[np.void]:
    """One place in the stream, and what led up to it."""
    lanes = shape.lanes
    return record(
        lookup=record(hashes=(_WORD, lanes), candidates=(_WORD, (2, lanes))),
        matchers=(_MATCHER, (shape.matchers,)),
        position=_INT,
        end=_INT,
        case=np.uint32,
        is_sure=np.bool_,
        stage=np.uint8,
        guess=_INT,  # the symbol that the first matcher points to, plus LEAF, or 0
        features=_FEATURES,
        scratch=_SCRATCH,
    )


def aligned(count: int, kind: Any, allocate: Callable[..., Any] = np.zeros) -> Any:
    """An array that starts on a cache line. The system supplies its pages as they are touched."""
    size = count * np.dtype(kind).itemsize
    raw = allocate(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(kind)


def offset_of(records: Any, *path: str) -> int:
    """How many bytes into its record a field lies, or a field of that field."""
    kind, offset = records.dtype, 0
    for name in path:
        kind, step = kind.fields[name]
        offset += step
    return offset
