"""How a stream's symbols break into binary decisions: a tree with the symbols as its leaves.

Halves of equal weight make English take 4.9 decisions a byte instead of 8. Unlike Huffman's
code, the tree keeps the symbols in order, so that like symbols share their first decisions.
"""

import itertools
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.fields import FieldReader, pack_bits
from ctwzip.runtime.arrays import SYMBOLS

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
        weights = counts.tolist()
        leaves = [symbol for symbol in order if weights[symbol]]
        if len(leaves) == 1:
            leaves = sorted([leaves[0], leaves[0] ^ 1], key=order.index)
        return cls(leaves, _halved([0, *itertools.accumulate(weights[leaf] for leaf in leaves)]))

    def pack(self) -> bytes:
        """Which eighths of the alphabet are in use, which symbols in those, and the shape."""
        groups = bytearray(SYMBOLS // 8)
        for symbol in self.leaves:
            groups[symbol // 8] |= 0x80 >> symbol % 8
        in_use = pack_bits([group != 0 for group in groups])
        return in_use + bytes(filter(None, groups)) + pack_bits(self.shape)

    @classmethod
    def read(cls, reader: FieldReader, order: bytes) -> "Decomposition":
        groups = [group for group, is_used in enumerate(_bits(reader, SYMBOLS // 8)) if is_used]
        symbols = (8 * group + place for group in groups for place in range(8))
        in_use = set(itertools.compress(symbols, _bits(reader, 8 * len(groups))))
        leaves = [symbol for symbol in order if symbol in in_use]
        if len(leaves) < 2:
            raise DamagedError("a decomposition has fewer than two symbols")
        shape = _bits(reader, 2 * len(leaves) - 1)
        _check_shape(shape)
        return cls(leaves, shape)

    def tables(self) -> tuple[NDArray[np.int64], NDArray[np.uint16]]:
        """Each symbol's decisions, the first in the lowest bit, and each node's two children."""
        nodes, leaves = self._places()
        # Numbering level by level keeps the numbers of much used nodes small.
        nodes.sort(key=int.bit_length)
        number = dict(zip(nodes, itertools.count()))
        paths, children = np.zeros(SYMBOLS, np.int64), np.zeros(2 * SYMBOLS, np.uint16)
        for (place, path), symbol in zip(leaves, self.leaves, strict=True):
            number[place], paths[symbol] = LEAF + symbol, path
        children[: 2 * len(nodes)] = [number[2 * place + bit] for place in nodes for bit in (0, 1)]
        return paths, children.reshape(SYMBOLS, 2)

    def _places(self) -> tuple[list[int], list[tuple[int, int]]]:
        """From left to right, the place of each node, and the place and path of each leaf.

        The root is at 1, and the children of place p are at 2p and 2p + 1.
        """
        nodes, leaves, pending = [], [], [(1, 0, 1)]
        for is_node in self.shape:
            place, path, next_bit = pending.pop()
            if is_node:
                nodes.append(place)
                pending.append((2 * place + 1, path | next_bit, 2 * next_bit))
                pending.append((2 * place, path, 2 * next_bit))
            else:
                leaves.append((place, path))
        return nodes, leaves


def _bits(reader: FieldReader, count: int) -> list[bool]:
    return reader.bits(count, "a decomposition")


def _check_shape(shape: list[bool]) -> None:
    pending = [0]  # the depth of each subtree that is still to come
    for is_node in shape:
        if not pending:
            raise DamagedError("a decomposition's tree has fewer leaves than it has symbols")
        if (depth := pending.pop()) > MAX_DECISIONS:
            raise DamagedError(f"a decomposition is more than {MAX_DECISIONS} decisions deep")
        if is_node:
            pending += depth + 1, depth + 1
    if pending:
        raise DamagedError("a decomposition's tree has more leaves than it has symbols")


def _halved(edges: list[int]) -> list[bool]:
    """The shape that splits the weight most evenly. `edges` has the weight before each leaf."""
    shape, pending = [], [(0, len(edges) - 1)]
    while pending:
        start, end = pending.pop()
        shape.append(end - start > 1)
        if end - start > 1:
            both = edges[start] + edges[end]
            cut = bisect_left(edges, both / 2, start + 1, end - 1)
            if cut > start + 1 and both - 2 * edges[cut - 1] <= abs(2 * edges[cut] - both):
                cut -= 1
            pending += (cut, end), (start, cut)
    return shape
