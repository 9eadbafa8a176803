"""The topics of the notes. Some are the first of a row, which has a topic for each case."""

import itertools

_CASES = 13 * 4 * 4  # of a guessed token: its length, its distance, and the gain from waiting
_numbers = itertools.count()


def _new(count: int = 1) -> int:
    first, *_ = itertools.islice(_numbers, count)
    return first


SHELF, GAP, LAYER, DROPPED = _new(), _new(2), _new(2), _new()
SPELLING, BREAK_LENGTH, BREAK_BYTE, LINE_LENGTH = _new(), _new(), _new(), _new()
CHUNK_LEFT, CHUNK_CHECKSUM, CHUNK_SIZE = _new(), _new(), _new()
ROW_BYTES, PIXEL_BYTES, FILTER = _new(), _new(), _new(5)
WINDOW, FIRST_BIT, HABIT = _new(), _new(), _new(10)
BLOCK_TYPE, IS_FINAL, ENDS, TAKES_REST = _new(3), _new(), _new(), _new(2)
TOKENS, PADDING = _new(3), _new()
CODES, CODE_LENGTH, RUN, RUN_CODE_LENGTH = _new(), _new(16), _new(2), _new()
MISS, IS_LITERAL, LENGTH = _new(1 + 2 * _CASES), _new(_CASES), _new(_CASES)
RANK, DISTANCE = _new(8), _new()
TOPICS = _new()
