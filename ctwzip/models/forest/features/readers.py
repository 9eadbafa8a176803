"""Readers bring the features up to date after each symbol. `__init__.py` says what each means.

`end` is the position of the symbol to come.
"""

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, u64
from ctwzip.models.forest.features import Reader, binary, drawings, signals, text, x86
from ctwzip.models.forest.features import characters as kind_of
from ctwzip.models.forest.features.past import back, pushed
from ctwzip.models.forest.layout import Record

_NEWLINE = ord("\n")
# A kernel takes these as plain numbers.
(
    _FOLLOWERS,
    _WORDS,
    _LINES,
    _FIELDS,
    _RECORDS,
    _PIXELS,
    _SAMPLES,
    _BASES,
    _X86,
    _STRUCTURE,
    _NEIGHBOURS,
    _CODES,
    _DRAWINGS,
) = (int(reader) for reader in Reader if reader)


@inline
def observe(f: Record, notes: Record, data: Symbols, end: int) -> None:
    byte = i64(data[u64(end - 1)])
    kind = i64(kind_of.KINDS[u64(byte)])
    f.earliest = pushed(f.earliest, back(f.earlier, 4))
    f.earlier = pushed(f.earlier, back(f.last, 4))
    f.last = pushed(f.last, byte)
    if byte == _NEWLINE:
        notes.line_above, notes.line_start = notes.line_start, end

    if notes.readers & _FOLLOWERS:
        binary.read_followers(f, notes, byte)
    if notes.readers & _WORDS:
        text.read_words(f, byte, kind)
    if notes.readers & _LINES:
        text.read_lines(f, notes, data, end, kind)
    if notes.readers & _FIELDS:
        text.read_fields(f, notes, data, end, kind)
    if notes.readers & _RECORDS:
        binary.read_records(f, notes.stride, data, end)
    if notes.readers & _PIXELS:
        signals.read_pixels(f, notes.stride, data, end)
    if notes.readers & _SAMPLES:
        signals.read_samples(f, end)
    if notes.readers & _BASES:
        text.read_bases(f, notes, end)
    if notes.readers & _X86:
        x86.read_instruction(f, notes, byte)
    if notes.readers & _STRUCTURE:
        binary.read_structure(f, byte)
    if notes.readers & _NEIGHBOURS:
        signals.read_neighbours(f, notes, data, end)
    if notes.readers & _CODES:
        text.read_codes(f, notes.stride, byte)
    if notes.readers & _DRAWINGS:
        drawings.read_drawing(f, notes, data, end)
