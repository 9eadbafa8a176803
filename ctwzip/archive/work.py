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
from ctwzip.archive.signature import MAGIC
from ctwzip.blocks import Encoded, wrapped
from ctwzip.common import Progress, ignore_progress
from ctwzip.errors import DamagedError
from ctwzip.reference import ReferenceBytes, require

if TYPE_CHECKING:
    from ctwzip.blocks.borrowing import Loan
    from ctwzip.planning.assignment import Assignment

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
    assignment: "Assignment", flags: int, measure: bool, progress: Progress | None
) -> EncodedBlock:
    encoded, data = assignment.encode(progress or ignore_progress, measure), assignment.data
    if encoded.method.refers:
        flags |= REFERS
    if MAGIC in encoded.payload:
        encoded = replace(encoded, payload=encoded.payload.translate(_SHIFT))
        flags |= SHIFTED
    return EncodedBlock(encoded, flags, len(data), zlib.crc32(data), data if measure else None)


def prepare_decoding(
    header: Header, payload: bytes, reference: ReferenceBytes | None
) -> Callable[[Progress | None], bytes]:
    """The work that gives a block's data, or an unchecked start of it if the payload is cut."""
    is_whole, loan = len(payload) == header.payload_size, None
    size, payload = wrapped.split(header.method, unshifted(header, payload), header.size)
    if header.method.refers:
        from ctwzip.blocks.borrowing import fetch, split

        borrowing, payload = split(payload, size)
        loan = fetch(borrowing, require(borrowing.name, reference), size)
    return partial(_decode, header, payload, size, loan, is_whole)


def _decode(
    header: Header,
    payload: bytes,
    size: int,
    loan: "Loan | None",
    is_whole: bool,
    progress: Progress | None,
) -> bytes:
    """`size` is that of what the model decodes."""
    decode: Callable[..., bytes] = blocks.decode if is_whole else blocks.decode_start
    if loan:
        decode = partial(loan.decode, decode)
    decode = partial(decode, header.method, payload, size)
    if header.method.is_unwrapped:
        data = wrapped.decode(decode, size, header.size, progress or ignore_progress)
    else:
        data = decode(progress)
    if is_whole:
        check_data(header, data)
    return data


def check_data(header: Header, data: bytes) -> None:
    if zlib.crc32(data) != header.data_checksum:
        raise DamagedError(f"the data decoded at byte {header.offset} fails its checksum")


def unshifted(header: Header, payload: bytes) -> bytes:
    return payload.translate(_UNSHIFT) if header.flags & SHIFTED else payload
