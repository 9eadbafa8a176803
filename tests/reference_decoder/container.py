"""The container. Its checks run in the order of "What a decoder must reject"."""

from zlib import crc32

from . import classic, payload, tar, wrappers
from .copies import make_contents
from .cursor import Cursor
from .errors import NotAnArchive, Unsupported, require
from .header import (
    CLASSIC,
    CODED_LIST,
    END_MARK,
    FOREST,
    LISTS_COPIES,
    REFERS,
    SHIFTED,
    STORED,
    Header,
)
from .history import History
from .prefix import Prefix
from .reference import Referral
from .specification import LEVELS

MAGIC = b"\x89CTW"
FOREST_PARAMETERS = {
    table_bits << 2 | number: level._replace(table_bits=table_bits or level.table_bits)
    for number, level in enumerate(LEVELS)
    for table_bits in (0, *range(14, 25))
}
PARAMETERS = {STORED: range(1), CLASSIC: range(256), FOREST: FOREST_PARAMETERS}


def decode(archive: bytes, reference: bytes | None = None) -> bytes:
    """Return the data of a file of one or more archives."""
    if not archive or not MAGIC.startswith(archive[:4]):
        raise NotAnArchive("the file does not start with the magic")
    file = Cursor(archive, "the file is not truncated")
    blocks = []
    previous = None
    while previous or not file.at_end():
        header = read_header(file, first=previous is None)
        check_support(header)
        check_sizes(header)
        check_order(header, previous)
        if previous is None:
            history = History()
        blocks.append(read_data(file, header, reference, history))
        previous = None if header.flags & END_MARK else header
        while not previous and file.skip(0):
            pass  # Padding.
    return b"".join(blocks)


def read_header(file: Cursor, first: bool) -> Header:
    require(file.take(4) == MAGIC, "a block starts with the magic")
    version = file.byte()
    if first and version > 1:
        raise Unsupported(f"version {version}")
    require(version == 1, "the version is 1")
    start = file.position
    flags, model_byte, parameter = file.take(3)
    model, size_class = model_byte & 3, model_byte >> 2
    offset, size, payload_size = file.number(), file.number(), file.number()
    link = file.checksum() if offset else None
    data_checksum = file.checksum()
    fields = file.data[start : file.position]
    checksum = file.checksum()
    require(checksum == crc32(fields), "the header checksum matches")
    return Header(
        flags,
        model,
        size_class,
        parameter,
        offset,
        size,
        payload_size,
        link,
        data_checksum,
        fields,
        checksum,
    )


def check_support(header: Header) -> None:
    known = END_MARK | SHIFTED | REFERS | LISTS_COPIES
    if header.flags & ~(known | CODED_LIST if header.flags & LISTS_COPIES else known):
        raise Unsupported(f"flags {header.flags}")
    if header.parameter not in PARAMETERS.get(header.model, ()):
        raise Unsupported(f"model {header.model} with parameter {header.parameter}")
    if header.size_class > 60 or (header.size_class and header.model == CLASSIC):
        raise Unsupported(f"model {header.model} with size class {header.size_class}")


def check_sizes(header: Header) -> None:
    require(header.size <= 2**28, "size <= 2^28")
    if header.flags & LISTS_COPIES:
        require(header.payload_size <= 2 * header.most + 2**20, "payload size <= 2 * most + 2^20")
        require(header.size > 0, "a block that lists copies is not empty")
    elif header.flags & REFERS:
        require(header.payload_size <= header.size + 32, "payload size <= size + 32")
    elif header.model == STORED and not header.size_class:
        require(header.payload_size == header.size, "a stored payload is the data")
    else:
        require(header.payload_size <= header.size, "payload size <= size")
    if header.size == 0:
        require(
            header.model == STORED and not header.size_class, "an empty block's model byte is 0"
        )
        require(header.flags & END_MARK != 0, "an empty block has the end mark")


def check_order(header: Header, previous: Header | None) -> None:
    if previous is None:
        require(header.offset == 0, "an archive starts at offset 0")
    else:
        require(header.offset == previous.offset + previous.size, "the offsets follow on")
        require(header.link == previous.checksum, "the link names the previous block")


def read_data(file: Cursor, header: Header, reference: bytes | None, history: History) -> bytes:
    body = file.take(header.payload_size)
    require(file.checksum() == crc32(header.fields + body), "the block checksum matches")
    if header.flags & SHIFTED:
        body = bytes((byte - 1) % 256 for byte in body)
    if header.flags & LISTS_COPIES:
        data = decode_listing(header, Cursor(body), reference, history)
    else:
        decode_payload = decode_unwrapped if header.size_class else decode_plain
        data = decode_payload(header, Cursor(body), header.size, reference)
    require(header.data_checksum == crc32(data), "the data checksum matches")
    return data


def decode_unwrapped(header: Header, body: Cursor, size: int, reference: bytes | None) -> bytes:
    C = wrappers.read_contents_size(body, size, header.size_class)
    return wrappers.rebuild_block(decode_plain(header, body, C, reference), size)[0]


def decode_plain(header: Header, body: Cursor, size: int, reference: bytes | None) -> bytes:
    if not header.flags & REFERS:
        return run_model(header, body.rest(), size, dictionary=None)
    referral = Referral(body, size)
    referral.check(reference)
    require(referral.literal_size > 0 or header.model == STORED, "a block of copies is stored")
    literals = run_model(header, body.rest(), referral.literal_size, referral.dictionary(reference))
    return referral.put_copies(reference, literals)


def decode_listing(
    header: Header, body: Cursor, reference: bytes | None, history: History
) -> bytes:
    """Decode a block that lists copies."""
    U = header.size
    if header.size_class:
        U = wrappers.read_contents_size(body, header.size, header.size_class)
    prefix = Prefix(body, header, U)
    if prefix.has_history:
        history.check(prefix)
    opened = prefix.referral.open(reference) if prefix.referral else b""
    dictionary = prefix.referral.dictionary(opened) if prefix.referral else b""
    if header.model == FOREST:
        level = FOREST_PARAMETERS[header.parameter]
        literals = payload.read_literals(body, level, prefix.modelled, dictionary, prefix.checksums)
    else:
        literals = run_model(header, body.rest(), prefix.modelled, dictionary)
    if prefix.distance:
        literals = history.take_literals(prefix, header.offset)
    elif prefix.has_history and prefix.modelled:
        history.lead(prefix, header.offset, literals)
    contents = make_contents(prefix.copies, literals[: prefix.L], history.data, opened)

    whole, entries = contents, []
    if prefix.entries:
        whole, entries = tar.put_together(contents, prefix.entries, U)
    data, wrapped_bytes = whole, b""
    if header.size_class:
        data, wrapped_bytes = wrappers.rebuild_block(whole, header.size)
        tar.check_places(entries, data)
        for outer, inner in prefix.plain_spans:
            require(data[outer] == whole[inner], "a plain span's bytes are equal")
    if prefix.has_history:
        history.data += contents + wrapped_bytes
    return data


def run_model(header: Header, body: bytes, size: int, dictionary: bytes | None) -> bytes:
    if header.model == CLASSIC:
        return classic.decode(body, header.parameter, size)
    if header.model == FOREST:
        return payload.decode(body, FOREST_PARAMETERS[header.parameter], size, dictionary)
    require(len(body) == size, "a stored payload is the literals")
    return body
