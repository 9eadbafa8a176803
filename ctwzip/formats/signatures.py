"""The magic numbers of files that are compressed or hold others. Imports no NumPy."""

import re
from typing import NamedTuple

MAGIC = b"\x89CTW"  # ctwzip's own
GZIP, ZIP, PDF = b"\x1f\x8b", b"PK\x03\x04", b"%PDF"
TAR, TAR_AT = b"ustar", 257  # and where it stands in a header

# A sign of what could be opened, for when nothing is scanned.
OPENABLE = re.compile(
    rb"\x1f\x8b\x08[\0\4\x08]|PK\x03\x04|%PDF-|\x89PNG"
    rb"|\xff\xd8\xff[\xdb\xe0\xe1]|[; ]base64[,\r\n]"
)

HEAD_SIZE = 10  # enough to tell any of these


class Signature(NamedTuple):
    name: str
    magic: bytes
    then: bytes = b""  # a pattern for what follows, where text may start with the magic by chance

    def __str__(self) -> str:
        return f"an {self.name} file" if self.name == "xz" else f"a {self.name} file"


_COMPRESSED = (
    Signature("ctwzip", MAGIC),
    Signature("gzip", GZIP, rb"\x08"),
    Signature("xz", b"\xfd7zXZ", rb"\0"),
    Signature("zstd", b"\x28\xb5\x2f\xfd"),
    Signature("zip", ZIP),
    Signature("zip", b"PK\x05\x06", rb"\0\0"),
    Signature("bzip2", b"BZh", rb"[1-9](1AY&SY|\x17rE8P\x90)"),
    Signature("7-Zip", b"7z\xbc\xaf"),
)


def compressed_format(head: bytes, is_sure: bool = False) -> Signature | None:
    """That of a file which starts so. To be sure of it takes HEAD_SIZE bytes."""
    for each in _COMPRESSED:
        if re.match(re.escape(each.magic) + each.then * is_sure, head):
            return each
    return None
