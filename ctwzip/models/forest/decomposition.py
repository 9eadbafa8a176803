"""How a stream's symbols break into binary decisions: a tree with the symbols as its leaves.

Halves of equal weight make English take 4.9 decisions a byte instead of 8. Unlike Huffman's
code, the tree keeps the symbols in order, so that like symbols share their first decisions.
"""

import itertools
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import SYMBOLS
from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader

ROOT = 0
LEAF = SYMBOLS  # a child is a node's number, or this plus a symbol
MAX_DECISIONS = 62  # a path must fit a signed 64-bit word

BYTE_ORDER = bytes(range(SYMBOLS))
_VOWELS_AT = ord("a")
TEXT_ORDER = bytes(sorted(BYTE_ORDER, key=lambda byte: _VOWELS_AT if byte in b"aeiouy" else byte))


class Decomposition(NamedTuple):
    leaves: list[int]  # the symbols in use, from left to right
    shape: list[bool]  # the tree in preorder: True for a node, False for a leaf

    @classmethod
    def balanced(cls, counts: NDArray[np.int64], order: bytes) -> "Decomposition":
        leaves = [symbol for symbol in order if counts[symbol]]
        if len(leaves) == 1:
            leaves = sorted([leaves[0], leaves[0] ^ 1], key=order.index)
        edges = [0, *itertools.accumulate(counts[leaves].tolist())]
        return cls(leaves, list(_split(edges, 0, len(leaves))))

    def pack(self) -> bytes:
        """Which eighths of the alphabet are in use, which symbols in those, and the shape."""
        in_use = np.packbits(np.isin(np.arange(SYMBOLS), self.leaves))
        return bytes([*np.packbits(in_use != 0), *in_use[in_use != 0], *np.packbits(self.shape)])

    @classmethod
    def read(cls, reader: FieldReader, order: bytes) -> "Decomposition":
        groups = reader.bits(SYMBOLS // 8)
        in_use = np.zeros((SYMBOLS // 8, 8), bool)
        in_use[groups] = reader.bits(8 * int(groups.sum())).reshape(-1, 8)
        leaves = [symbol for symbol in order if in_use.flat[symbol]]
        if len(leaves) < 2:
            raise DamagedError("a decomposition has fewer than two symbols")
        decomposition = cls(leaves, reader.bits(2 * len(leaves) - 1).tolist())
        decomposition._walk()
        return decomposition

    def tables(self) -> tuple[NDArray[np.int64], NDArray[np.uint16]]:
        """Each symbol's decisions, the first in the lowest bit, and each node's two children."""
        nodes, leaves = self._walk()
        # Numbering level by level keeps the numbers of much used nodes small.
        nodes.sort(key=len)
        number = {path: index for index, path in enumerate(nodes)}
        paths, children = np.zeros(SYMBOLS, np.int64), np.zeros((SYMBOLS, 2), np.uint16)
        for path, symbol in zip(leaves, self.leaves, strict=True):
            number[path], paths[symbol] = LEAF + symbol, int(path[::-1], 2)
        children[: len(nodes)] = [(number[path + "0"], number[path + "1"]) for path in nodes]
        return paths, children

    def _walk(self) -> tuple[list[str], list[str]]:
        """The paths to the nodes and to the leaves, from left to right."""
        nodes: list[str] = []
        leaves: list[str] = []
        pending = [""]
        for is_node in self.shape:
            if not pending or len(pending[-1]) > MAX_DECISIONS:
                raise DamagedError("a decomposition is not a tree of its symbols")
            path = pending.pop()
            (nodes if is_node else leaves).append(path)
            if is_node:
                pending += [path + "1", path + "0"]
        if pending:
            raise DamagedError("a decomposition is not a tree of its symbols")
        return nodes, leaves


def _split(edges: list[int], start: int, end: int) -> Iterator[bool]:
    """The leaves from `start` to `end`. `edges` has the weight of those before each."""
    yield end - start > 1
    if end - start > 1:
        both = edges[start] + edges[end]
        cut = bisect_left(edges, both / 2, start + 1, end - 1)
        if cut > start + 1 and both - 2 * edges[cut - 1] <= abs(2 * edges[cut] - both):
            cut -= 1
        yield from _split(edges, start, cut)
        yield from _split(edges, cut, end)
