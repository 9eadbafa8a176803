"""Write bytes as ASCII85 again."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctwzip.formats.corrections import Corrections, Field
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.progress import Progress

GROUP_BYTES, GROUP_DIGITS, BASE = 4, 5, 85
FIRST_DIGIT, ZEROS = b"!z"  # A z stands for a whole group of zeros.

_HAS_Z = Field("whether ASCII85 abbreviates zeros", 0, 1, 1)


@dataclass(frozen=True)
class Ascii85:
    NUMBER: ClassVar[int] = 9
    READS_ON: ClassVar[bool] = False

    has_z: int = 1

    def code_fields(self, corrections: Corrections) -> "Ascii85":
        return Ascii85(corrections.field(_HAS_Z, self.has_z))

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        count, odd = divmod(len(inner), GROUP_BYTES)
        values = np.frombuffer(inner.tobytes() + bytes(GROUP_BYTES - odd), ">u4")
        digits = np.empty((count + 1, GROUP_DIGITS), np.uint8)
        for place in range(GROUP_DIGITS):
            digits[:, -1 - place] = values // BASE**place % BASE + FIRST_DIGIT
        # Digits that are to be left out become 0, which is no digit's character.
        in_last_group = odd + 1 if odd and is_whole else 0
        digits[count, in_last_group:] = 0
        if self.has_z:
            digits[:count][values[:count] == 0] = ZEROS, 0, 0, 0, 0
        return digits[digits > 0]


LAYERS = {Ascii85.NUMBER: Ascii85()}
