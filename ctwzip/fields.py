"""Reading the fields of a payload, none of which is trusted."""

import re
import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ctwzip import varint
from ctwzip.errors import DamagedError


def pack_bits(bits: Sequence[bool]) -> bytes:
    """As `FieldReader.bits` reads them."""
    return np.packbits(bits).tobytes()


class FieldReader:
    def __init__(self, payload: bytes | memoryview) -> None:
        self._rest = memoryview(payload)

    @property
    def remaining(self) -> int:
        return len(self._rest)

    def take(self, count: int) -> memoryview:
        if count > self.remaining:
            raise DamagedError("a block's payload ends too early")
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes] | None:
        found = pattern.match(self._rest)
        self._rest = self._rest[found.end() if found else 0 :]
        return found

    def number(self, what: str, least: int, most: int = sys.maxsize) -> int:
        number = varint.read(self.byte)
        if not least <= number <= most:
            raise DamagedError(f"{what} is {number}, not from {least} to {most}")
        return number

    def bits(self, count: int) -> NDArray[np.bool_]:
        """Bits packed highest first, and padded with zeros to whole bytes."""
        bits = np.unpackbits(np.frombuffer(self.take(-(-count // 8)), np.uint8)).astype(bool)
        if bits[count:].any():
            raise DamagedError("padding bits are not zero")
        return bits[:count]
