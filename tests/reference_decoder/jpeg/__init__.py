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
    numbers, data = Numbers(coder), b""
    while not cursor.at_end():
        picture = Picture(cursor)
        require(len(data) + picture.size <= size, "the pictures have the stream's size")
        read_coefficients(picture, numbers)
        for part in picture.parts:
            data += part if isinstance(part, bytes) else data_of(picture, part)
    require(len(data) == size, "the pictures have the stream's size")
    coder.finish()
    return data
