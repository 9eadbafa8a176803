"""Readers bring the features up to date after each symbol. `__init__.py` says what each means.

`end` is the position of the symbol to come.
"""

from ctwzip.models.forest.features import Reader, arm64, binary, media, strings, text, x86
from ctwzip.models.forest.features.past import back, pushed
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, u64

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
    _ARM64,
    _STRINGS,
) = (int(reader) for reader in Reader if reader)


@inline
def observe(f: Record, scratch: Record, data: Symbols, end: int) -> None:
    byte = i64(data[u64(end - 1)])
    kind = i64(text.KINDS[u64(byte)])
    f.earliest = pushed(f.earliest, back(f.earlier, 4))
    f.earlier = pushed(f.earlier, back(f.last, 4))
    f.last = pushed(f.last, byte)
    if byte == _NEWLINE:
        scratch.line_above, scratch.line_start = scratch.line_start, end

    if scratch.readers & _FOLLOWERS:
        binary.read_followers(f, scratch, byte)
    if scratch.readers & _WORDS:
        text.read_words(f, byte, kind)
    if scratch.readers & _LINES:
        text.read_lines(f, scratch, data, end, kind)
    if scratch.readers & _FIELDS:
        text.read_fields(f, scratch, data, end, kind)
    if scratch.readers & _RECORDS:
        binary.read_records(f, scratch.stride, data, end)
    if scratch.readers & _PIXELS:
        media.read_pixels(f, scratch.stride, data, end)
    if scratch.readers & _SAMPLES:
        media.read_samples(f, end)
    if scratch.readers & _BASES:
        text.read_bases(f, scratch, end)
    if scratch.readers & _X86:
        x86.read_instruction(f, scratch, byte)
    if scratch.readers & _STRUCTURE:
        binary.read_structure(f, byte)
    if scratch.readers & _NEIGHBOURS:
        media.read_neighbours(f, scratch, data, end)
    if scratch.readers & _CODES:
        text.read_codes(f, scratch.first_lead, byte)
    if scratch.readers & _DRAWINGS:
        media.read_drawing(f, scratch, data, end)
    if scratch.readers & _ARM64:
        arm64.read_slot(f, scratch, byte, end)
    if scratch.readers & _STRINGS:
        strings.read_strings(f, byte)
