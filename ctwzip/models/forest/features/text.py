"""The readers of text: words, lines, fields and DNA."""

import string

import numpy as np

from ctwzip.models.forest.features.past import BYTE, BYTE_BITS, TWO_BYTES, pair_at, pushed
from ctwzip.models.forest.layout import FIELD_SLOTS, NESTING, Record
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline

# The kinds of character. Control characters are kind 0.
_MEMBERS = (
    string.ascii_lowercase.encode(),
    string.ascii_uppercase.encode(),
    bytes(range(0x80, 0x100)),
    string.digits.encode(),
    b" ",
    b"\n",
    b".!?",
    b",;|\t",
    b":=",
    b"([{<",
    b")]}>",
    b"\"'",
    b"-+*/",
    b"_\\#$%&@^`~",
)
LOWER, UPPER, WIDE, DIGIT, SPACE, NEWLINE, STOP, COMMA, COLON, OPEN, CLOSE = range(1, 12)

KINDS = np.zeros(256, np.uint8)
for _kind, _members in enumerate(_MEMBERS, LOWER):
    KINDS[list(_members)] = _kind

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
    in_word = LOWER <= kind <= DIGIT
    if in_word:
        f.word = _extended(f.word, byte | _LOWER_CASE * (kind == UPPER))
    elif kind != SPACE:
        f.marks = pushed(f.marks, byte)
    if (f.word != 0) & ((not in_word) | (f.last & _IDEOGRAPH_MASK == _IDEOGRAPH)):
        f.word3, f.word2, f.word1, f.word = f.word2, f.word1, f.word, 0


@inline
def read_lines(f: Record, scratch: Record, data: Symbols, end: int, kind: int) -> None:
    byte = f.last & BYTE
    if kind == NEWLINE:
        f.heads, f.indents = f.heads << BYTE_BITS, f.indents << BYTE_BITS
    elif f.heads & BYTE == 0:
        if byte > _SPACE:
            f.heads |= byte
        elif f.indents & BYTE < BYTE:
            f.indents += 1
    f.column = min(end - scratch.line_start, BYTE)
    f.above = pair_at(data, scratch.line_above + end - scratch.line_start, scratch.line_start)

    if kind == OPEN:
        scratch.brackets[scratch.nesting % NESTING] = f.bracket
        scratch.nesting += 1
        f.bracket = f.last & TWO_BYTES
    elif kind == CLOSE and scratch.nesting > 0:
        scratch.nesting -= 1
        f.bracket = scratch.brackets[scratch.nesting % NESTING]


@inline
def read_fields(f: Record, scratch: Record, data: Symbols, end: int, kind: int) -> None:
    """The delimiter is one more byte that ends a field, unless that is empty."""
    byte = f.last & BYTE
    f.agreed = f.agreed << 1 | (f.same_key & BYTE == byte)
    f.agreed = f.agreed << 1 | (f.same_field & BYTE == byte)
    scratch.same_field += 1
    scratch.same_key += 1
    is_separator = (kind == NEWLINE) | (kind == COMMA) | (kind == COLON)
    if is_separator | ((byte == scratch.delimiter) & (f.text != 0)):
        f.field = 0 if kind == NEWLINE else min(f.field + 1, BYTE)
        f.text2, f.text1, f.text = f.text1, _extended(f.text, byte), 0
        key = f.text1 % FIELD_SLOTS
        scratch.same_field, scratch.by_field[f.field] = scratch.by_field[f.field], end
        scratch.same_key, scratch.by_key[key] = scratch.by_key[key], end
    elif byte != scratch.delimiter:
        f.text = _extended(f.text, byte)
    f.same_field = pair_at(data, scratch.same_field, end)
    f.same_key = pair_at(data, scratch.same_key, end)


@inline
def read_bases(f: Record, scratch: Record, end: int) -> None:
    byte = f.last & BYTE
    if byte >= _FIRST_LETTER:
        # Bits 1 and 2 tell A, C, G and T apart, in either case.
        f.bases1 = f.bases1 << _BASE_BITS | f.bases >> _OLDEST_BASE_SHIFT
        f.bases = f.bases << _BASE_BITS | byte >> 1 & _BASE_MASK
    f.line_end = end + 1 - scratch.line_start == scratch.line_start - scratch.line_above


@inline
def read_codes(f: Record, first_lead: int, byte: int) -> None:
    is_second = f.code >= first_lead
    if is_second or _SPACE < byte < first_lead:
        f.code3, f.code2, f.code1, f.code = f.code2, f.code1, pushed(f.code * is_second, byte), 0
    else:
        f.code = 0 if byte in (_SPACE, _NEWLINE) else byte
