"""The forest's payload: repeats, pieces and streams."""

from collections import Counter
from zlib import crc32

from .cursor import Cursor
from .errors import require
from .specification import Level
from .streams import Streams

Repeat = tuple[int, int, int]  # gap, length, distance
Piece = tuple[int, int]  # stream, length


def decode(data: bytes, level: Level, size: int, dictionary: bytes | None) -> bytes:
    """The dictionary is None unless the block refers."""
    payload = Cursor(data, "the payload does not end early")
    repeats = read_repeats(payload, size)
    literal_size = size - sum(length for _, length, _ in repeats)
    return put_back(repeats, read_literals(payload, level, literal_size, dictionary))


def read_literals(
    payload: Cursor,
    level: Level,
    size: int,
    dictionary: bytes | None,
    checksums: list[int] | None = None,
) -> bytes:
    pieces = read_pieces(payload, size, refers=dictionary is not None)
    sizes = Counter()
    for stream, length in pieces:
        sizes[stream] += length
    reader = Streams(payload, level, dictionary or b"")
    streams = [Cursor(reader.read(sizes[stream])) for stream in sorted(sizes)]
    require(payload.at_end(), "the payload ends with its last stream")
    if checksums is not None:
        require(len(checksums) == len(streams), "there is a checksum for each stream")
        require(checksums == [crc32(s.data) for s in streams], "a stream's checksum matches")
    return b"".join(streams[stream].take(length) for stream, length in pieces)


def read_repeats(payload: Cursor, size: int) -> list[Repeat]:
    count = payload.number()
    require(count <= size // 4096, "there are at most size / 4096 repeats")
    repeats = []
    offset = 0
    for _ in range(count):
        gap, length, distance = payload.number(), payload.number(), payload.number()
        require(length >= 4096, "a repeat is at least 4096 bytes")
        require(1 <= distance <= offset + gap, "a repeat copies from within the block")
        offset += gap + length
        require(offset <= size, "a repeat ends within the block")
        repeats.append((gap, length, distance))
    return repeats


def read_pieces(payload: Cursor, literal_size: int, refers: bool) -> list[Piece]:
    count = payload.number()
    require(1 <= count <= 65536 or (refers and count == 0), "there are 1 to 65,536 pieces")
    pieces = [(payload.number(), payload.number()) for _ in range(count)] or [(0, literal_size)]
    highest = -1
    for stream, length in pieces:
        require(stream < 256 and stream <= highest + 1, "streams are numbered in order")
        require(length >= 1, "a piece is not empty")
        highest = max(highest, stream)
    require(sum(length for _, length in pieces) == literal_size, "the pieces are the literals")
    return pieces


def put_back(repeats: list[Repeat], data: bytes) -> bytes:
    literals = Cursor(data)
    block = bytearray()
    for gap, length, distance in repeats:
        block += literals.take(gap)
        for _ in range(length):
            block.append(block[-distance])
    return bytes(block) + literals.rest()
