"""The readers of text: words, lines, fields and DNA."""

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline
from ctwzip.models.forest.features import characters as kind_of
from ctwzip.models.forest.features.past import (
    BYTE,
    BYTE_BITS,
    TWO_BYTES,
    pair_at,
    pushed,
)
from ctwzip.models.forest.layout import FIELD_SLOTS, NESTING, Record

_BASE_BITS, _BASE_MASK, _OLDEST_BASE_SHIFT = 2, 3, 30
_HASH_MULTIPLIER, _HASH_FOLD = 0x9E3779B1, 15
_LOWER_CASE = 0x20
_KIND_BITS = 4
_KIND_MASK = (1 << _KIND_BITS) - 1
# UTF-8 spends three bytes on a Chinese or Japanese character, which counts as a word.
_IDEOGRAPH_MASK, _IDEOGRAPH = 0xF0C0C0, 0xE08080
_SPACE, _NEWLINE, _FIRST_LETTER = b" \nA"


@inline
def _extended(text_hash: int, byte: int) -> int:
    product = i64(np.uint32((i64(text_hash) + byte + 1) * _HASH_MULTIPLIER))
    return product ^ (product >> _HASH_FOLD)


@inline
def read_words(f: Record, byte: int, kind: int) -> None:
    if kind != f.kinds & _KIND_MASK:
        f.kinds = f.kinds << _KIND_BITS | kind
    in_word = kind_of.LOWER <= kind <= kind_of.DIGIT
    if in_word:
        f.word = _extended(f.word, byte | _LOWER_CASE * (kind == kind_of.UPPER))
    elif kind != kind_of.SPACE:
        f.marks = pushed(f.marks, byte)
    if (f.word != 0) & ((not in_word) | (f.last & _IDEOGRAPH_MASK == _IDEOGRAPH)):
        f.word3, f.word2, f.word1, f.word = f.word2, f.word1, f.word, 0


@inline
def read_lines(f: Record, notes: Record, data: Symbols, end: int, kind: int) -> None:
    byte = f.last & BYTE
    if kind == kind_of.NEWLINE:
        f.heads, f.indents = f.heads << BYTE_BITS, f.indents << BYTE_BITS
    elif f.heads & BYTE == 0:
        if byte > _SPACE:
            f.heads |= byte
        elif f.indents & BYTE < BYTE:
            f.indents += 1
    f.column = min(end - notes.line_start, BYTE)
    f.above = pair_at(data, notes.line_above + end - notes.line_start, notes.line_start)

    if kind == kind_of.OPEN:
        notes.brackets[notes.nesting % NESTING] = f.bracket
        notes.nesting += 1
        f.bracket = f.last & TWO_BYTES
    elif kind == kind_of.CLOSE and notes.nesting > 0:
        notes.nesting -= 1
        f.bracket = notes.brackets[notes.nesting % NESTING]


@inline
def read_fields(f: Record, notes: Record, data: Symbols, end: int, kind: int) -> None:
    """In a text recipe the stride is one more byte that ends a field, unless that is empty."""
    byte = f.last & BYTE
    f.agreed = f.agreed << 1 | (f.same_key & BYTE == byte)
    f.agreed = f.agreed << 1 | (f.same_field & BYTE == byte)
    notes.same_field += 1
    notes.same_key += 1
    is_separator = (kind == kind_of.NEWLINE) | (kind == kind_of.COMMA) | (kind == kind_of.COLON)
    if is_separator | ((byte == notes.stride) & (f.text != 0)):
        f.field = 0 if kind == kind_of.NEWLINE else min(f.field + 1, BYTE)
        f.text2, f.text1, f.text = f.text1, _extended(f.text, byte), 0
        key = f.text1 % FIELD_SLOTS
        notes.same_field, notes.by_field[f.field] = notes.by_field[f.field], end
        notes.same_key, notes.by_key[key] = notes.by_key[key], end
    elif byte != notes.stride:
        f.text = _extended(f.text, byte)
    f.same_field = pair_at(data, notes.same_field, end)
    f.same_key = pair_at(data, notes.same_key, end)


@inline
def read_bases(f: Record, notes: Record, end: int) -> None:
    byte = f.last & BYTE
    if byte >= _FIRST_LETTER:
        # Bits 1 and 2 tell A, C, G and T apart, in either case.
        f.bases1 = f.bases1 << _BASE_BITS | f.bases >> _OLDEST_BASE_SHIFT
        f.bases = f.bases << _BASE_BITS | byte >> 1 & _BASE_MASK
    f.line_end = end + 1 - notes.line_start == notes.line_start - notes.line_above


@inline
def read_codes(f: Record, stride: int, byte: int) -> None:
    """The stride is the lowest symbol that starts a code of two."""
    is_second = f.code >= stride
    if is_second or _SPACE < byte < stride:
        f.code3, f.code2, f.code1, f.code = f.code2, f.code1, pushed(f.code * is_second, byte), 0
    else:
        f.code = 0 if byte in (_SPACE, _NEWLINE) else byte
