"""The classic model. Python's floats are the binary64 that it asks for."""

from dataclasses import dataclass, field

import numpy as np

from .range_coder import RangeDecoder

MAX_NODES = 2**24


@dataclass(slots=True)
class Node:
    count: list[int] = field(default_factory=lambda: [0, 0])
    child: list["Node | None"] = field(default_factory=lambda: [None, None])
    beta: float = 1.0
    scale: int = 0
    first: int = 0

    def pe(self, b: int) -> float:
        return (self.count[b] + 0.5) / (sum(self.count) + 1)

    def weigh(self, b: int, below: float) -> float:
        beta = self.beta if self.scale == 0 else 2.0**128 if self.scale > 0 else 2.0**-128
        return ((beta * self.pe(b)) + below) / (beta + 1)

    def update_beta(self, b: int, below: float) -> None:
        self.beta *= self.pe(b) / below
        if self.beta >= 2.0**128:
            self.beta /= 2.0**256
            self.scale += 1
        elif self.beta < 2.0**-128:
            self.beta *= 2.0**256
            self.scale -= 1


class Tree:
    def __init__(self, depth: int):
        self.depth = depth
        self.root = Node()
        self.nodes = 1
        self.bits: list[int] = []

    def x(self, t: int) -> int:
        return self.bits[t] if t >= 0 else 0

    def get_child(self, node: Node, b: int) -> Node | None:
        if node.child[b] is None and self.nodes < MAX_NODES:
            node.child[b] = Node()
            self.nodes += 1
        return node.child[b]

    def find_path(self, t: int) -> list[Node]:
        path = []
        node = self.root
        while node:
            d, n = len(path), sum(node.count)
            path.append(node)
            if n == 0:
                node.first = t
            if n == 0 or d == self.depth:
                break
            if n == 1 and (heir := self.get_child(node, self.x(node.first - d - 1))):
                heir.count, heir.first = node.count.copy(), node.first
            node = self.get_child(node, self.x(t - d - 1))
        return path


def predict(path: list[Node], b: int) -> list[float]:
    """Return pw[d][b] for each d."""
    pw = [path[-1].pe(b)]
    for node in reversed(path[:-1]):
        pw.append(node.weigh(b, pw[-1]))
    return pw[::-1]


def update(path: list[Node], b: int) -> None:
    for node, below in zip(path[:-1], predict(path, b)[1:], strict=True):
        node.update_beta(b, below)
    for node in path:
        node.count[b] += 1


def decode(payload: bytes, depth: int, size: int) -> bytes:
    coder = RangeDecoder(payload)
    tree = Tree(depth)
    for t in range(8 * size):
        path = tree.find_path(t)
        bit = coder.decide(predict(path, 1)[0])
        update(path, bit)
        tree.bits.append(bit)
    coder.finish()
    return np.packbits(tree.bits).tobytes()
