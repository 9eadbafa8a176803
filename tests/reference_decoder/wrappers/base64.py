"""The base64 layer."""

from string import ascii_lowercase, ascii_uppercase, digits

from ..errors import require
from .corrections import Corrections

SPELLINGS = [
    [digit.encode() for digit in (*ascii_uppercase, *ascii_lowercase, *digits, *last_two)]
    for last_two in (("+", "/"), ("-", "_"), ("+", "\\/"))
]


class Base64:
    def __init__(self, corrections: Corrections):
        self.digits = SPELLINGS[corrections.field("spelling", 0, 2, start=0)]
        length = corrections.field("break length", 0, 16, start=0)
        self.line_break = bytes(
            corrections.field("break byte", 0, 255, start=10) for _ in range(length)
        )
        self.line_groups = corrections.field("line groups", 8, 1024, start=19) if length else None

    def wrap(self, inner: bytes) -> bytes:
        require(len(inner) % 3 == 0, "base64 takes whole groups of three bytes")
        made = bytearray()
        for group in range(len(inner) // 3):
            if self.line_break and group > 0 and group % self.line_groups == 0:
                made += self.line_break
            value = int.from_bytes(inner[3 * group : 3 * group + 3], "big")
            for shift in 18, 12, 6, 0:
                made += self.digits[value >> shift & 63]
        return bytes(made)
