"""A stream of pictures, as docs/format-jpeg.md has it."""

from ..cursor import Cursor
from ..errors import require
from ..range_coder import RangeDecoder
from .blocks import read_coefficients
from .numbers import Numbers
from .scans import data_of
from .skeleton import Picture


def decode(skeletons: bytes, coded: bytes, size: int) -> bytes:
    cursor, coder = Cursor(skeletons, "a skeleton is whole"), RangeDecoder(coded)
    numbers, data, count = Numbers(coder), b"", 0
    while not cursor.at_end():
        picture, count = Picture(cursor), count + 1
        require(count <= 64 + size // 256, "there are at most 64 + size / 256 pictures")
        require(len(data) + picture.size <= size, "the pictures have the stream's size")
        read_coefficients(picture, numbers)
        for part in picture.parts:
            data += part if isinstance(part, bytes) else data_of(picture, part)
    require(len(data) == size, "the pictures have the stream's size")
    coder.finish()
    return data
