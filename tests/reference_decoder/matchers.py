"""Matchers, which predict that what followed an earlier occurrence follows again."""

import math
from bisect import bisect_right

import numpy as np

from .conventions import binary32, softened, stretch


def length_class(length: int) -> int:
    return bisect_right((1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32, 64, 128, 255), length)


class Matcher:
    """One strand's matcher. The strands share `known` and `hit_chances`."""

    def __init__(self, order: int, known: bytearray, hit_chances: np.ndarray):
        self.order = order
        self.known = known
        self.hit_chances = hit_chances
        self.hash = self.slot = self.candidate = self.pointer = 0
        self.length = self.misses = self.state = self.path = 0
        self.refuted = False

    def follow(self, symbol: int) -> None:
        hit = self.pointer != 0 and self.known[self.pointer] == symbol
        self.length = self.length + 1 if hit else 0
        self.misses += not hit
        goes_on = self.pointer != 0 and self.misses < 16 and self.pointer + 1 < len(self.known)
        self.pointer = self.pointer + 1 if goes_on else 0
        self.refuted = False
        shift = math.ceil(64 / (self.order - 1))
        self.hash = ((self.hash << shift) + (symbol + 1) * 0x2545F4914F6CDD1D) % 2**64

    def nominate(self, position: int, match_table: dict[int, int], match_table_bits: int) -> None:
        self.candidate = match_table.get(self.slot, 0)
        match_table[self.slot] = position if position < len(self.known) else 0
        self.slot = (self.hash * 0x9E3779B97F4A7C15 % 2**64) >> (64 - match_table_bits)

    def choose(self, position: int, paths: list[int]) -> None:
        if self.candidate not in (self.pointer, position) and self.length < 16 and not self.refuted:
            n = self.agreement(position)
            if n > self.length and n >= self.order:
                self.pointer, self.length, self.misses = self.candidate, n, 0
        if self.refuted:
            self.state = 65
        elif self.pointer == 0:
            self.state = 0
        else:
            self.state = 1 + 4 * length_class(self.length) + min(self.misses, 3)
        self.path = paths[self.known[self.pointer]]

    def agreement(self, position: int) -> int:
        n, limit = 0, min(32, self.candidate, position)
        while n < limit and self.known[self.candidate - n - 1] == self.known[position - n - 1]:
            n += 1
        return n

    def predict(self) -> np.float32:
        if self.state == 0:
            return binary32(0)
        x = stretch(self.hit_chances[self.state])
        return x if self.path & 1 else -x

    def update(self, bit: int) -> None:
        hit = self.path & 1 == bit
        c = self.hit_chances[self.state]
        self.hit_chances[self.state] = c + ((softened(hit) - c) * binary32(1 / 64))
        self.state = self.state if hit else 0
        self.path >>= 1
