"""CTW over any alphabet: the evidence of a sequence, and the cost of each symbol.

With g the prior probability that a node is a leaf,

    Pw(s) = g Pe(s) + (1 - g) prod Pw(child)

and the same recursion with max in place of the sum finds the most probable tree.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctwzip.analysis.ctw.contexts import Contexts, Floats, Nodes, Positions, parents_of, replay
from ctwzip.runtime.jit import inline, kernel

LN2 = math.log(2)
COSTS_MEMORY = 40  # bytes a symbol that `costs` needs


class Prior(NamedTuple):
    """The prior over trees, at one node. Logarithms, as 1 - g can be too small for a float."""

    log_stop: float
    log_split: float

    @classmethod
    def choose(cls, stop_prior: float | None, alphabet_size: int) -> "Prior":
        if stop_prior is not None:
            return cls(math.log(stop_prior), math.log1p(-stop_prior))
        # By convention g = 1 - 2^(1 - m). That would be 0 for one symbol, which gets 1/2.
        halvings = max(alphabet_size - 1, 1)
        return cls(math.log1p(-(0.5**halvings)), -halvings * LN2)

    def at(self, height: int) -> "Prior":
        """The prior for a node that has `height` levels below it."""
        return self if height else Prior(0.0, -math.inf)


@inline
def log_add(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@kernel
def _weigh_level(
    level: Nodes, below: Nodes, prior: Prior, alphabet_size: int, log_max_unseen: float
) -> None:
    log_uniform = -math.log(alphabet_size)
    for node in level:
        if node.is_start:  # Nothing precedes a record's start, so it is a leaf in every tree.
            node.log_pw = node.log_max = node.log_pe
            node.split_gain = -math.inf
            continue
        weighted = maximal = 0.0
        unseen = alphabet_size
        unclaimed = np.int64(node.stop - node.start)
        for child in below[node.first_child : node.first_child + node.children]:
            weighted += child.log_pw
            maximal += child.log_max
            unseen -= not child.is_start
            unclaimed -= np.int64(child.stop - child.start)
        # A symbol that no child counted is alone in its context, under every subtree.
        split = prior.log_split + unclaimed * log_uniform
        stop = prior.log_stop + node.log_pe
        maximal += split + unseen * log_max_unseen
        node.log_pw = log_add(stop, split + weighted)
        node.log_max = max(stop, maximal)
        node.split_gain = maximal - stop


@kernel
def _weigh_online(
    level: Nodes, positions: Positions, prior: Prior, estimates: Floats, weighted: Floats
) -> None:
    """Turn each symbol's probability at the level below into its probability at this one."""
    for node in level:
        log_beta = prior.log_stop - prior.log_split
        for position in positions[node.start : node.stop]:
            pe, child_pw = estimates[position], weighted[position]
            leaf_share = 1 / (1 + math.exp(-log_beta))
            weighted[position] = leaf_share * pe + (1 - leaf_share) * child_pw
            log_beta += math.log(pe / child_pw)


def best_unseen_subtrees(contexts: Contexts, prior: Prior) -> list[float]:
    """For each height, the log prior of the most probable subtree where there is no data."""
    best = [0.0]
    for _ in range(contexts.depth):
        best.append(max(prior.log_stop, prior.log_split + contexts.alphabet_size * best[-1]))
    return best


def weigh(contexts: Contexts, prior: Prior) -> float:
    """Fill in every node's weighted and maximal probability; return the code length in bits."""
    unseen, below = best_unseen_subtrees(contexts, prior), contexts.levels[0][:0]
    for depth, level in reversed(list(enumerate(contexts.levels))):
        height = contexts.depth - depth
        _weigh_level(level, below, prior.at(height), contexts.alphabet_size, unseen[height - 1])
        below = level
    return max(0.0, -float(below[0]["log_pw"]) / LN2)


def log_odds_of_leaves(contexts: Contexts, prior: Prior) -> Iterator[Floats]:
    """For each level, the posterior odds that each node is a leaf, if the tree reaches it."""
    weigh(contexts, prior)
    levels = contexts.levels
    for level, below in zip(levels, [*levels[1:], levels[0][:0]], strict=True):
        split = np.bincount(parents_of(level), below["log_pw"], level.size)
        # A context that occurs once gives no evidence for or against a split.
        evidence = np.where(level["children"], level["log_pe"] - split, 0.0)
        yield prior.log_stop - prior.log_split + evidence


def costs(contexts: Contexts, prior: Prior) -> Floats:
    """The bits that each coded symbol costs, given those before it."""
    sequence = contexts.sequence
    weighted = np.full(sequence.symbols.size, 1 / contexts.alphabet_size)
    for depth, positions, estimates in replay(contexts):
        here = prior.at(contexts.depth - depth)
        _weigh_online(contexts.levels[depth], positions, here, estimates, weighted)
    bits: Floats = np.log2(1 / weighted[sequence.coded])
    return bits
