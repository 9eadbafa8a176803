"""Archives built field by field, with valid checksums, and payloads with no archive around them."""

import zlib
from itertools import pairwise
from typing import NamedTuple

from ctwzip.block import CodedBlock, PlainBlock
from ctwzip.errors import DamagedError
from ctwzip.fields import pack_varints
from ctwzip.wire.header import Header
from ctwzip.wire.method import STORED, Method
from ctwzip.wire.prefix import read_prefix

SIGNATURE = b"\x89CTW\x01"


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def block(payload, *, flags=1, model=0, parameter=0, offset=0, link=b"", **claims):
    fields = (
        bytes([flags, model, parameter])
        + pack_varints(offset, claims.get("size", len(payload)))
        + pack_varints(claims.get("payload_size", len(payload)))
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


class Coded(NamedTuple):
    method: Method
    payload: bytes
    costs: object


def encode_payload(method, data, progress=None, **options):
    """A block's payload, not shifted."""
    encoded = PlainBlock(data, method, **options).encode(progress)
    prefix, rest = read_prefix(encoded.header, encoded.payload)
    return Coded(encoded.header.method, prefix.pack(encoded.header.method)[0] + rest, encoded.costs)


class _Unchecked(Header):
    def check_data(self, data):
        pass


def decode_payload(method, payload, size, is_whole=True, reference=None, progress=None):
    """With no checksum to pass."""
    header = _Unchecked(0, method, 0, size, len(payload) + (not is_whole), None, 0)
    if method == STORED and is_whole and len(payload) != size:
        raise DamagedError("a header would not allow this payload")
    return CodedBlock.of(header, payload, reference).decode(progress)
