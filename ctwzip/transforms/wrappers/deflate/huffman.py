"""Guess the lengths of a code from its symbols' counts. Ties are broken as zlib breaks them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.jit import inline
from ctwzip.transforms.wrappers.deflate.alphabet import SYMBOLS

Tree = Any
TREE = np.dtype(
    [
        ("heap", np.int64, SYMBOLS),  # of nodes, from place 1
        ("weights", np.int64, 2 * SYMBOLS),  # a node's count, and below that its height
        ("parents", np.int64, 2 * SYMBOLS),
    ]
)
_HEIGHTS = 1 << 9


@inline
def huffman_lengths(
    tree: Tree, counts: NDArray[np.int64], lengths: NDArray[np.uint8], longest: int
) -> None:
    """Those that are too long are merely shortened, as this is only a guess."""
    heap, weights, parents = tree.heap, tree.weights, tree.parents
    size, node = 0, len(counts)
    for symbol in range(len(counts)):
        weights[symbol], parents[symbol] = counts[symbol] * _HEIGHTS, 0
        if counts[symbol]:
            size += 1
            heap[size] = symbol
    while size < 2:  # A code has two symbols at least.
        spare = heap[1] + 1 if size and heap[1] < 2 else 0
        size += 1
        heap[size], weights[spare] = spare, _HEIGHTS
    for place in range(size // 2, 0, -1):
        _sift_down(tree, place, size)
    while size > 1:
        first, heap[1], size = heap[1], heap[size], size - 1
        _sift_down(tree, 1, size)
        second, heap[1] = heap[1], node
        height = max(weights[first] % _HEIGHTS, weights[second] % _HEIGHTS) + 1
        weights[node] = (
            weights[first] // _HEIGHTS + weights[second] // _HEIGHTS
        ) * _HEIGHTS + height
        parents[first], parents[second], parents[node] = node, node, 0
        _sift_down(tree, 1, size)
        node += 1
    for symbol in range(len(counts)):
        depth, node = 0, parents[symbol]
        while node:
            depth, node = depth + 1, parents[node]
        lengths[symbol] = min(depth, longest)


@inline
def _sift_down(tree: Tree, place: int, size: int) -> None:
    heap, weights = tree.heap, tree.weights
    while 2 * place <= size:
        child = 2 * place
        if child < size and weights[heap[child + 1]] <= weights[heap[child]]:
            child += 1
        if weights[heap[place]] <= weights[heap[child]]:
            return
        heap[place], heap[child], place = heap[child], heap[place], child
