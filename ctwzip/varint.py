"""Unsigned LEB128 numbers: seven bits a byte, lowest first, the top bit meaning "more"."""

from collections.abc import Callable

from ctwzip.errors import DamagedError

MAX_BYTES = 9
_DIGIT_BITS = 7
_MORE = 1 << _DIGIT_BITS


def pack(*numbers: int) -> bytes:
    packed = bytearray()
    for number in numbers:
        while number >= _MORE:
            number, digit = divmod(number, _MORE)
            packed.append(digit | _MORE)
        packed.append(number)
    return bytes(packed)


def read(next_byte: Callable[[], int]) -> int:
    """Read one number, refusing any form that `pack` would not have written."""
    number = 0
    for place in range(MAX_BYTES):
        byte = next_byte()
        number |= (byte % _MORE) << (place * _DIGIT_BITS)
        if byte < _MORE:
            if byte == 0 and place > 0:
                raise DamagedError("a number is padded with zeros")
            return number
    raise DamagedError("a number is too long")
