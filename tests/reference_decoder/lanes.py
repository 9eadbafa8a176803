"""One node from each lane, and the weighting along each tree. Arrays run across the lanes."""

import numpy as np

from .conventions import binary32, softened


def ahead(values: np.ndarray, d: int) -> np.ndarray:
    """Return values[i + d] for each lane i, or 0 where that is outside i's group of eight."""
    groups = values.reshape(-1, 8)
    result = np.zeros(groups.shape, values.dtype)
    result[:, :-d] = groups[:, d:]
    return result.ravel()


class Nodes:
    def __init__(self, words: list[int], is_child: np.ndarray):
        word = np.array(words, np.int64)
        self.count, self.recent = word & 63, word >> 6 & 127
        self.passed, estimate = word >> 13 & 63, word >> 19
        self.pe = binary32(2 * estimate + 1) * 2**-14
        self.q = binary32(2 * self.passed + 1) * 2**-7 * ahead(is_child & (self.count > 0), 1)
        pw, r = (1 - self.q) * self.pe, self.q
        for d in (1, 2, 4):
            pw, r = pw + (r * ahead(pw, d)), r * ahead(r, d)
        self.pw = pw

    def updated(self, bit: int, prior: np.float32) -> list[int]:
        pe, q, pw = self.pe, self.q, self.pw
        e = pe + ((bit - pe) / (binary32(self.count) + (binary32(1) + prior)))
        estimate = np.minimum(np.int64(e * 8192), 8191)
        share = (q * (ahead(pw, 1) - (1 - bit))) / (pw - (1 - bit))
        passed = np.where(q > 0, np.int64((share * 63.5) + 0.25), self.passed)
        recent = (self.recent >> 1) + 64 * bit
        count = np.minimum(self.count + 1, 63)
        return (count | recent << 6 | passed << 13 | estimate << 19).tolist()


class Histories:
    """The best level's third input."""

    def __init__(self, lanes: int):
        start = binary32(0.5 + ((np.arange(512) >> 2) - 64) * 7 / 1024)
        self.chances = np.tile(start, (lanes, 1))
        self.lanes = np.arange(lanes)

    def index(self, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
        return self.lanes, 4 * nodes.recent + (nodes.count >> 4)

    def predict(self, nodes: Nodes) -> np.ndarray:
        return self.chances[self.index(nodes)]

    def update(self, nodes: Nodes, bit: int, done: int) -> None:
        rate = binary32(1 / 256) + (binary32(512) / binary32(done + 16384))
        c = self.predict(nodes)
        self.chances[self.index(nodes)] = c + ((softened(bit) - c) * rate)
