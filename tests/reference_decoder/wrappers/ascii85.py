"""The ASCII85 layer."""

from .corrections import Corrections


class Ascii85:
    def __init__(self, corrections: Corrections):
        self.has_z = corrections.field("has z", 0, 1, start=1)

    def wrap(self, inner: bytes) -> bytes:
        made = bytearray()
        for at in range(0, len(inner), 4):
            group = inner[at : at + 4]
            number = int.from_bytes(group.ljust(4, b"\0"), "big")
            digits = bytes(33 + number // 85**power % 85 for power in (4, 3, 2, 1, 0))
            made += b"z" if self.has_z and group == bytes(4) else digits[: len(group) + 1]
        return bytes(made)
