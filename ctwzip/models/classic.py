"""Context Tree Weighting as in the textbook (Willems, Shtarkov and Tjalkens, 1995).

The data is a string of bits, most significant first, after an endless past of zeros. A node of
the tree stands for a context s, the last few bits, and counts the zeros and ones that followed it.
Those bits get two probabilities:

    Pe(s)                                  if nothing older than s matters (the KT estimate)
    Pw(s) = Pe(s) / 2 + Pw(0s) Pw(1s) / 2  not knowing whether it does; at full depth, Pe(s)

Pw(root) is the Bayes mixture of every tree source within the depth. A coder needs it one bit at a
time, so each node keeps beta = Pe(s) / (Pw(0s) Pw(1s)), the odds that it is a leaf. Then, in
conditional probabilities along the one path that matches the latest bits,

    predict:  pw = (beta pe + pw of the child) / (beta + 1)
    update:   beta *= pe(bit) / pw of the child(bit)

Every machine must get the same probabilities, so they come from + * / alone, in a fixed order.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.classic_limits import pool_size
from ctwzip.models.coder import QUEUE_LENGTH, Channel, Decoder, Encoder, code_bit
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.jit import inline, kernel
from ctwzip.runtime.progress import Progress

BYTE_BITS = 8
TOP_BIT = 0x80
KT_PRIOR = 0.5  # the count that each outcome starts with
ROOT = 0
NO_CHILD = 0  # the root is nobody's child

# Beta outgrows a float within a few thousand bits, and may shrink back later, so clamping it would
# change the answer. It is kept as beta * BETA_STEP ** scale, with the float part in this range.
BETA_MAX = 2.0**128
BETA_MIN = 1 / BETA_MAX
BETA_STEP = BETA_MAX / BETA_MIN

VISITS_A_CALL = 1 << 22  # nodes that a kernel visits in about a tenth of a second

NODE = np.dtype(
    [
        ("counts", np.uint32, 2),
        ("children", np.uint32, 2),
        ("beta", np.float64),
        ("scale", np.int32),
        ("first_visit", np.uint32),  # the position of the first bit that the node counted
    ]
)
POOL = np.dtype([("used", np.int64), ("overflowed", np.int64)])
STEP = np.dtype([("node", np.int64), ("pe", np.float64, 2), ("pw", np.float64, 2)])

Record = Any  # one NODE, POOL or STEP


class Tree(NamedTuple):
    depth: int
    nodes: NDArray[Any]
    pool: Record
    path: NDArray[Any]  # one STEP a level: what `predict` leaves for `update`


class Coded(NamedTuple):
    payload: bytes
    warning: str | None
    costs: Costs | None  # the ideal bits for each byte, if asked for


# The mathematics


@inline
def estimate(node: Record, bit: int) -> float:
    """The Krichevsky-Trofimov probability that `bit` comes next."""
    return float((node.counts[bit] + KT_PRIOR) / (visits(node) + 2 * KT_PRIOR))


@inline
def weigh(node: Record, pe: float, child_pw: float) -> float:
    """Blend a node's own estimate with its child's opinion, by how well each has done."""
    # Beyond the float's range, the loser's share is far below the last digit of the result.
    beta: float = node.beta if node.scale == 0 else BETA_MAX if node.scale > 0 else BETA_MIN
    return (beta * pe + child_pw) / (beta + 1)


@inline
def multiply_beta(node: Record, factor: float) -> None:
    node.beta *= factor
    if node.beta >= BETA_MAX:
        node.beta /= BETA_STEP
        node.scale += 1
    elif node.beta < BETA_MIN:
        node.beta *= BETA_STEP
        node.scale -= 1


@inline
def predict(tree: Tree, leaf: int) -> float:
    """Weigh the path from the level `leaf` up to the root; return the probability of a one."""
    for level in range(leaf, -1, -1):
        step = tree.path[level]
        node = tree.nodes[step.node]
        # Both outcomes are carried: on skewed data, 1 - p would lose the rare one's digits.
        for bit in range(2):
            pe = step.pe[bit] = estimate(node, bit)
            step.pw[bit] = pe if level == leaf else weigh(node, pe, tree.path[level + 1].pw[bit])
    return float(tree.path[0].pw[1])


@inline
def update(tree: Tree, leaf: int, bit: int) -> None:
    """Tell the nodes of the path which bit came."""
    for level in range(leaf + 1):
        step = tree.path[level]
        node = tree.nodes[step.node]
        node.counts[bit] += 1
        if level < leaf:
            multiply_beta(node, step.pe[bit] / tree.path[level + 1].pw[bit])


# Growing the tree


@inline
def descend(tree: Tree, data: Symbols, position: int) -> int:
    """Fill the path with the contexts of the bit at `position`; return its deepest level.

    Below a context that has never occurred, every node would say 1/2, and so would any blend of
    them. The path ends there, and the nodes below are made if the context comes again.
    """
    index = ROOT
    for level in range(tree.depth + 1):
        tree.path[level].node = index
        node = tree.nodes[index]
        if visits(node) == 0:
            node.first_visit = position
            return level
        if level == tree.depth:
            break
        if visits(node) == 1:
            hand_down(tree, node, bit_at(data, node.first_visit - level - 1))
        index = child(tree, node, bit_at(data, position - level - 1))
        if index == NO_CHILD:
            return level
    return tree.depth


@inline
def hand_down(tree: Tree, node: Record, branch: int) -> None:
    """Make the child that the node's first visit would have gone on to."""
    index = child(tree, node, branch)
    if index != NO_CHILD:
        heir = tree.nodes[index]
        heir.counts[0], heir.counts[1] = node.counts[0], node.counts[1]
        heir.first_visit = node.first_visit


