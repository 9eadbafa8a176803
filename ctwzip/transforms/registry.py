"""The transforms that a stream can name, by their numbers in the format."""

from enum import IntEnum

from ctwzip.transforms.arm64 import Arm64
from ctwzip.transforms.audio import Audio
from ctwzip.transforms.base import Transform
from ctwzip.transforms.bitmap import Bitmap
from ctwzip.transforms.photo import Photo
from ctwzip.transforms.utf16 import Utf16
from ctwzip.transforms.words import Words
from ctwzip.transforms.x86 import Bcj


class TransformNumber(IntEnum):
    NONE = 0
    ADDRESSES = 1
    BITMAP = 2
    SAMPLES_LE = 3
    SAMPLES_BE = 4
    UTF16_LE = 5
    UTF16_BE = 6
    # 7 stays unknown for ever, so that decoders can be tested with it.
    WORDS = 8
    WORDS_UTF16_LE = 9
    WORDS_UTF16_BE = 10
    PHOTO = 11
    PHOTO_BE = 12
    DRAWING = 13  # changes nothing, but tells the features the size of a pixel
    ARM64 = 14

    @property
    def is_photo(self) -> bool:
        return self in (TransformNumber.PHOTO, TransformNumber.PHOTO_BE)

    @property
    def has_pixels(self) -> bool:
        return self.is_photo or self == TransformNumber.DRAWING


TRANSFORMS = {
    TransformNumber.NONE: Transform(),
    TransformNumber.ADDRESSES: Bcj(),
    TransformNumber.BITMAP: Bitmap(),
    TransformNumber.SAMPLES_LE: Audio(big_endian=False),
    TransformNumber.SAMPLES_BE: Audio(big_endian=True),
    TransformNumber.UTF16_LE: Utf16("utf-16-le"),
    TransformNumber.UTF16_BE: Utf16("utf-16-be"),
    TransformNumber.WORDS: Words(Transform()),
    TransformNumber.WORDS_UTF16_LE: Words(Utf16("utf-16-le")),
    TransformNumber.WORDS_UTF16_BE: Words(Utf16("utf-16-be")),
    TransformNumber.PHOTO: Photo(big_endian=False),
    TransformNumber.PHOTO_BE: Photo(big_endian=True),
    TransformNumber.DRAWING: Transform(),
    TransformNumber.ARM64: Arm64(),
}
