"""The forest's payload: repeats, pieces and streams."""

from collections import Counter

from . import filters
from .cursor import Cursor
from .decomposition import Decomposition
from .errors import Unsupported, require
from .forest import Forest
from .range_coder import RangeDecoder
from .recipes import KINDS, recipe_for

STORED = 0

Repeat = tuple[int, int, int]  # gap, length, distance
Piece = tuple[int, int]  # stream, length


def decode(data: bytes, level: str, size: int) -> bytes:
    payload = Cursor(data)
    repeats = read_repeats(payload, size)
    pieces = read_pieces(payload, size - sum(length for _, length, _ in repeats))
    sizes = Counter()
    for stream, length in pieces:
        sizes[stream] += length
    streams = [Cursor(read_stream(payload, level, sizes[stream])) for stream in sorted(sizes)]
    require(payload.at_end(), "the payload ends with its last stream")
    literals = b"".join(streams[stream].take(length) for stream, length in pieces)
    return put_back(repeats, literals)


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


def read_pieces(payload: Cursor, literal_size: int) -> list[Piece]:
    count = payload.number()
    require(1 <= count <= 65536, "there are 1 to 65,536 pieces")
    pieces = [(payload.number(), payload.number()) for _ in range(count)]
    highest = -1
    for stream, length in pieces:
        require(stream < 256 and stream <= highest + 1, "streams are numbered in order")
        require(length >= 1, "a piece is not empty")
        highest = max(highest, stream)
    require(sum(length for _, length in pieces) == literal_size, "the pieces are the literals")
    return pieces


def read_stream(payload: Cursor, level: str, size: int) -> bytes:
    number = payload.byte()
    if number == STORED:
        return payload.take(size)
    if number not in KINDS:
        raise Unsupported(f"kind {number}")
    kind = KINDS[number]
    filter_ = payload.byte()
    least, most = filters.symbol_range(filter_, size)
    stride, extra, strands, words = (payload.number() for _ in range(4))
    require(stride <= 65536, "the stride is at most 65,536")
    require(least + extra <= most, "the filter allows this many symbols")
    require(1 <= strands <= 4, "there are 1 to 4 strands")
    tree = Decomposition(payload, kind)
    if filter_ == filters.PIXELS:
        require(set(tree.symbol_at.values()) == {0, 1}, "pixels are 0 and 1")
    coder = RangeDecoder(payload.take(4 * words))
    forest = Forest(recipe_for(level, kind), tree, coder, size, least + extra)
    symbols = forest.decode(strands, stride)
    coder.finish()
    return filters.undo(filter_, symbols, size, stride)


def put_back(repeats: list[Repeat], data: bytes) -> bytes:
    literals = Cursor(data)
    block = bytearray()
    for gap, length, distance in repeats:
        block += literals.take(gap)
        for _ in range(length):
            block.append(block[-distance])
    return bytes(block) + data[literals.position :]
