"""The layers of a PNG's IDAT chunks, and of an APNG's fdAT chunks."""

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


class FrameChunks:
    def __init__(self, corrections: Corrections):
        self.corrections = corrections
        self.left = corrections.field("left", 0, 2**31 - 1, start=8192)
        self.change = corrections.field("checksum change", 0, 2**32 - 1, start=0)
        self.sequence = corrections.field("sequence", 0, 2**31 - 1, start=0)

    def wrap(self, inner: bytes) -> bytes:
        made, sequence = bytearray(inner[: self.left]), self.sequence
        at = len(made)
        checksum = crc32(made, crc32(b"fdAT" + sequence.to_bytes(4, "big")) ^ self.change)
        while at < len(inner):
            size = self.corrections.field("chunk size", 1, 2**31 - 1, start=8192)
            require(
                size >= min(256, len(inner) - at), "a chunk has 256 bytes, or all that are left"
            )
            sequence += 1
            chunk = b"fdAT" + sequence.to_bytes(4, "big") + inner[at : at + size]
            made += checksum.to_bytes(4, "big") + (size + 4).to_bytes(4, "big") + chunk
            at, checksum = at + size, crc32(chunk)
        return bytes(made)
