"""The work on one block, which may run in another thread, another process or another machine.

Whatever it needs of a reference is fetched beforehand, here.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ctwzip import blocks
from ctwzip.archive.container import REFERS, SHIFTED, Header
from ctwzip.archive.settings import Settings
from ctwzip.archive.signature import MAGIC
from ctwzip.blocks import Encoded, Method
from ctwzip.common import Progress, ignore_progress
from ctwzip.errors import DamagedError
from ctwzip.reference import Contents, require

if TYPE_CHECKING:
    from ctwzip.blocks.borrowing import Loan
    from ctwzip.planning.borrowing import Offer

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


def likely_method(settings: Settings, size: int) -> Method:
    """As far as can be told before the block has been read."""
    from ctwzip import planning  # A decoder never needs it.

    return planning.method_for(settings.method, size)


def prepare_encoding(
    settings: Settings, data: bytes, reference: Contents | None
) -> "tuple[Method, Offer | None]":
    """The hungriest method that the block may get, and what it may take from the reference."""
    if reference is None:
        return likely_method(settings, len(data)), None
    from ctwzip.planning import borrowing, referring

    offer = borrowing.borrow(reference, data)
    return referring.method_with(offer, settings.method, len(data)), offer


def encode_block(
    settings: Settings,
    data: bytes,
    offer: "Offer | None",
    flags: int,
    measure: bool,
    progress: Progress | None,
) -> EncodedBlock:
    from ctwzip import planning

    how = progress or ignore_progress, measure, settings.extreme
    if offer is None:
        encoded = planning.encode(settings.method, data, *how)
    else:
        from ctwzip.planning import referring

        encoded, flags = referring.encode(settings.method, data, offer, *how), flags | REFERS
    if MAGIC in encoded.payload:
        encoded = replace(encoded, payload=encoded.payload.translate(_SHIFT))
        flags |= SHIFTED
    return EncodedBlock(encoded, flags, len(data), zlib.crc32(data), data if measure else None)


def prepare_decoding(
    header: Header, payload: bytes, reference: Contents | None
) -> Callable[[Progress | None], bytes]:
    """The work that gives a block's data, or an unchecked start of it if the payload is cut."""
    is_whole, payload, loan = len(payload) == header.payload_size, unshifted(header, payload), None
    if header.method.refers:
        from ctwzip.blocks.borrowing import fetch, split

        borrowing, payload = split(payload, header.size)
        loan = fetch(borrowing, require(borrowing.name, reference), header.size)
    return partial(_decode, header, payload, loan, is_whole)


def _decode(
    header: Header, payload: bytes, loan: "Loan | None", is_whole: bool, progress: Progress | None
) -> bytes:
    decode = blocks.decode if is_whole else blocks.decode_start
    if loan is None:
        data = decode(header.method, payload, header.size, progress)
    else:
        data = loan.decode(decode, header.method, payload, header.size, progress)
    if is_whole:
        check_data(header, data)
    return data


def check_data(header: Header, data: bytes) -> None:
    if zlib.crc32(data) != header.data_checksum:
        raise DamagedError(f"the data decoded at byte {header.offset} fails its checksum")


def unshifted(header: Header, payload: bytes) -> bytes:
    return payload.translate(_UNSHIFT) if header.flags & SHIFTED else payload
