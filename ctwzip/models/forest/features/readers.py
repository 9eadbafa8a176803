"""Readers bring the features up to date after each symbol. `features.py` says what each means.

`end` is the position of the symbol to come.
"""

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, u64
from ctwzip.models.forest.features import Reader
from ctwzip.models.forest.features import characters as kind_of
from ctwzip.models.forest.features.x86 import read_instruction
from ctwzip.models.forest.layout import FIELD_SLOTS, NESTING, Record

BYTE, TWO_BYTES, BYTE_BITS = 0xFF, 0xFFFF, 8
_BASE_BITS, _BASE_MASK, _OLDEST_BASE_SHIFT = 2, 3, 30
_ECHOES = 4
_COLOURS = 3  # so many bytes back is the same colour of the pixel to the left
_HASH_MULTIPLIER, _HASH_FOLD = 0x9E3779B1, 15
_LOWER_CASE = 0x20
_KIND_BITS = 4
_KIND_MASK = (1 << _KIND_BITS) - 1
# UTF-8 spends three bytes on a Chinese or Japanese character, which counts as a word.
_IDEOGRAPH_MASK, _IDEOGRAPH = 0xF0C0C0, 0xE08080
_SPACE, _NEWLINE, _FIRST_LETTER, _DELETE = b" \nA\x7f"
_PIXELS_AHEAD = 7
_FRACTION_BITS, _NEAR_SHIFT, _FAR_SHIFT = 4, 3, 5
_EIGHTH_OCTAVE_SHIFT, _LOG_OF_ONE = 20, 127 * 8

(_FOLLOWERS, _WORDS, _LINES, _FIELDS, _RECORDS, _PIXELS, _SAMPLES, _BASES, _X86, _STRUCTURE) = (
    int(reader) for reader in Reader if reader
)


@inline
def _pushed(history: int, byte: int) -> int:
    return i64(history) << BYTE_BITS | byte


@inline
def _back(history: int, age: int) -> int:
    """A byte of a history: 1 is the latest, 4 the oldest."""
    return i64(history) >> BYTE_BITS * (age - 1) & BYTE


@inline
def _extended(text_hash: int, byte: int) -> int:
    product = i64(np.uint32((i64(text_hash) + byte + 1) * _HASH_MULTIPLIER))
    return product ^ (product >> _HASH_FOLD)


@inline
def _at(data: Symbols, position: int, end: int) -> int:
    """A symbol, or 0 outside the first `end`."""
    return i64(data[u64(position)]) if 0 <= position < end else 0


@inline
def _pair_at(data: Symbols, position: int, end: int) -> int:
    return _at(data, position, end) | _at(data, position + 1, end) << BYTE_BITS


@inline
def _read_followers(f: Record, notes: Record, byte: int) -> None:
    one, two = np.uint8(f.last >> BYTE_BITS), np.uint16(f.last >> BYTE_BITS)
    notes.after_one[one] = _pushed(notes.after_one[one], byte)
    notes.after_two[two] = _pushed(notes.after_two[two], byte)
    f.after_one, f.after_two = notes.after_one[np.uint8(f.last)], notes.after_two[np.uint16(f.last)]


@inline
def _read_words(f: Record, byte: int, kind: int) -> None:
    if kind != f.kinds & _KIND_MASK:
        f.kinds = f.kinds << _KIND_BITS | kind
    in_word = kind_of.LOWER <= kind <= kind_of.DIGIT
    if in_word:
        f.word = _extended(f.word, byte | _LOWER_CASE * (kind == kind_of.UPPER))
    elif kind != kind_of.SPACE:
        f.marks = _pushed(f.marks, byte)
    if (f.word != 0) & ((not in_word) | (f.last & _IDEOGRAPH_MASK == _IDEOGRAPH)):
        f.word3, f.word2, f.word1, f.word = f.word2, f.word1, f.word, 0


@inline
def _read_lines(f: Record, notes: Record, data: Symbols, end: int, kind: int) -> None:
    byte = f.last & BYTE
    if kind == kind_of.NEWLINE:
        f.heads, f.indents = f.heads << BYTE_BITS, f.indents << BYTE_BITS
    elif f.heads & BYTE == 0:
        if byte > _SPACE:
            f.heads |= byte
        elif f.indents & BYTE < BYTE:
            f.indents += 1
    f.column = min(end - notes.line_start, BYTE)
    f.above = _pair_at(data, notes.line_above + end - notes.line_start, notes.line_start)

    if kind == kind_of.OPEN:
        notes.brackets[notes.nesting % NESTING] = f.bracket
        notes.nesting += 1
        f.bracket = f.last & TWO_BYTES
    elif kind == kind_of.CLOSE and notes.nesting > 0:
        notes.nesting -= 1
        f.bracket = notes.brackets[notes.nesting % NESTING]


@inline
def _read_fields(f: Record, notes: Record, data: Symbols, end: int, kind: int) -> None:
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
    f.same_field = _pair_at(data, notes.same_field, end)
    f.same_key = _pair_at(data, notes.same_key, end)


