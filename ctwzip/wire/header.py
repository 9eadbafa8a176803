"""A block's header and checksums. The last block of an archive carries the end mark."""

import functools
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from ctwzip.errors import DamagedError, NotAnArchiveError, TruncatedError, UnsupportedError
from ctwzip.fields import MAX_VARINT_SIZE, pack_varints, read_varint
from ctwzip.formats.signatures import MAGIC, compressed_format
from ctwzip.runtime.file_io import CHUNK_SIZE, Source, is_seekable, read_fully, read_some
from ctwzip.wire.method import MAX_BLOCK_SIZE, STORED, Method, Model, Parts

VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])

END_MARK = 1 << 0
SHIFTED = 1 << 1
# Bit 2 stays unknown for ever, so that decoders can be tested with it.
_PARTS = Parts.REFERENCE | Parts.COPIES | Parts.CODED_COPIES
KNOWN_FLAGS = END_MARK | SHIFTED | int(_PARTS)

PADDING = b"\0"  # Any number may follow an archive, as they do when tar fills its last record.
_PADDING_STEP = 1 << 12

_MAX_REFERENCE_EXCESS = 32  # how much longer than its data a payload that names a reference may be
_MAX_LIST_EXCESS = 1 << 20
CHECKSUM_SIZE = 4
# A header is the flags and the method, three numbers, and two or three checksums.
_OFFSET_AT = 3
MAX_HEADER_SIZE = _OFFSET_AT + 3 * MAX_VARINT_SIZE + 3 * CHECKSUM_SIZE
_UP_TO_LINK = re.compile(rb"...(?:[\x80-\xff]{0,8}[\0-\x7f]|[\x80-\xff]{9}){3}", re.DOTALL)

_method_of = functools.cache(Method.from_header)


def check_signature(found: bytes, *, at_start: bool, after_end: bool) -> None:
    """Raise the error that fits, unless `found` is the signature."""
    if found == SIGNATURE:
        return
    if at_start and not found:
        raise NotAnArchiveError("not a ctwzip archive: it is empty")
    if found.startswith(MAGIC) and found[len(MAGIC) :] > bytes([VERSION]):
        if at_start or after_end:
            raise UnsupportedError(f"format version {found[-1]} needs a newer ctwzip")
    elif SIGNATURE.startswith(found):
        raise TruncatedError("the archive is truncated: it has no end mark")
    if after_end:
        raise DamagedError("trailing junk follows the end of the archive")
    if at_start and not found.startswith(MAGIC):
        other = compressed_format(found)
        raise NotAnArchiveError("not a ctwzip archive" + (f": it is {other}" if other else ""))
    raise DamagedError("a block does not start with the magic number and version")


@dataclass(frozen=True)
class Header:
    flags: int
    method: Method
    offset: int  # Of the block's data within the archive's data.
    size: int
    payload_size: int
    link: int | None  # The previous header's checksum. The block at offset 0 has none.
    data_checksum: int

    @property
    def fields(self) -> bytes:
        """The header as written, up to its own checksum."""
        return (
            bytes([self.flags, self.method.model_byte, self.method.parameter])
            + pack_varints(self.offset, self.size, self.payload_size)
            + (b"" if self.link is None else _pack_checksum(self.link))
            + _pack_checksum(self.data_checksum)
        )

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.fields)

    @property
    def is_last(self) -> bool:
        return bool(self.flags & END_MARK)

    @property
    def end(self) -> int:
        return self.offset + self.size

    @property
    def most_literals(self) -> int:
        """What its model may give, which with the method bounds its memory."""
        return self.method.most_contents if self.method.is_unwrapped else self.size

    @property
    def body_size(self) -> int:
        """The bytes after the header: the payload and the block's checksum."""
        return self.payload_size + CHECKSUM_SIZE

    @property
    def block_size(self) -> int:
        """The bytes that the whole block takes in the archive."""
        return len(SIGNATURE) + len(self.fields) + CHECKSUM_SIZE + self.body_size

    @property
    def description(self) -> str:
        if not self.size:
            return "the end mark"
        return f"the block that holds bytes {self.offset} to {self.end - 1} of the original data"

    def check_data(self, data: bytes) -> None:
        if zlib.crc32(data) != self.data_checksum:
            raise DamagedError(f"the data decoded from {self.description} fails its checksum")


def place_after(previous: Header | None) -> tuple[int, int | None]:
    """The offset and the link that the block after `previous` must have."""
    if previous is None or previous.is_last:
        return 0, None
    return previous.end, previous.checksum


def pack_block(header: Header, payload: bytes) -> Iterator[bytes]:
    """The block's bytes, in pieces so that the payload is not copied."""
    yield SIGNATURE + header.fields + _pack_checksum(header.checksum)
    yield payload
    yield _pack_checksum(_block_checksum(header, payload))


def read_headers(source: Source, previous: Header | None = None) -> Iterator[Header]:
    """The headers of one archive or several. After each, the caller reads or skips the body."""
    while header := read_next_header(source, previous):
        yield header
        previous = header


def read_next_header(source: Source, previous: Header | None) -> Header | None:
    """The header that follows the block `previous`, or None at a proper end."""
    signature = read_fully(source, len(SIGNATURE))
    ended = previous is not None and previous.is_last
    if ended and not (signature := _after_padding(source, signature)):
        return None
    check_signature(signature, at_start=previous is None, after_end=ended)
    header = read_header(source)
    offset, link = place_after(previous)
    if header.offset != offset:
        raise DamagedError(
            f"blocks are missing or out of order: expected byte {offset} of the original data,"
            f" found {header.offset}"
        )
    if header.link != link:
        raise DamagedError(
            f"blocks from different archives meet at byte {offset} of the original data"
        )
    return header


