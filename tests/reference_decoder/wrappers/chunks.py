"""The layer of a PNG's IDAT chunks."""

from zlib import crc32

from ..errors import require
from .corrections import Corrections

IDAT = b"IDAT"


class Chunks:
    def __init__(self, corrections: Corrections):
        self.corrections = corrections
        self.left = corrections.field("left", 0, 2**31 - 1, start=8192)
        self.checksum = corrections.field("checksum", 0, 2**32 - 1, start=crc32(IDAT))

    def wrap(self, inner: bytes) -> bytes:
        made = bytearray(inner[: self.left])
        at, checksum = len(made), crc32(made, self.checksum)
        while at < len(inner):
            size = self.corrections.field("chunk size", 1, 2**31 - 1, start=8192)
            require(
                size >= min(256, len(inner) - at), "a chunk has 256 bytes, or all that are left"
            )
            copied = inner[at : at + size]
            made += checksum.to_bytes(4, "big") + size.to_bytes(4, "big") + IDAT + copied
            at, checksum = at + size, crc32(IDAT + copied)
        return bytes(made)