@inline
def _packed(first: int, second: int, third: int, fourth: int) -> int:
    return _pushed(_pushed(_pushed(fourth & BYTE, third & BYTE), second & BYTE), first & BYTE)


@inline
def _read_records(f: Record, stride: int, data: Symbols, end: int) -> None:
    f.phase = np.uint32(end) % np.uint32(max(stride, 1))
    over = end - stride
    up, up_left = _at(data, over, end), _at(data, over - 1, end)
    two_up, up_third = _at(data, over - stride, end), _at(data, over - _COLOURS, end)
    f.up = _packed(up, up_left, _at(data, over + 1, end), up_third)
    f.up2 = _pushed(_at(data, over - 2 * stride, end), two_up)
    left, third, fourth = f.last & BYTE, _back(f.last, _COLOURS), _back(f.last, _COLOURS + 1)
    f.slopes = _packed(
        2 * up - two_up, up + left - up_left, up + third - up_third, third + left - fourth
    )


@inline
def _read_pixels(f: Record, stride: int, data: Symbols, end: int) -> None:
    width, ahead = BYTE_BITS * stride, end + _PIXELS_AHEAD
    f.row0 = f.row0 << 1 | f.last & BYTE
    f.row1 = f.row1 << 1 | _at(data, ahead - width, end)
    f.row2 = f.row2 << 1 | _at(data, ahead - 2 * width, end)
    f.row3 = f.row3 << 1 | _at(data, ahead - 3 * width, end)
    f.row4 = f.row4 << 1 | _at(data, ahead - 4 * width, end)


@inline
def _log_size(number: int) -> int:
    """About 8 log2(number + 1)."""
    return (i64(np.float32(number + 1).view(np.int32)) >> _EIGHTH_OCTAVE_SHIFT) - _LOG_OF_ONE


@inline
def _read_samples(f: Record, end: int) -> None:
    """Residuals are two bytes, high first, with the sign in the lowest bit."""
    if end & 1:
        f.loudness |= ((f.last & BYTE) + 1) << 2 * BYTE_BITS
        return
    size = f.last & TWO_BYTES
    f.near += ((size << _FRACTION_BITS) - f.near) >> _NEAR_SHIFT
    f.far += ((size << _FRACTION_BITS) - f.far) >> _FAR_SHIFT
    f.loudness = _pushed(_log_size(i64(f.far)), _log_size(i64(f.near)))
    f.residuals = _pushed(f.residuals, _log_size(size) & ~1 | size & 1)


@inline
def _read_bases(f: Record, notes: Record, end: int) -> None:
    byte = f.last & BYTE
    if byte >= _FIRST_LETTER:
        # Bits 1 and 2 tell A, C, G and T apart, in either case.
        f.bases1 = f.bases1 << _BASE_BITS | f.bases >> _OLDEST_BASE_SHIFT
        f.bases = f.bases << _BASE_BITS | byte >> 1 & _BASE_MASK
    f.line_end = end + 1 - notes.line_start == notes.line_start - notes.line_above


@inline
def _read_structure(f: Record, byte: int) -> None:
    if byte < _SPACE:
        f.countdown = _pushed(byte, byte)
    elif f.countdown & BYTE:
        f.countdown -= 1
    if _SPACE <= byte < _DELETE:
        f.runs += f.runs & BYTE < BYTE
    elif f.runs & BYTE:
        f.runs <<= BYTE_BITS
    before = _packed(_back(f.last, 2), _back(f.last, 3), _back(f.last, 4), f.earlier)
    for age in range(1, _ECHOES + 1):
        f.echoes = f.echoes << 1 | (_back(before, age) == byte)


@inline
def observe(f: Record, notes: Record, data: Symbols, end: int) -> None:
    byte = i64(data[u64(end - 1)])
    kind = i64(kind_of.KINDS[u64(byte)])
    f.earliest = _pushed(f.earliest, _back(f.earlier, 4))
    f.earlier = _pushed(f.earlier, _back(f.last, 4))
    f.last = _pushed(f.last, byte)
    if byte == _NEWLINE:
        notes.line_above, notes.line_start = notes.line_start, end

    if notes.readers & _FOLLOWERS:
        _read_followers(f, notes, byte)
    if notes.readers & _WORDS:
        _read_words(f, byte, kind)
    if notes.readers & _LINES:
        _read_lines(f, notes, data, end, kind)
    if notes.readers & _FIELDS:
        _read_fields(f, notes, data, end, kind)
    if notes.readers & _RECORDS:
        _read_records(f, notes.stride, data, end)
    if notes.readers & _PIXELS:
        _read_pixels(f, notes.stride, data, end)
    if notes.readers & _SAMPLES:
        _read_samples(f, end)
    if notes.readers & _BASES:
        _read_bases(f, notes, end)
    if notes.readers & _X86:
        read_instruction(f, notes, byte)
    if notes.readers & _STRUCTURE:
        _read_structure(f, byte)
