"""The layer of a PNG's filtered rows."""

from ..errors import require
from .corrections import Corrections


class Rows:
    def __init__(self, corrections: Corrections):
        self.corrections = corrections
        self.row_bytes = corrections.field("row bytes", 1, 2**20, start=0)
        self.pixel_bytes = corrections.field("pixel bytes", 1, 8, start=0)

    def wrap(self, inner: bytes) -> bytes:
        require(len(inner) % self.row_bytes == 0, "the rows are whole")
        made = bytearray()
        f, above, no_pixel = 0, bytes(self.row_bytes), bytes(self.pixel_bytes)
        for start in range(0, len(inner), self.row_bytes):
            row = inner[start : start + self.row_bytes]
            f = self.corrections.number(("filter", f))
            require(f <= 4, "a row's filter is at most 4")
            made.append(f)
            for byte, a, b, c in zip(row, no_pixel + row, above, no_pixel + above, strict=False):
                made.append((byte - guess(f, a, b, c)) % 256)
            above = row
        return bytes(made)


def guess(f: int, a: int, b: int, c: int) -> int:
    if f == 4:
        return min(a, b, c, key=lambda byte: abs(byte - (a + b - c)))
    return (0, a, b, (a + b) // 2)[f]
