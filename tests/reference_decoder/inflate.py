"""Inflating, as RFC 1951 defines it, for the streams of an opened reference."""

from .errors import Damaged, require
from .wrappers import rfc1951
from .wrappers.rfc1951 import DYNAMIC, END_OF_BLOCK, FIXED, STORED, CanonicalCode


class Input:
    def __init__(self, data: bytes):
        self.data, self.bits_read = data, 0

    def read(self, count: int) -> int:
        start, self.bits_read = self.bits_read, self.bits_read + count
        require(self.bits_read <= 8 * len(self.data), "a stream ends within its part")
        return sum((self.data[(start + i) // 8] >> (start + i) % 8 & 1) << i for i in range(count))


class Code:
    def __init__(self, lengths: list[int], may_be_tiny: bool = True):
        is_complete = sum(2**15 >> length for length in lengths if length) == 2**15
        is_tiny = may_be_tiny and sum(lengths) <= 1
        require(is_complete or is_tiny, "a stream's codes are complete")
        self.symbols = {tuple(bits): s for s, bits in CanonicalCode(lengths).codes.items()}

    def read(self, stream: Input) -> int:
        bits = ()
        while bits not in self.symbols:
            require(len(bits) < 15, "a stream uses only the codes that it has")
            bits += (stream.read(1),)
        return self.symbols[bits]


def inflate(data: bytes) -> tuple[bytes, int]:
    """Return what the stream at the start of the data makes, and how many bytes it reads."""
    stream, made, final = Input(data), bytearray(), 0
    while not final:
        final, block_type = stream.read(1), stream.read(2)
        if block_type == STORED:
            stream.read(-stream.bits_read % 8)
            length = stream.read(16)
            require(stream.read(16) == length ^ 0xFFFF, "a stream's stored length is confirmed")
            made.extend(stream.read(8) for _ in range(length))
        elif block_type == FIXED:
            lengths = rfc1951.FIXED_LITERAL_LENGTHS, rfc1951.FIXED_DISTANCE_LENGTHS
            read_tokens(stream, *map(Code, lengths), made)
        elif block_type == DYNAMIC:
            read_tokens(stream, *read_codes(stream), made)
        else:
            raise Damaged("a stream has a block of type 3")
    return bytes(made), (stream.bits_read + 7) // 8


def read_codes(stream: Input) -> tuple[Code, Code]:
    literals, distances, listed = 257 + stream.read(5), 1 + stream.read(5), 4 + stream.read(4)
    require(literals <= 286 and distances <= 30, "a stream has at most 286 and 30 codes")
    given = {symbol: stream.read(3) for symbol in rfc1951.RUN_CODE_ORDER[:listed]}
    runs = Code([given.get(symbol, 0) for symbol in range(19)], may_be_tiny=False)
    lengths = []
    while len(lengths) < literals + distances:
        symbol = runs.read(stream)
        if symbol < 16:
            lengths.append(symbol)
        elif symbol == 16:
            require(len(lengths) > 0, "a stream repeats only a length that it has given")
            lengths += lengths[-1:] * (3 + stream.read(2))
        else:
            lengths += [0] * (3 + stream.read(3) if symbol == 17 else 11 + stream.read(7))
    require(len(lengths) == literals + distances, "a stream's runs end with its lengths")
    return Code(lengths[:literals]), Code(lengths[literals:])


def read_tokens(stream: Input, literals: Code, distances: Code, made: bytearray) -> None:
    least_lengths, length_bits = [*rfc1951.LEAST_LENGTHS, 258], [*rfc1951.LENGTH_EXTRA_BITS, 0]
    while (symbol := literals.read(stream)) != END_OF_BLOCK:
        if symbol < END_OF_BLOCK:
            made.append(symbol)
            continue
        require(symbol <= 285, "a stream's length symbols are at most 285")
        length = least_lengths[symbol - 257] + stream.read(length_bits[symbol - 257])
        symbol = distances.read(stream)
        require(symbol <= 29, "a stream's distance symbols are at most 29")
        extra = stream.read(rfc1951.DISTANCE_EXTRA_BITS[symbol])
        distance = rfc1951.LEAST_DISTANCES[symbol] + extra
        require(distance <= len(made), "no match reaches before its stream")
        for _ in range(length):
            made.append(made[-distance])
