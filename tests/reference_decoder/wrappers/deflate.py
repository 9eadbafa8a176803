"""The deflate layer: its fields and its blocks."""

from ..errors import require
from . import rfc1951
from .corrections import Corrections
from .dynamic_header import read_and_write_header
from .matcher import Matcher, Steering
from .rfc1951 import DYNAMIC, END_OF_BLOCK, STORED, CanonicalCode, Output, Symbol
from .tokens import Token, Tokens


class Deflate:
    def __init__(self, corrections: Corrections):
        self.corrections = corrections
        self.window = corrections.field("window", 0, 32768, start=0)
        self.first_bit = corrections.field("first bit", 0, 7, start=0)
        self.steering = Steering(
            chain=corrections.field("chain", 0, 4096, start=128),
            nice=corrections.field("nice", 0, 258, start=128),
            lazy=corrections.field("lazy", 0, 258, start=16),
            good=corrections.field("good", 0, 258, start=8),
            indexed=corrections.field("indexed", 0, 258, start=258),
            shortest=corrections.field("shortest", 1, 258, start=3),
            reach=corrections.field("reach", 0, 32768, start=32506),
            short_reach=corrections.field("short reach", 0, 32768, start=4096),
            hash_bits=corrections.field("hash bits", 0, 16, start=15),
            erratic=corrections.field("erratic", 0, 1, start=0),
        )
        self.output = Output()

    def wrap(self, t: bytes) -> bytes:
        require(self.window <= len(t), "the window is at most N")
        tokens = Tokens(self.corrections, Matcher(t, self.steering), at=self.window)
        self.output.write(0, self.first_bit)
        block_type, counts = 0, [0, 0, 0]
        while True:
            block_type = self.corrections.number(("type", block_type))
            require(block_type <= 2, "a block's type is at most 2")
            final = self.corrections.flag("final")
            count = None  # for the rest of t
            if not self.corrections.flag(("rest", final)):
                count = self.corrections.near(("tokens", block_type), counts[block_type])
                counts[block_type] = count
                require(count >= 0, "a block's count is at least 0")
            self.output.write(final, 1)
            self.output.write(block_type, 2)
            if block_type == STORED:
                self.write_stored(tokens.cover(count))
            else:
                self.write_coded(tokens.read(count), block_type)
            require(len(self.output.bits) <= 8 * (2 * len(t) + 64), "deflate makes <= 2 * N + 64")
            if tokens.at == len(t) and (final or self.corrections.flag("ends")):
                self.pad()
                return self.output.to_bytes()

    def pad(self) -> None:
        padding, count = self.corrections.number("padding"), self.output.bits_left_of_last_byte()
        require(padding < 1 << count, "the padding fits its bits")
        self.output.write(padding, count)

    def write_stored(self, data: bytes) -> None:
        require(len(data) <= 65535, "a stored block has at most 65,535 bytes")
        self.pad()
        self.output.write(len(data), 16)
        self.output.write(len(data) ^ 0xFFFF, 16)
        for byte in data:
            self.output.write(byte, 8)

    def write_coded(self, tokens: list[Token], block_type: int) -> None:
        tokens = [*tokens, Token(Symbol(END_OF_BLOCK))]
        if block_type == DYNAMIC:
            lengths = read_and_write_header(self.corrections, self.output, tokens)
        else:
            lengths = rfc1951.FIXED_LITERAL_LENGTHS, rfc1951.FIXED_DISTANCE_LENGTHS
        literal_code, distance_code = map(CanonicalCode, lengths)
        for token in tokens:
            literal_code.write(self.output, token.literal_or_length)
            if token.distance:
                distance_code.write(self.output, token.distance)
