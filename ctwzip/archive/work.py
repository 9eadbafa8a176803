"""The work on one block, which may run in another thread, another process or another machine."""

import zlib
from dataclasses import dataclass, replace

from ctwzip import blocks
from ctwzip.archive.container import SHIFTED, Header
from ctwzip.archive.settings import Settings
from ctwzip.archive.signature import MAGIC
from ctwzip.blocks import Encoded
from ctwzip.common import Mapper, Progress
from ctwzip.errors import DamagedError

# A payload that holds the magic number is written with 1 added to every byte. Otherwise recovery
# could take the blocks of an archive stored within this one for this one's own.
_SHIFT = bytes((byte + 1) % 256 for byte in range(256))
_UNSHIFT = bytes((byte - 1) % 256 for byte in range(256))


@dataclass(frozen=True)
class EncodedBlock:
    """A block that does not yet know its place in the archive."""

    encoded: Encoded
    flags: int
    size: int
    data_checksum: int
    data: bytes | None  # Kept only when measuring.


def encode_block(
    settings: Settings,
    data: bytes,
    flags: int,
    measure: bool,
    mapper: Mapper,
    progress: Progress | None,
) -> EncodedBlock:
    from ctwzip import planning  # A decoder never needs it.

    encoded = planning.encode(
        settings.method, data, progress, measure, mapper if settings.extreme else None
    )
    if MAGIC in encoded.payload:
        encoded = replace(encoded, payload=encoded.payload.translate(_SHIFT))
        flags |= SHIFTED
    return EncodedBlock(encoded, flags, len(data), zlib.crc32(data), data if measure else None)


def decode_block(header: Header, payload: bytes, progress: Progress | None) -> bytes:
    data = blocks.decode(header.method, unshifted(header, payload), header.size, progress)
    check_data(header, data)
    return data


def decode_block_start(header: Header, payload_start: bytes, progress: Progress | None) -> bytes:
    """What the start of a payload gives. No checksum covers it."""
    payload_start = unshifted(header, payload_start)
    return blocks.decode_start(header.method, payload_start, header.size, progress)


def check_data(header: Header, data: bytes) -> None:
    if zlib.crc32(data) != header.data_checksum:
        raise DamagedError(f"the data decoded at byte {header.offset} fails its checksum")


def unshifted(header: Header, payload: bytes) -> bytes:
    return payload.translate(_UNSHIFT) if header.flags & SHIFTED else payload
