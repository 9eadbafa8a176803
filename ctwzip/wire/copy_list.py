"""A block's list of copies: as varints while it is short, and else through the range coder.

Each is its gap, its length, its area and its jump: how far it starts from where it would if it
went on in the alignment of the last copy from that area. So an edit that keeps its length costs
next to nothing. Imports no NumPy for a short list.
"""

from array import array
from collections.abc import Iterator

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader, pack_varints, unzigzag, within, zigzag
from ctwzip.matches.copies import BYTES_IN_COPY, MIN_COPY, Area, Copies, Copy

_WORTH_CODING = 24
_COLUMNS = len(Copy._fields)


def pack_copies(copies: Copies) -> tuple[bytes, bool]:
    """With whether the list is coded."""
    numbers, shifts, at = array("q"), [0] * len(Area), 0
    for gap, length, area, start in copies:
        numbers.extend((gap, length, area, zigzag(start - (at + gap) - shifts[area])))
        shifts[area], at = start - (at + gap), at + gap + length
    count = pack_varints(len(copies))
    if len(copies) >= _WORTH_CODING:
        from ctwzip.wire.copy_model import encode_list

        return count + encode_list(numbers), True
    rows = (numbers[at : at + _COLUMNS] for at in range(0, len(numbers), _COLUMNS))
    packed = (
        pack_varints(gap, length, len(Area) * jump + area) for gap, length, area, jump in rows
    )
    return count + b"".join(packed), False


def read_copies(reader: FieldReader, size: int, is_coded: bool, history: range) -> Copies:
    """Of contents of `size` bytes. Those from the reference are yet to be checked against it."""
    count = reader.number("the number of copies", 0, size // BYTES_IN_COPY)
    if is_coded:
        from ctwzip.wire.copy_model import decode_list

        numbers = decode_list(reader, count)
    else:
        numbers = _read_numbers(reader, count)
    return Copies(_checked(numbers, size, history))


def _read_numbers(reader: FieldReader, count: int) -> Iterator[int]:
    for _ in range(count):
        yield reader.number("the gap before a copy", 0)
        yield reader.number("a copy's length", 0)
        yield from reversed(divmod(reader.number("a copy's jump", 0), len(Area)))


def _checked(numbers: Iterator[int], size: int, history: range) -> Iterator[tuple[int, ...]]:
    shifts, at = [0] * len(Area), 0
    for gap, length, area, jump in zip(*[numbers] * _COLUMNS, strict=True):
        at += within("the gap before a copy", gap, 0, size - at)
        within("a copy's length", length, MIN_COPY, size - at)
        shifts[area] += unzigzag(jump)
        start, at = at + shifts[area], at + length
        if area == Area.BLOCK and not 0 <= start < at - length:
            raise DamagedError("a copy within a block does not start before itself")
        if area == Area.HISTORY and not history.start <= start <= history.stop - length:
            raise DamagedError("a copy reaches outside the history")
        if not 0 <= start < 1 << 62:
            raise DamagedError("a copy starts at no place in the reference")
        yield gap, length, area, start
