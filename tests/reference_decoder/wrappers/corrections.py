"""The corrections: the four ways to read a value from their range code."""

from collections import defaultdict

from ..errors import require
from ..range_coder import RangeDecoder

Context = str | tuple  # a name, or a name and its indices


class Corrections:
    def __init__(self, stream: bytes):
        self.coder = RangeDecoder(stream)
        self.counts = defaultdict(lambda: [0, 0])
        self.last_values: dict[Context, int] = {}

    def decide(self, context: Context, *key: str | int) -> int:
        n = self.counts[context, key]
        outcome = self.coder.decide((n[1] + 0.25) / (n[0] + n[1] + 0.5))
        n[outcome] += 1
        if min(n) == 64:
            n[:] = n[0] // 2, n[1] // 2
        return outcome

    def flag(self, context: Context) -> int:
        return self.decide(context, "unary", 0)

    def number(self, context: Context) -> int:
        k = 0
        while k < 33 and self.decide(context, "unary", k):
            k += 1
        v = 1
        for _ in range(k):
            v = 2 * v + (self.decide(context, k, v) if k <= 5 else self.decide(context, "long"))
        return v - 1

    def near(self, context: Context, guess: int) -> int:
        n = self.number(context)
        return guess + n // 2 if n % 2 == 0 else guess - (n + 1) // 2

    def field(self, context: Context, least: int, most: int, start: int) -> int:
        value = self.last_values[context] = self.near(context, self.last_values.get(context, start))
        require(least <= value <= most, f"the field {context} is {least} to {most}")
        return value

    def finish(self) -> None:
        self.coder.finish("the corrections")
