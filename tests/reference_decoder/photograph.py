"""The photograph transform: each sample is predicted from its neighbours by least squares."""

import numpy as np

from .conventions import binary32, total
from .layout import Layout

NEIGHBOURS = (
    *((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (2, 1), (1, -2), (2, -1)),
    *((1, 2), (2, -2), (2, 2), (0, -3), (3, 0), (3, 1), (1, -3), (3, -1), (1, 3)),
)
SIXTEENTH, DECAY = binary32(1 / 16), binary32(1 - 2**-10)


def taps_of(layout: Layout) -> list[tuple[int, int]]:
    w, P = layout.sample_bytes, layout.pixel_bytes
    distances = [max(up * layout.stride - right * P, P) for up, right in NEIGHBOURS]
    taps = [(b + d, b) for b in range(w, P, w) for d in distances[:6]]
    taps += [(d, P) for d in distances[1:]]
    return taps[:24]


def dot(a: np.ndarray, b: np.ndarray) -> np.float32:
    return total(a * b)


class Channel:
    def __init__(self, T: int):
        self.T = T
        self.weights, self.gradient = np.zeros((2, 24), binary32)
        self.moments = np.zeros((24, 24), binary32)
        self.turn = 0

    def update(self, x: np.ndarray, error: np.float32) -> None:
        T, two = self.T, binary32(2)
        y = x * (binary32(1) / ((binary32(4) + (error * error)) + (dot(x, x) * binary32(2**-9))))
        self.moments[:T] = (self.moments[:T] * DECAY) + np.outer(x[:T], y)
        self.gradient = (self.gradient * DECAY) + (y * error)
        for _ in range(4):
            k = self.turn = (self.turn + 1) % T
            move = (self.gradient[k] - (two * self.weights[k])) / (self.moments[k][k] + two)
            self.weights[k] = self.weights[k] + move
            self.gradient = self.gradient - (self.moments[k] * move)


def photograph(symbols: bytes, layout: Layout, byte_order: str) -> bytes:
    w, P, V = layout.sample_bytes, layout.pixel_bytes, 256**layout.sample_bytes
    taps = taps_of(layout)
    channels = [Channel(len(taps)) for _ in range(layout.channels)]
    data = bytearray(symbols)

    def sample(i: int) -> int:
        return int.from_bytes(data[i : i + w], byte_order) if i >= 0 else 0

    for i in range(0, len(symbols) - w + 1, w):
        channel = channels[i % layout.stride // w % layout.channels]
        x = np.zeros(24, binary32)
        x[: len(taps)] = binary32([sample(i - a) - sample(i - b) for a, b in taps]) + SIXTEENTH
        left = sample(i - P)
        step = dot(channel.weights, x) - SIXTEENTH
        halves = int(min(max(binary32(2 * left + 1) + (step + step), 0), 2 * V - 1))
        folded = int.from_bytes(symbols[i : i + w], "big")
        r = folded // 2 if folded % 2 == 0 else -(folded + 1) // 2
        value = ((halves >> 1) + (r if halves % 2 == 0 else -r)) % V
        data[i : i + w] = value.to_bytes(w, byte_order)
        channel.update(x, error=binary32(value - left) - step)
    return bytes(data)
