"""What the deflate layer takes from RFC 1951: symbols, extra bits, codes and the order of bits."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

STORED, FIXED, DYNAMIC = range(3)
END_OF_BLOCK = 256
FIXED_LITERAL_LENGTHS = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8
FIXED_DISTANCE_LENGTHS = [5] * 32
RUN_CODE_ORDER = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)

LENGTH_EXTRA_BITS = [max(i // 4 - 1, 0) for i in range(28)]  # of the symbols 257 to 284
DISTANCE_EXTRA_BITS = [max(i // 2 - 1, 0) for i in range(30)]
LEAST_LENGTHS = list(accumulate((1 << n for n in LENGTH_EXTRA_BITS[:-1]), initial=3))
LEAST_DISTANCES = list(accumulate((1 << n for n in DISTANCE_EXTRA_BITS[:-1]), initial=1))


class Symbol(NamedTuple):
    number: int
    extra: int = 0
    extra_bits: int = 0


def length_symbol(length: int) -> Symbol:
    if length == 258:
        return Symbol(285)
    i = bisect_right(LEAST_LENGTHS, length) - 1
    return Symbol(257 + i, length - LEAST_LENGTHS[i], LENGTH_EXTRA_BITS[i])


def distance_symbol(distance: int) -> Symbol:
    i = bisect_right(LEAST_DISTANCES, distance) - 1
    return Symbol(i, distance - LEAST_DISTANCES[i], DISTANCE_EXTRA_BITS[i])


class Output:
    def __init__(self):
        self.bits = bytearray()

    def write(self, value: int, count: int) -> None:
        self.bits.extend(value >> i & 1 for i in range(count))

    def bits_left_of_last_byte(self) -> int:
        return -len(self.bits) % 8

    def to_bytes(self) -> bytes:
        return bytes(
            sum(bit << i for i, bit in enumerate(self.bits[start : start + 8]))
            for start in range(0, len(self.bits), 8)
        )


class CanonicalCode:
    def __init__(self, lengths: list[int]):
        self.codes: dict[int, list[int]] = {}  # of the symbols whose length is not 0
        code = 0
        for length in range(1, 16):
            for number in (s for s, its_length in enumerate(lengths) if its_length == length):
                self.codes[number] = [code >> i & 1 for i in reversed(range(length))]
                code += 1
            code <<= 1

    def write(self, output: Output, symbol: Symbol) -> None:
        output.bits.extend(self.codes.get(symbol.number, ()))
        output.write(symbol.extra, symbol.extra_bits)