@inline
def child(tree: Tree, node: Record, branch: int) -> int:
    """The index of a node's child, made if need be; NO_CHILD if the pool has no room for it."""
    if node.children[branch] == NO_CHILD:
        if tree.pool.used < tree.nodes.size:
            node.children[branch] = tree.pool.used
            tree.nodes[tree.pool.used].beta = 1
            tree.pool.used += 1
        else:
            tree.pool.overflowed = 1
    return int(node.children[branch])


@inline
def visits(node: Record) -> int:
    return int(node.counts[0] + node.counts[1])


@inline
def bit_at(data: Symbols, position: int) -> int:
    if position < 0:
        return 0
    return 1 if data[position // BYTE_BITS] & (TOP_BIT >> position % BYTE_BITS) else 0


# Coding


@kernel
def code_bytes(
    tree: Tree, channel: Channel, data: Symbols, start: int, chances: NDArray[np.float64]
) -> None:
    """Encode or decode the bytes from `start` on, one for each of `chances`, their probabilities.

    When decoding, `data` starts as zeros and is filled in as the bits arrive.
    """
    for offset in range(chances.size):
        index = start + offset
        chances[offset] = 1
        for place in range(BYTE_BITS):
            position = index * BYTE_BITS + place
            leaf = descend(tree, data, position)
            bit = code_bit(channel, predict(tree, leaf), bit_at(data, position))
            update(tree, leaf, bit)
            data[index] |= bit * (TOP_BIT >> place)
            chances[offset] *= tree.path[0].pw[bit]


def encode(data: bytes, depth: int, progress: Progress, measure: bool) -> Coded:
    tree, encoder = _new_tree(len(data), depth), Encoder()
    costs = np.empty(len(data)) if measure else None
    _code_block(tree, encoder, np.frombuffer(data, np.uint8).copy(), progress, costs)
    warning = None
    if tree.pool["overflowed"]:
        warning = (
            f"the node pool is full ({tree.nodes.size:,} nodes), so the tree stopped growing"
            " and is not exact CTW; a smaller --depth or --block-size needs fewer nodes"
        )
    return Coded(encoder.finish(), warning, costs)


def decode(payload: bytes, size: int, depth: int, progress: Progress) -> bytes:
    decoder, data = Decoder(payload), np.zeros(size, np.uint8)
    _code_block(_new_tree(size, depth), decoder, data, progress, costs=None)
    decoder.finish()
    return data.tobytes()


def decode_start(payload: bytes, size: int, depth: int, progress: Progress) -> bytes:
    """The first bytes of a block, as far as the first words of its payload decide them."""
    decoder, data = Decoder.of_start(payload), np.zeros(size, np.uint8)
    tree, done = _new_tree(size, depth), 0
    while count := min(size - done, _slice_of(tree), decoder.decisions_in_reach() // BYTE_BITS):
        code_bytes(tree, decoder.channel, data, done, np.empty(count))
        done += count
        progress(count)
    return data[:done].tobytes()


def _slice_of(tree: Tree) -> int:
    """The bytes for one call of the kernel. Between calls, signals and progress get their turn."""
    return min(QUEUE_LENGTH, VISITS_A_CALL // (tree.depth + 1)) // BYTE_BITS


def _new_tree(size: int, depth: int) -> Tree:
    nodes, pool = np.zeros(pool_size(size, depth), NODE), np.zeros(1, POOL)[0]
    nodes[ROOT]["beta"] = 1
    pool["used"] = 1
    return Tree(int(depth), nodes, pool, np.zeros(depth + 1, STEP))


def _code_block(
    tree: Tree,
    coder: Encoder | Decoder,
    data: Symbols,
    progress: Progress,
    costs: Costs | None,
) -> None:
    step = _slice_of(tree)
    for start in range(0, data.size, step):
        chances = np.empty(min(step, data.size - start))
        code_bytes(tree, coder.channel, data, start, chances)
        coder.drain()
        if costs is not None:
            costs[start : start + step] = -np.log2(chances)
        progress(chances.size)
