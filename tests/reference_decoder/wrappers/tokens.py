"""The tokens of a deflate layer: the matcher's guesses, and the corrections' offsets."""

from typing import NamedTuple

from ..errors import require
from .corrections import Corrections
from .matcher import Matcher
from .rfc1951 import Symbol, distance_symbol, length_symbol


class Token(NamedTuple):
    literal_or_length: Symbol
    distance: Symbol | None = None


def size_of(length: int) -> int:
    return min(max(length, 1), 258)


class Tokens:
    """A `count` of None stands for the rest of `t`."""

    def __init__(self, corrections: Corrections, matcher: Matcher, at: int):
        self.corrections, self.matcher, self.at = corrections, matcher, at
        self.t, self.N = matcher.t, matcher.N
        self.missed = 0

    def cover(self, count: int | None) -> bytes:
        """Pass over the bytes of a stored block."""
        start, self.at = self.at, self.N if count is None else self.at + count
        require(self.at <= self.N, "a stored block lies within t")
        return self.t[start : self.at]

    def read(self, count: int | None) -> list[Token]:
        tokens = []
        while self.at < self.N if count is None else len(tokens) < count:
            tokens.append(self.read_token())
        return tokens

    def read_token(self) -> Token:
        at, matcher = self.at, self.matcher
        require(at < self.N, "a block's tokens lie within t")
        length, distance = self.correct(*matcher.guess(at))
        size = size_of(length)
        if size > matcher.steering.indexed:
            matcher.next = max(matcher.next, at + size)
        self.at = at + size
        require(matcher.steps <= 256 * self.N, "steps is at most 256 * N")
        if length == 0:
            return Token(Symbol(self.t[at]))
        symbol = Symbol(284, 31, 5) if length == 259 else length_symbol(length)
        return Token(symbol, distance_symbol(distance))

    def correct(self, found: int, far: int, gain: int) -> tuple[int, int]:
        length, distance = (found, far) if gain == 0 else (0, 0)
        case = (
            min(found, 8) + (found >= 12) + (found >= 16) + (found >= 32) + (found >= 258),
            (far > 64) + (far > 1024) + (far > 8192),
            min(gain, 3),
        )
        erratic = self.matcher.steering.erratic
        self.missed = self.corrections.flag(
            ("miss", case, self.missed) if erratic else "plain miss"
        )
        if not self.missed:
            return length, distance
        if length > 0 and self.corrections.flag(("literal", case)):
            return 0, 0
        return self.read_match(case, found, gain)

    def read_match(self, case: tuple[int, int, int], found: int, gain: int) -> tuple[int, int]:
        length = self.corrections.near(("length", case), found)
        require(3 <= length <= 259, "a match's length is 3 to 259")
        require(self.at + size_of(length) <= self.N, "a match ends within t")
        relation = 0 if length < found else 1 if length > found else 2 if gain > 0 else 3
        rank = self.corrections.number(("rank", relation, length == 3))
        if rank > 0:
            distance = self.matcher.ranked(self.at, size_of(length), rank)
        else:
            distance = 1 + self.corrections.number("distance")
        require(1 <= distance <= min(self.at, 32768), "a distance is 1 to min(at, 32768)")
        return length, distance