def read_header(source: Source) -> Header:
    """Read the header after a signature, and not a byte more."""
    data = b""
    while len(data) < (size := header_size(data)):
        data += _read_exactly(source, size - len(data))
    return parse_header(data)


def header_size(data: bytes, start: int = 0) -> int:
    """The length of the header at `start`. If `data` ends too soon to tell, the least it can be."""
    numbers = _UP_TO_LINK.match(data, start)
    if numbers is None:
        return len(data) - start + 1 + 2 * CHECKSUM_SIZE
    has_link = data[start + _OFFSET_AT] != 0
    return numbers.end() - start + (2 + has_link) * CHECKSUM_SIZE


def intact_checksum(header: bytes) -> int | None:
    """The checksum that a header ends with, if it is right."""
    checksum = zlib.crc32(header[:-CHECKSUM_SIZE])
    return checksum if header.endswith(_pack_checksum(checksum)) else None


def parse_header(data: bytes) -> Header:
    """The header's checksum comes first, then every field's bounds."""
    flags, model, parameter = data[:_OFFSET_AT]
    digits = iter(data[_OFFSET_AT:]).__next__
    offset, size, payload_size = read_varint(digits), read_varint(digits), read_varint(digits)
    if intact_checksum(data) is None:
        raise DamagedError("a block's header fails its checksum")
    link = _unpack_checksum(data[-3 * CHECKSUM_SIZE : -2 * CHECKSUM_SIZE]) if offset else None
    data_checksum = _unpack_checksum(data[-2 * CHECKSUM_SIZE : -CHECKSUM_SIZE])
    if flags & ~KNOWN_FLAGS or (flags & Parts.CODED_COPIES and not flags & Parts.COPIES):
        raise UnsupportedError(f"a block with flags {flags:#04x} needs a newer ctwzip")
    method = _method_of(model, parameter, flags & int(_PARTS))
    header = Header(flags, method, offset, size, payload_size, link, data_checksum)
    _check_sizes(header)
    return header


def read_payload(source: Source, header: Header) -> bytes:
    return check_payload(source, header, _read_exactly(source, header.payload_size))


def check_payload(source: Source, header: Header, payload: bytes) -> bytes:
    """Return the payload just read, if it agrees with the checksum that comes next."""
    if _read_checksum(source) != _block_checksum(header, payload):
        raise DamagedError(f"{header.description} fails its checksum")
    return payload


def skip_body(source: Source, header: Header, keep: int = 0) -> bytes:
    """Returns up to `keep` bytes from the start of the payload, unchecked."""
    kept = _read_exactly(source, min(keep, header.payload_size))
    rest = header.payload_size - len(kept)
    if is_seekable(source):
        source.seek(rest, io.SEEK_CUR)
    else:
        for done in range(0, rest, CHUNK_SIZE):
            _read_exactly(source, min(CHUNK_SIZE, rest - done))
    _read_checksum(source)  # A seek past the end succeeds; this read does not.
    return kept


def _after_padding(source: Source, signature: bytes) -> bytes:
    """What stands in the place of a signature once any zeros are passed over."""
    if not signature.startswith(PADDING):
        return signature
    step = _PADDING_STEP if is_seekable(source) else len(SIGNATURE)  # A pipe takes nothing back.
    rest = signature.lstrip(PADDING)
    while not rest and (chunk := read_some(source, step)):
        rest = chunk.lstrip(PADDING)
    if len(rest) > len(SIGNATURE):
        source.seek(len(SIGNATURE) - len(rest), io.SEEK_CUR)
        return rest[: len(SIGNATURE)]
    return rest and rest + read_fully(source, len(SIGNATURE) - len(rest))


def _check_sizes(header: Header) -> None:
    size, payload_size = header.size, header.payload_size
    if size > MAX_BLOCK_SIZE:
        raise DamagedError(f"a block claims {size} bytes, and the most is {MAX_BLOCK_SIZE}")
    most = size + _MAX_REFERENCE_EXCESS * header.method.refers
    if header.method.lists_copies:
        most = 2 * header.most_literals + _MAX_LIST_EXCESS
    if header.method == STORED and payload_size != size:
        raise DamagedError(f"a stored block of {size} bytes has a payload of {payload_size}")
    if payload_size > most:
        raise DamagedError(f"a block of {size} bytes cannot have a payload of {payload_size}")
    if size == 0 and not (header.is_last and header.method.model_byte == Model.STORED):
        raise DamagedError("an empty block must be stored, and the last")
    if size == 0 and header.method.lists_copies:
        raise DamagedError("an empty block has a list of copies")


def _block_checksum(header: Header, payload: bytes) -> int:
    return zlib.crc32(payload, header.checksum)  # Carries on from the header's fields.


def _read_exactly(source: Source, size: int) -> bytes:
    data = read_fully(source, size)
    if len(data) < size:
        raise TruncatedError("the archive is truncated: it ends within a block")
    return data


def _read_checksum(source: Source) -> int:
    return _unpack_checksum(_read_exactly(source, CHECKSUM_SIZE))


def _pack_checksum(checksum: int) -> bytes:
    return checksum.to_bytes(CHECKSUM_SIZE, "little")


def _unpack_checksum(packed: bytes) -> int:
    return int.from_bytes(packed, "little")
