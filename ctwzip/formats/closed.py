"""Why a wrapper or a picture was left as it is. Imports no NumPy."""

from collections import Counter
from enum import Enum


class Closed(Enum):
    DAMAGED = "damaged, cut short or encrypted"
    DENSE = "holding only data that is compressed already"
    EXPANDS = "expanding too much"
    NO_GAIN = "too short to gain, or smaller when left closed"
    KNOWN = "the same bytes are stored earlier, or in the reference"
    UNFAITHFUL = "impossible to rebuild bit for bit"
    JPEG_ARITHMETIC = "arithmetic-coded"
    JPEG_LOSSLESS = "lossless"
    JPEG_12_BIT = "12-bit"
    JPEG_DAMAGED = "damaged, cut short or of an unusual form"
    JPEG_NO_GAIN = "too small to gain"
    JPEG_KNOWN = "many of the same bytes are stored earlier, or in the reference"

    @property
    def subject(self) -> str:
        return "JPEG picture" if self.name.startswith("JPEG") else "wrapper"


Reasons = Counter[Closed]
