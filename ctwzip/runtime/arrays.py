"""The arrays that pass between transforms and models, and how their bytes are laid out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint8]
Costs = NDArray[np.float64]  # in bits, one for each symbol or byte

SYMBOLS = 256
_COUNTED_AT_ONCE = 1 << 16


def count_symbols(symbols: Symbols) -> NDArray[np.int64]:
    """In slices, because bincount makes a copy eight times the size."""
    counts = np.zeros(SYMBOLS, np.int64)
    for start in range(0, len(symbols), _COUNTED_AT_ONCE):
        counts += np.bincount(symbols[start : start + _COUNTED_AT_ONCE], minlength=SYMBOLS)
    return counts


def read_only(symbols: Symbols) -> Symbols:
    """numba would compile a second kernel for a second type of array."""
    view = symbols.view()
    view.flags.writeable = False
    return view


class Geometry(NamedTuple):
    """How a stream's bytes are laid out, for its transform and for the features that look back.

    The format has room for one number, the `argument`. Each kind of data gives it its own meaning,
    and is made and read under its own name here.
    """

    argument: int = 0
    channels: int = 1  # the samples of a pixel
    sample_bytes: int = 1

    @classmethod
    def of_rows(cls, stride: int, channels: int = 1, sample_bytes: int = 1) -> "Geometry":
        return cls(stride, channels, sample_bytes)

    @classmethod
    def of_fields(cls, delimiter: int) -> "Geometry":
        return cls(delimiter)

    @classmethod
    def of_sound(cls, frame_bytes: int) -> "Geometry":
        return cls(frame_bytes)

    @classmethod
    def of_codes(cls, first_lead: int) -> "Geometry":
        return cls(first_lead)

    @property
    def stride(self) -> int:
        """The bytes of a record or a row."""
        return self.argument

    @property
    def delimiter(self) -> int:
        """In text, a byte that ends a field besides the usual ones."""
        return self.argument

    @property
    def frame_bytes(self) -> int:
        """In sound, the bytes of one sample from every channel."""
        return self.argument

    @property
    def first_lead(self) -> int:
        """Among the codes of words, the lowest symbol that starts a code of two."""
        return self.argument

    @property
    def pixel_bytes(self) -> int:
        return self.channels * self.sample_bytes
