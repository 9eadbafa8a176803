"""A number: its forecast, its odds, its decisions, and what is learned from it."""

import math
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ..conventions import binary32 as F
from ..conventions import bits, total
from ..range_coder import RangeDecoder

TEXT = (Path(__file__).parents[3] / "docs" / "format-jpeg.md").read_text("utf-8")
CONTEXTS = [line.split() for line in TEXT.split("```contexts\n")[1].split("```")[0].splitlines()]
CLUES = "place plane centre scale remaining count blocks places density activity beside over guide"
FINENESS = F([32, 2, 8, 1, 2, 1, 1, 1, 2, 1, 1, 1, 0.5])
START = [0, 1, 2, 3, 4, 6, 8, 12]


def snap(x):
    return (x + F(1 / 16)) - F(1 / 16)


def log(x):
    return F(bits(abs(x)) - np.int32(127 * 2**23)) * F(2**-23)


def limited(x, least: float, most: float):
    return np.minimum(np.maximum(x, F(least)), F(most))


def exp(x):
    return (np.int32(x * F(2**23)) + np.int32(127 * 2**23)).view(F)


def squash(x):
    e = exp(limited(x, -20, 20))
    return e / (e + F(1))


def zeros(*shape: int):
    return np.zeros(shape, F)


def find_odds(lean, scale, shift: int):
    edge = F(START) * F(2**shift) + F(0.5)
    tail = squash(np.concatenate([lean - edge, -lean - edge]) * (F(2) / scale))
    one, zero = tail.copy(), np.roll(tail, 1) - tail
    one[0] = tail[0] + tail[8]
    zero[0], zero[8] = F(1) - one[0], tail[0]
    return limited(log(one) - log(zero + F(2**-21)), -8, 8)


class Numbers:
    def __init__(self, coder: RangeDecoder):
        self.coder = coder
        self.forecasters = defaultdict(
            lambda: SimpleNamespace(C=zeros(16, 16), y=zeros(16), w=zeros(16), q=zeros(8), seen=0)
        )
        self.gains = zeros(64, 16)
        self.corrections, self.curvatures = zeros(2**14, 16), zeros(2**14, 16)

    def read(self, plane: int, kind: int, place: int, inputs, sizes, plain, signed):
        """Return the number and its miss."""
        f, sizes = self.forecasters[plane, place if kind else 64], F(sizes)
        x = snap(limited(F(inputs), -4095, 4095))
        mean = limited(total(x * f.w), -4095, 4095)
        guess = log((sizes[0] + sizes[1]) * F(0.5) + F(0.25))
        h = F([*(log(sizes + F(0.25)) - guess), guess * F(0.5), 1])
        log_scale = limited(guess + total(h * f.q), -5, 10)
        scale, shift = exp(log_scale), max(int(log_scale - F(0.5)), 0)
        if kind == 2 and abs(mean) > F(4) * scale + F(0.5):
            kind = 3
        centre = 0 if kind == 2 else math.floor(mean + F(0.5))
        sign, lean = -1 if mean - F(centre) < 0 else 1, abs(mean - F(centre))

        odds = find_odds(lean, scale, shift)
        clues = F([place, plane, centre * sign, F(8) * scale, *plain, *(F(signed) * F(sign))])
        levels = np.int64(log(F(1) + abs(clues)) * FINENESS + F(0.5))
        level = dict(zip(CLUES.split(), np.where(clues < 0, -1 - levels, levels), strict=True))
        gain, rows = self.gains[16 * kind + int(log_scale + F(5))], []
        logit = odds + odds * gain
        for i, names in enumerate(CONTEXTS):
            l0, l1, l2 = (int(level[name]) for name in names)
            key = (16 * i + 4 * kind + min(shift, 3)) * 2**24 + l0 * 2**16 + l1 * 2**8 + l2
            rows.append(key * 0x2C9277B5 % 2**32 >> 18)
            logit = logit + self.corrections[rows[-1]]
        p, outcomes = squash(logit), {}
        number = centre + sign * self.decide(p, outcomes, shift)

        j = list(outcomes)
        error = F(list(outcomes.values())) - p[j]
        gain[j] += error * odds[j] * F(2**-8)
        for r in rows:
            self.curvatures[r, j] = np.minimum(self.curvatures[r, j] + p[j] * (F(1) - p[j]), F(96))
            self.corrections[r, j] += error / (self.curvatures[r, j] + F(16))
        miss = abs(F(number) - mean)
        learn(f, x, h, F(number), miss, scale)
        return number, miss

    def decide(self, p, outcomes: dict, shift: int) -> int:
        def in_lane(j: int) -> int:
            outcomes[j] = self.coder.decide(p[j])
            return outcomes[j]

        if not in_lane(0):
            return 0
        below, i, rest = in_lane(8), 0, 0
        while i < 7 and in_lane(8 * below + i + 1):
            i += 1
        least, n = START[i] * 2**shift, shift + (0, 0, 0, 0, 1, 1, 2, 2)[i]
        while i == 7 and n < 14 and self.coder.decide(0.5):
            least, n = least + 2**n, n + 1
        for _ in range(n):
            rest = 2 * rest + self.coder.decide(0.5)
        return -(1 + least + rest) if below else 1 + least + rest


def learn(f, x, h, number, miss, scale) -> None:
    f.seen += 1
    surprise = min((miss + F(1 / 8)) / scale - F(1), F(6))
    f.q += h * (surprise * (F(2**-9) + F(1) / F(f.seen + 32)))
    t = x * (F(1) / (scale * scale + miss * miss * F(2**-5) + F(0.25)))
    f.C += np.outer(x, t)
    f.y += t * number
    k = f.seen % 16
    f.C[k], f.y[k] = snap(f.C[k] * F(63 / 64)), snap(f.y[k] * F(63 / 64))
    move = (f.y[k] - total(f.C[k] * f.w) - F(16) * f.w[k]) / (f.C[k, k] + F(16))
    f.w[k] = snap(limited(f.w[k] + move, -64, 64))
