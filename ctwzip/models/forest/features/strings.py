"""The text that a PDF page shows, without the kerning that breaks it up: `(w)28(ord)-333(`."""

from ctwzip.models.forest.features.past import back, pushed
from ctwzip.models.forest.layout import Record
from ctwzip.runtime.jit import i64, inline

_OPEN, _CLOSE, _MINUS, _SPACE = b"()- "
_LENGTH, _LENGTH_BITS, _MULTIPLIER = 15, 4, 773


@inline
def read_strings(f: Record, byte: int) -> None:
    gap, is_shown = i64(f.gap), False
    if byte == _OPEN:
        f.gap = 0
    elif byte == _CLOSE or (gap and byte <= _SPACE):
        f.gap = 1
    elif gap:
        mixed = (gap + byte) * _MULTIPLIER
        f.gap = mixed << _LENGTH_BITS | min((gap & _LENGTH) + 1, _LENGTH)
        # A move of three digits, in thousandths of an em, parts two words.
        if f.last & 0xFFF0F0F0 == _MINUS << 24 | 0x303030:
            f.spacing, byte, is_shown = f.last, _SPACE, True
    else:
        is_shown = True
    if is_shown:
        f.shown1, f.shown = pushed(f.shown1, back(f.shown, 4)), pushed(f.shown, byte)
