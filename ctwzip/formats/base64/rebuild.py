"""Write bytes as base64 again."""

import binascii
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctwzip.errors import DamagedError
from ctwzip.formats.corrections import Corrections, Field
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress

GROUP_BYTES, GROUP_DIGITS = 3, 4
MAX_LINE_GROUPS, MAX_BREAK = 1 << 10, 16
MIN_LINE_GROUPS = 8  # so that the breaks are never most of it
SPELLINGS = ((b"+", b"/"), (b"-", b"_"), (b"+", b"\\/"))  # of the digits 62 and 63

_FIELDS = [
    Field("the spelling of base64", 0, len(SPELLINGS) - 1),
    Field("the length of a line break", 0, MAX_BREAK),
]
_LINE = Field("the length of a line", MIN_LINE_GROUPS, MAX_LINE_GROUPS, 19)
_BREAK_BYTE = Field("a byte of a line break", 0, 0xFF, ord("\n"))


@dataclass(frozen=True)
class Base64:
    NUMBER: ClassVar[int] = 2
    READS_ON: ClassVar[bool] = False

    spelling: int = 0
    line_break: bytes = b""  # between lines; if there is none, all is one line
    line_groups: int = 0

    def code_fields(self, corrections: Corrections) -> "Base64":
        spelling, length = corrections.fields(_FIELDS, [self.spelling, len(self.line_break)])
        line_break = bytes(
            corrections.field(_BREAK_BYTE, byte) for byte in self.line_break.ljust(length)
        )
        return Base64(
            spelling, line_break, corrections.field(_LINE, self.line_groups) if length else 0
        )

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        odd = len(inner) % GROUP_BYTES
        if odd and is_whole:
            raise DamagedError("base64 does not hold whole groups of three bytes")
        digits = binascii.b2a_base64(inner[: len(inner) - odd].data, newline=False)
        if self.line_break:
            width = GROUP_DIGITS * self.line_groups
            lines = (digits[at : at + width] for at in range(0, len(digits), width))
            digits = b"\n".join(lines)
        plus, slash = SPELLINGS[self.spelling]
        text = digits.replace(b"+", plus).replace(b"/", slash).replace(b"\n", self.line_break)
        return np.frombuffer(text, np.uint8)


LAYERS = {Base64.NUMBER: Base64()}
