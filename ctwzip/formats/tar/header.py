"""The fields of a tar's header, which ustar, GNU, pax and V7 put in the same places."""

import re
import zlib
from itertools import accumulate, pairwise

RECORD = 512
_WIDTHS = (100, 8, 8, 8, 12, 12, 8, 1, 100, 8, 32, 32, 8, 8, 155, 12)
FIELDS = [slice(*edges) for edges in pairwise(accumulate(_WIDTHS, initial=0))]
NAME, MODE, UID, GID, SIZE, MTIME, CHECKSUM, TYPE = FIELDS[:8]
LINK, MAGIC, USER, GROUP, MAJOR, MINOR, PREFIX = FIELDS[8:-1]

# The types of header whose body tells more about the next one: pax's, and GNU's long names.
EXTENSIONS = b"xXgLK"

_OCTAL = re.compile(rb" *([0-7]*)(?:[ \0]|\Z)")
_BASE_256 = 0x80


def checksum_of(header: bytes | bytearray) -> int:
    """The sum of its bytes, with spaces for the checksum's own."""
    # Adler-32 sums quickly, from 1, and over half a header it cannot wrap round.
    first, second = zlib.adler32(header[: RECORD // 2]), zlib.adler32(header[RECORD // 2 :])
    return first % (1 << 16) + second % (1 << 16) - 2 - sum(header[CHECKSUM]) + 8 * ord(" ")


def number_in(field: bytes) -> int | None:
    """In octal or in base 256."""
    if field[0] & _BASE_256:
        return int.from_bytes(field, "big", signed=True) + (field[0] == _BASE_256) * (
            _BASE_256 << 8 * (len(field) - 1)
        )
    digits = _OCTAL.match(field)
    return int(digits[1] or b"0", 8) if digits else None


def is_header(record: bytes) -> bool:
    """Some old programs summed signed bytes."""
    if len(record) < RECORD or (stated := number_in(record[CHECKSUM])) is None:
        return False
    excess = checksum_of(record) - stated
    return excess == 0 or excess == 256 * sum(byte >> 7 for byte in record)
