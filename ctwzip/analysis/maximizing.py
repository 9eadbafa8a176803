"""Read the most probable trees, and the next symbol's probabilities, off a weighted tree."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctwzip.analysis import findings
from ctwzip.analysis.contexts import Contexts, Floats
from ctwzip.analysis.readers.reading import Integers
from ctwzip.analysis.results import ContextTree, Leaf, Symbol, TreeAnalysis
from ctwzip.analysis.weighting import LN2, Prior, best_unseen_subtrees, weigh
from ctwzip.errors import CtwzipError

MAX_NODES = 2_000_000  # in all the trees of one answer
_TIE = 1e-9  # an advantage this small is rounding, and the smaller tree wins
_MUCH_PADDING = 0.1  # of a leaf's count. Some leaf always has a little.

Path = tuple[int, ...]  # a context, as places in the alphabet


class _Node(NamedTuple):
    """A contexts.NODE and its path. A context that occurs once or never may have no NODE."""

    path: Path
    start: int
    stop: int
    first_child: int
    children: int
    log_pe: float
    log_pw: float
    log_max: float
    advantage: float
    is_start: bool = False


def analyse(contexts: Contexts, prior: Prior, top: int) -> TreeAnalysis:
    bits = weigh(contexts, prior)
    explorer, sequence = _Explorer(contexts, prior), contexts.sequence
    trees = tuple(explorer.most_probable(top))
    analysis = TreeAnalysis(
        symbols=sequence.coded.size,
        alphabet=sequence.alphabet,
        depth=contexts.depth,
        log2_evidence=-bits,
        trees=trees,
        prediction=explorer.predict(),
        past=sequence.past,
        start=sequence.start_mark,
        memoryless_bits=findings.memoryless_bits(explorer.root_as_leaf()),
        warnings=sequence.warnings
        + findings.padding_warning(explorer.padded, sequence.alphabet[0]),
    )
    if findings.has_branches(analysis) and (doubt := findings.lack_of_gain(analysis)):
        return replace(analysis, warnings=(doubt, *analysis.warnings))
    return analysis


class _Explorer:
    def __init__(self, contexts: Contexts, prior: Prior) -> None:
        self._contexts, self._sequence, self._prior = contexts, contexts.sequence, prior
        self._unseen = best_unseen_subtrees(contexts, prior)
        self._root = _Node((), *contexts.levels[0][0].item())
        self._leaves: dict[Path, Leaf] = {}
        self._visited = 0
        self.padded: list[tuple[int, int]] = []  # of the MAP tree's leaves that rest on padding

    def most_probable(self, count: int) -> Iterator[ContextTree]:
        """Trees in order of posterior probability.

        Any tree is the MAP tree with some decisions to stop or split reversed, and each reversal
        costs that node's advantage. Adding reversals only in the order of their paths reaches
        every tree exactly once, and always from a better one.
        """
        queue: list[tuple[float, tuple[Path, ...]]] = [(0.0, ())]
        while queue and count:
            regret, reversals = heapq.heappop(queue)
            nodes = list(self._walk(set(reversals)))
            if not reversals and self._sequence.past == "zeros":
                self.padded = list(self._padded(node for node, is_leaf in nodes if is_leaf))
            yield self._describe(nodes, regret)
            count -= 1
            choices = (
                (abs(node.advantage), node.path)
                for node, _ in nodes
                if self._height(node.path) and (not reversals or node.path > reversals[-1])
            )
            for loss, path in heapq.nsmallest(count, choices):
                heapq.heappush(queue, (regret + loss, (*reversals, path)))

    def predict(self) -> dict[Symbol, float]:
        """Average the estimates along the last context, by each node's chance of being the leaf."""
        end, alphabet = self._sequence.symbols.size, self._sequence.alphabet
        node, remaining, prediction = self._root, 1.0, np.zeros(len(alphabet))
        while node.stop > node.start and self._height(node.path):
            share = min(1.0, math.exp(self._prior.log_stop + node.log_pe - node.log_pw))
            prediction += remaining * share * self._estimates(node)
            remaining *= 1 - share
            node = self._children(node)[self._sequence.symbol_before(end, len(node.path) + 1)]
        prediction += remaining * self._estimates(node)
        return dict(zip(alphabet, (prediction / prediction.sum()).tolist(), strict=True))

    def root_as_leaf(self) -> Leaf:
        return self._leaf(self._root)

    def _padded(self, leaves: Iterable[_Node]) -> Iterator[tuple[int, int]]:
        for node in leaves:
            if node.path[-1:] == (self._sequence.padding,) and node.stop > node.start:
                ages = self._sequence.ages(self._contexts.visits.positions[node.start : node.stop])
                padded = int(np.count_nonzero(ages < len(node.path)))
                if padded >= _MUCH_PADDING * ages.size:
                    yield padded, ages.size

    def _walk(self, reversals: set[Path]) -> Iterator[tuple[_Node, bool]]:
        """The nodes of one tree in the order of their paths, and whether each is a leaf."""
        stack = [self._root]
        while stack:
            node = stack.pop()
            splits = (node.advantage > _TIE) != (node.path in reversals)
            yield node, not splits
            if splits:
                self._visited += self._contexts.alphabet_size
                if self._visited > MAX_NODES:
                    raise CtwzipError(
                        f"the answer has more than {MAX_NODES:,} nodes;"
                        " lower --depth or --top, or raise --stop-prior"
                    )
                stack += reversed(self._children(node))

    def _describe(self, nodes: list[tuple[_Node, bool]], regret: float) -> ContextTree:
        ends = [node for node, is_leaf in nodes if is_leaf]
        # Every node that splits has a child for a record's start, which few of them ever meet.
        listed = (node for node in ends if node.stop > node.start or not self._is_start(node.path))
        leaves = {self._sequence.name(node.path): self._leaf(node) for node in listed}
        stops = sum(self._height(node.path) > 0 for node in ends)
        log_prior = stops * self._prior.log_stop + (len(nodes) - len(ends)) * self._prior.log_split
        data_bits = math.fsum(map(_maximum_likelihood_bits, leaves.values()))
        return ContextTree(
            leaves,
            log2_posterior=min(0.0, (self._root.log_max - self._root.log_pw - regret) / LN2),
            tree_bits=abs(log_prior) / LN2,
            parameter_bits=abs(math.fsum(node.log_pe for node in ends)) / LN2 - data_bits,
            data_bits=data_bits,
        )

    def _children(self, node: _Node) -> list[_Node]:
        """One for each symbol of the alphabet, and then any for a record's start."""
        depth, counted = len(node.path) + 1, {}
        for index in range(node.first_child, node.first_child + node.children):
            child = _Node((), *self._contexts.levels[depth][index].item())
            symbol = self._branch(child, depth)
            counted[symbol] = child._replace(path=(*node.path, symbol))
        heir = self._branch(node, depth) if node.stop - node.start == 1 else None
        return [
            counted.get(symbol) or self._uncounted(node, symbol, symbol == heir)
            for symbol in range(len(self._sequence.branches))
        ]

    def _uncounted(self, parent: _Node, symbol: int, inherits: bool) -> _Node:
        """A child with no data, or one that `inherits` its parent's only symbol."""
        path = (*parent.path, symbol)
        height, log_pe = self._height(path), parent.log_pe if inherits else 0.0
        prior = self._prior.at(height)
        split = prior.log_split + self._contexts.alphabet_size * self._unseen[height - 1]
        log_max, advantage = log_pe + self._unseen[height], split - prior.log_stop
        start = parent.start
        return _Node(path, start, start + inherits, 0, 0, log_pe, log_pe, log_max, advantage)

    def _branch(self, node: _Node, depth: int) -> int:
        return self._sequence.symbol_before(int(self._contexts.visits.positions[node.start]), depth)

    def _height(self, path: Path) -> int:
        return 0 if self._is_start(path) else self._contexts.depth - len(path)

    def _is_start(self, path: Path) -> bool:
        return path[-1:] == (self._contexts.alphabet_size,)

    def _leaf(self, node: _Node) -> Leaf:
        if node.path not in self._leaves:
            alphabet = self._sequence.alphabet
            tally = _tally(self._contexts.visits.symbols[node.start : node.stop], len(alphabet))
            counts = {alphabet[place]: count for place, count in tally}
            self._leaves[node.path] = Leaf(counts, alphabet)
        return self._leaves[node.path]

    def _estimates(self, node: _Node) -> Floats:
        return np.array(list(self._leaf(node).probabilities.values()))


def _tally(symbols: Integers, alphabet_size: int) -> list[tuple[int, int]]:
    """Each symbol that occurs, with its count, in time that a huge alphabet does not lengthen."""
    if symbols.size < alphabet_size:
        return sorted(Counter(symbols.tolist()).items())
    return [(place, count) for place, count in enumerate(np.bincount(symbols).tolist()) if count]


def _maximum_likelihood_bits(leaf: Leaf) -> float:
    total = leaf.count
    return sum(count * math.log2(total / count) for count in leaf.counts.values())
