"""The notes: the four ways to read a value from their coded stream."""

from collections import defaultdict

from ..errors import require
from ..range_coder import RangeDecoder

Topic = str | tuple  # a name, or a name and its indices


class Notes:
    def __init__(self, stream: bytes):
        self.coder = RangeDecoder(stream)
        self.counts = defaultdict(lambda: [0, 0])
        self.last_values: dict[Topic, int] = {}

    def decide(self, topic: Topic, *key: str | int) -> int:
        n = self.counts[topic, key]
        outcome = self.coder.decide((n[1] + 0.25) / (n[0] + n[1] + 0.5))
        n[outcome] += 1
        if min(n) == 64:
            n[:] = n[0] // 2, n[1] // 2
        return outcome

    def flag(self, topic: Topic) -> int:
        return self.decide(topic, "unary", 0)

    def number(self, topic: Topic) -> int:
        k = 0
        while k < 33 and self.decide(topic, "unary", k):
            k += 1
        v = 1
        for _ in range(k):
            v = 2 * v + (self.decide(topic, k, v) if k <= 5 else self.decide(topic, "long"))
        return v - 1

    def near(self, topic: Topic, guess: int) -> int:
        n = self.number(topic)
        return guess + n // 2 if n % 2 == 0 else guess - (n + 1) // 2

    def field(self, topic: Topic, least: int, most: int, start: int) -> int:
        value = self.last_values[topic] = self.near(topic, self.last_values.get(topic, start))
        require(least <= value <= most, f"the field {topic} is {least} to {most}")
        return value

    def finish(self) -> None:
        self.coder.finish("the notes")
