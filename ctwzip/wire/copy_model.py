"""The model of a long list of copies. It needs no forest, so a seek can follow many lists."""

from array import array
from collections.abc import Iterator

import numpy as np

from ctwzip.fields import FieldReader, pack_varints
from ctwzip.formats.corrections import (
    NUMBERS_IN_SLICE,
    CoderState,
    ContextNumbers,
    Corrections,
    code_flag,
    code_number,
)
from ctwzip.matches.copies import Area
from ctwzip.matches.literals import AREA, GAP, LENGTH, START, Places
from ctwzip.models.coder import WORD, Decoder, Encoder
from ctwzip.runtime.jit import i64, kernel

_AREAS = len(Area)
_CONTEXTS = ContextNumbers()
_IS_FAR, _IS_REFERENCE, _HIGH_JUMP, _LOW_JUMP = (_CONTEXTS.new(_AREAS) for _ in range(4))
_IS_SAME, _GAP, _LENGTH = (_CONTEXTS.new(2 * _AREAS) for _ in range(3))
_JUMP, _LOW_BITS = START, 30
_MOST_HIGH = (1 << 32) - 1
_ROWS_IN_SLICE = NUMBERS_IN_SLICE // 5


def encode_list(numbers: "array[int]") -> bytes:
    encoder = Encoder()
    corrections, last = Corrections(encoder), np.zeros(4, np.int64)
    rows = np.array(numbers, np.int64).reshape(-1, 4)
    for start in range(0, len(rows), _ROWS_IN_SLICE):
        _code_rows(corrections.state(_CONTEXTS), last, rows[start : start + _ROWS_IN_SLICE])
    words = encoder.finish()
    return pack_varints(len(words) // WORD.itemsize) + words


def decode_list(reader: FieldReader, count: int) -> Iterator[int]:
    words = reader.number("the length of a list of copies", 1)
    decoder = Decoder(reader.take(WORD.itemsize * words, "a list of copies"), "a list of copies")
    corrections, last = Corrections(decoder), np.zeros(4, np.int64)
    for start in range(0, count, _ROWS_IN_SLICE):
        rows = np.zeros((min(count - start, _ROWS_IN_SLICE), 4), np.int64)
        _code_rows(corrections.state(_CONTEXTS), last, rows)
        yield from rows.ravel().tolist()
    decoder.finish()


@kernel
def _code_rows(coder: CoderState, last: Places, rows: Places) -> None:
    for row in rows:
        area = i64(code_flag(coder, _IS_FAR + last[AREA], row[AREA] != Area.BLOCK))
        if area:
            area += code_flag(coder, _IS_REFERENCE + last[AREA], row[AREA] == Area.REFERENCE)
        high = min(code_number(coder, _HIGH_JUMP + area, row[_JUMP] >> _LOW_BITS), _MOST_HIGH)
        jump = code_number(coder, _LOW_JUMP + area, row[_JUMP] & (1 << _LOW_BITS) - 1)
        jump += high << _LOW_BITS
        case = 2 * area + (jump == 0)
        if not code_flag(
            coder, _IS_SAME + case, row[GAP] == last[GAP] and row[LENGTH] == last[LENGTH]
        ):
            last[GAP] = code_number(coder, _GAP + case, row[GAP])
            last[LENGTH] = code_number(coder, _LENGTH + case, row[LENGTH])
        last[AREA] = area
        row[GAP], row[LENGTH], row[AREA], row[_JUMP] = last[GAP], last[LENGTH], area, jump
