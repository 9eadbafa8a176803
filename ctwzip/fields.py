"""The numbers and bits that fields are made of. Imports no NumPy.

A varint is unsigned LEB128: seven bits a byte, lowest first, the top bit meaning "more".
"""

import re
import sys
from collections.abc import Callable, Sequence

from ctwzip.errors import DamagedError

MAX_VARINT_SIZE = 9
_DIGIT_BITS = 7
_MORE = 1 << _DIGIT_BITS


def pack_varints(*numbers: int) -> bytes:
    packed = bytearray()
    for number in numbers:
        while number >= _MORE:
            number, digit = divmod(number, _MORE)
            packed.append(digit | _MORE)
        packed.append(number)
    return bytes(packed)


def read_varint(next_byte: Callable[[], int]) -> int:
    """Read one number, refusing any form that `pack_varints` would not have written."""
    number = 0
    for place in range(MAX_VARINT_SIZE):
        byte = next_byte()
        number |= (byte % _MORE) << (place * _DIGIT_BITS)
        if byte < _MORE:
            if byte == 0 and place > 0:
                raise DamagedError("a number is padded with zeros")
            return number
    raise DamagedError("a number is too long")


def zigzag(number: int) -> int:
    """0, -1, 1, -2 and so on become 0, 1, 2, 3. Kernels may call this and its inverse."""
    return 2 * number if number >= 0 else -2 * number - 1


def unzigzag(folded: int) -> int:
    return (folded >> 1) ^ -(folded & 1)


def pack_bits(bits: Sequence[bool]) -> bytes:
    """As `FieldReader.bits` reads them."""
    digits = "".join("1" if bit else "0" for bit in bits) + "0" * (-len(bits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8, "big")


class FieldReader:
    """Trusts nothing that it reads. Its errors name the `subject`, and `what` the field is."""

    def __init__(self, packed: bytes | memoryview, subject: str = "a block's payload") -> None:
        self._rest, self._subject = memoryview(packed), subject

    @property
    def remaining(self) -> int:
        return len(self._rest)

    def take(self, count: int, what: str) -> memoryview:
        if count > self.remaining:
            raise DamagedError(f"{self._subject} ends before {what} does")
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    def take_up_to(self, count: int = sys.maxsize) -> memoryview:
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    def byte(self, what: str) -> int:
        return self.take(1, what)[0]

    def match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        found = pattern.match(self._rest)
        self._rest = self._rest[found.end() if found else 0 :]
        return found

    def number(self, what: str, least: int, most: int = sys.maxsize) -> int:
        return within(what, read_varint(lambda: self.byte(what)), least, most)

    def bits(self, count: int, what: str) -> list[bool]:
        """Bits packed highest first, and padded with zeros to whole bytes."""
        digits = "".join(f"{byte:08b}" for byte in self.take(-(-count // 8), what))
        if "1" in digits[count:]:
            raise DamagedError(f"the padding bits of {what} are not zero")
        return [digit == "1" for digit in digits[:count]]


def within(what: str, number: int, least: int, most: int) -> int:
    if not least <= number <= most:
        raise DamagedError(f"{what} is {number}, not from {least} to {most}")
    return number
