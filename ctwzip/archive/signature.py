"""The magic number and version that open every block, and what to say of anything else."""

from ctwzip.errors import DamagedError, NotAnArchiveError, TruncatedError, UnsupportedError

MAGIC = b"\x89CTW"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])

_FORMATS = {
    MAGIC: "a ctwzip",
    b"\x1f\x8b": "a gzip",
    b"\xfd7zXZ": "an xz",
    b"\x28\xb5\x2f\xfd": "a zstd",
    b"PK\x03\x04": "a zip",
    b"PK\x05\x06": "a zip",
    b"BZh": "a bzip2",
    b"7z\xbc\xaf": "a 7-Zip",
}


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
        raise NotAnArchiveError("not a ctwzip archive" + (f": it is {other} file" if other else ""))
    raise DamagedError("a block does not start with the magic number and version")


def compressed_format(head: bytes) -> str | None:
    """Its name with the article, if a file that starts so is compressed."""
    return next((name for magic, name in _FORMATS.items() if head.startswith(magic)), None)
