"""The transforms that a stream can name, by their numbers in the format."""

from enum import IntEnum

from ctwzip.transforms.base import Transform
from ctwzip.transforms.bitmap import Bitmap
from ctwzip.transforms.samples import Samples
from ctwzip.transforms.utf16 import Utf16
from ctwzip.transforms.x86 import Addresses


class TransformNumber(IntEnum):
    NONE = 0
    ADDRESSES = 1
    BITMAP = 2
    SAMPLES_LE = 3
    SAMPLES_BE = 4
    UTF16_LE = 5
    UTF16_BE = 6


TRANSFORMS = {
    TransformNumber.NONE: Transform(),
    TransformNumber.ADDRESSES: Addresses(),
    TransformNumber.BITMAP: Bitmap(),
    TransformNumber.SAMPLES_LE: Samples(big_endian=False),
    TransformNumber.SAMPLES_BE: Samples(big_endian=True),
    TransformNumber.UTF16_LE: Utf16("utf-16-le"),
    TransformNumber.UTF16_BE: Utf16("utf-16-be"),
}
