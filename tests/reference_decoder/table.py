"""Contexts, and the table of buckets that they lead to."""

from collections import defaultdict
from typing import NamedTuple

from .conventions import WORD
from .features import Features
from .recipes import Lane

FRESH_NODE = 0 | 64 << 6 | 12 << 13 | 4096 << 19


def contexts_of(lanes: list[Lane], features: Features) -> list[int]:
    contexts = []
    for i, lane in enumerate(lanes):
        values = [getattr(features, feature) & mask for feature, mask in lane.terms]
        context = contexts[-1] if lane.is_child else 0
        for t, value in enumerate([*values, 0, 0][:3]):
            n = 3 * i + t + 1
            p = (value + n * n * 0x9E3779B1) * 0x2C9277B5 & WORD
            context += p ^ (p >> 15)
        contexts.append(context & WORD)
    return contexts


class Copy(NamedTuple):
    line: int
    half: int
    found: bool
    header: int
    nodes: list[int]


class Table:
    def __init__(self, line_bits: int):
        self.line_bits = line_bits
        self.lines = defaultdict(lambda: [[0] * 8, [0] * 8])

    def check_out(self, context: int, node: int) -> Copy:
        line = ((context * 0x5F356495 & WORD) >> (32 - self.line_bits)) ^ ((node + 1) >> 1)
        check = ((context + node * 0x2C9277B5) & 0xFFFFFF00) | 0x100
        buckets = self.lines[line]
        for half in (1, 0):
            header, *nodes = buckets[half]
            if header & 0xFFFFFF00 == check:
                return Copy(line, half, True, header + (header & 255 != 255), nodes)
        half = int(buckets[1][0] & 255 < buckets[0][0] & 255)
        return Copy(line, half, False, check | 1, [FRESH_NODE] * 7)

    def check_in(self, copy: Copy) -> None:
        self.lines[copy.line][copy.half] = [copy.header, *copy.nodes]
