"""Archives built field by field, apart from the product's writer, with valid checksums."""

import zlib
from itertools import pairwise

from ctwzip import varint

SIGNATURE = b"\x89CTW\x01"


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def block(payload, *, flags=1, model=0, parameter=0, offset=0, link=b"", **claims):
    fields = (
        bytes([flags, model, parameter])
        + varint.pack(offset, claims.get("size", len(payload)))
        + varint.pack(claims.get("payload_size", len(payload)))
        + link
        + crc(claims.get("data", payload))
    )
    return SIGNATURE + fields + crc(fields) + payload + crc(fields + payload)


def stored(data, block_size=1000):
    """The archive of `data` in stored blocks. Reading it needs no model, so it is quick."""
    blocks, link = [], b""
    for offset in range(0, len(data), block_size):
        payload = data[offset : offset + block_size]
        flags = int(offset + block_size >= len(data))
        blocks.append(block(payload, flags=flags, offset=offset, link=link))
        link = blocks[-1][-len(payload) - 8 : -len(payload) - 4]
    return b"".join(blocks)


def split(archive):
    starts = [at for at in range(len(archive)) if archive.startswith(SIGNATURE, at)]
    return [archive[start:end] for start, end in pairwise([*starts, len(archive)])]


def flip(archive, index, bit=0):
    changed = bytearray(archive)
    changed[index] ^= 1 << bit
    return bytes(changed)
