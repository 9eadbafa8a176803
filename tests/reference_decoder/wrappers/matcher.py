"""The matcher that guesses the tokens of a deflate layer."""

from collections.abc import Iterator
from typing import NamedTuple

from ..errors import Damaged


class Steering(NamedTuple):
    chain: int
    nice: int
    lazy: int
    good: int
    indexed: int
    shortest: int
    reach: int
    short_reach: int
    hash_bits: int
    erratic: int


class Matcher:
    def __init__(self, t: bytes, steering: Steering):
        self.t, self.N, self.steering = t, len(t), steering
        self.head = [0] * 65536
        self.link: dict[int, int | None] = {}
        self.next = self.steps = 0
        self.waiting: dict[int, tuple[int, int]] = {}  # by place

    def hash(self, i: int) -> int:
        t, hash_bits = self.t, self.steering.hash_bits
        if hash_bits == 0:
            return (int.from_bytes(t[i : i + 4], "little") * 0x1E35A7BD >> 16) % 65536
        s = (hash_bits + 2) // 3
        return ((t[i] << 2 * s) ^ (t[i + 1] << s) ^ t[i + 2]) % 2**hash_bits

    def index(self, last: int) -> None:
        for i in range(self.next, last + 1):
            if self.N - i < (3 if self.steering.hash_bits else 4):
                self.link[i] = None
            else:
                h = self.hash(i)
                self.link[i], self.head[h] = self.head[h] or None, i
        self.next = max(self.next, last + 1)

    def walk(self, i: int, limit: int, most_steps: int) -> Iterator[int]:
        place = i
        for _ in range(most_steps):
            self.steps += 1
            place = self.link[place]
            if place is None or i - place > limit:
                return
            yield place

    def agree(self, place: int, i: int, tested: int, most: int) -> int:
        t = self.t
        if t[place + tested - 3 : place + tested] != t[i + tested - 3 : i + tested]:
            return 0
        n = 0
        while n < most and t[place + n] == t[i + n]:
            n += 1
        self.steps += n // 8
        return n

    def longest(self, i: int, best: int, depth: int) -> tuple[int, int]:
        self.index(i)
        most, distance = min(258, self.N - i), 0
        if best < most:
            for place in self.walk(i, self.steering.reach, depth):
                n = self.agree(place, i, best + 1, most)
                if n > best:
                    best, distance = n, i - place
                    if best >= min(self.steering.nice, most):
                        break
        return (best, distance) if distance > 0 else (0, 0)

    def guess(self, i: int) -> tuple[int, int, int]:
        steering = self.steering
        if i in self.waiting:
            found, far = self.waiting.pop(i)
        else:
            found, far = self.longest(i, 2, steering.chain)
            if found < steering.shortest or (found == 3 and far > steering.short_reach):
                return 0, 0, 0
        if found < steering.lazy:
            depth = steering.chain // 4 if found >= steering.good else steering.chain
            longer, distance = self.longest(i + 1, found, depth)
            if longer > 0:
                self.waiting[i + 1] = longer, distance
                return found, far, longer - found
        return found, far, 0

    def ranked(self, i: int, size: int, rank: int) -> int:
        count = 0
        for place in self.walk(i, 32768, 4096):
            count += self.agree(place, i, size, size) == size
            if count == rank:
                return i - place
        raise Damaged("no match has this rank")
