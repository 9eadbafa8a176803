"""Read the most probable trees, and the next symbol's probabilities, off a weighted tree."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctwzip.analysis.ctw.contexts import Contexts, Floats
from ctwzip.analysis.ctw.weighting import LN2, Prior, best_unseen_subtrees, weigh
from ctwzip.analysis.readers.raw import Integers
from ctwzip.analysis.results import END, ContextTree, Leaf, Symbol, TreeAnalysis
from ctwzip.analysis.warnings import memoryless_bits, no_gain_warning
from ctwzip.errors import CtwzipError

MAX_NODES = 2_000_000  # in all the trees of one answer
_TIE = 1e-9  # a split gain this small is rounding, and the smaller tree wins
_MUCH_PADDING = 0.1  # of a leaf's count. Some leaf always has a little.

_Branches = tuple[int, ...]  # a context, as indices in the alphabet


class _Node(NamedTuple):
    """A contexts.NODE and its path. A context that occurs once or never may have no NODE."""

    path: _Branches
    start: int
    stop: int
    first_child: int
    children: int
    log_pe: float
    log_pw: float
    log_max: float
    split_gain: float
    is_start: bool = False


def analyse(contexts: Contexts, prior: Prior, top: int) -> TreeAnalysis:
    bits = weigh(contexts, prior)
    search, sequence = _TreeSearch(contexts, prior), contexts.sequence
    trees = tuple(search.most_probable(top))
    analysis = TreeAnalysis(
        symbols=sequence.coded.size,
        alphabet=sequence.alphabet,
        depth=contexts.depth,
        log2_evidence=-bits,
        trees=trees,
        prediction=search.predict(),
        past=sequence.past,
        start=sequence.start_mark,
        memoryless_bits=memoryless_bits(search.leaf(search.root)),
        warnings=sequence.warnings + search.warnings,
        records=sequence.records,
        end=END if sequence.has_ends else None,
    )
    if any(analysis.leaves) and (warning := no_gain_warning(analysis)):
        return replace(analysis, warnings=(warning, *analysis.warnings))
    return analysis


class _TreeSearch:
    def __init__(self, contexts: Contexts, prior: Prior) -> None:
        self._contexts, self._sequence, self._prior = contexts, contexts.sequence, prior
        self._unseen = best_unseen_subtrees(contexts, prior)
        self.root = _Node((), *contexts.levels[0][0].item())
        self._leaves: dict[_Branches, Leaf] = {}
        self._visited = 0
        self.warnings: tuple[str, ...] = ()  # about the MAP tree, once it has been found

    def most_probable(self, count: int) -> Iterator[ContextTree]:
        """Trees in order of posterior probability.

        Any tree is the MAP tree with some decisions to stop or split reversed, and each reversal
        costs that node's split gain. Adding reversals only in the order of their paths reaches
        every tree exactly once, and always from a better one.
        """
        queue: list[tuple[float, tuple[_Branches, ...]]] = [(0.0, ())]
        while queue and count:
            regret, reversals = heapq.heappop(queue)
            nodes = list(self._walk(set(reversals)))
            if not reversals and self._sequence.past == "zeros":
                self._check_padding(node for node, is_leaf in nodes if is_leaf)
            yield self._describe(nodes, regret)
            count -= 1
            choices = (
                (abs(node.split_gain), node.path)
                for node, _ in nodes
                if self._height(node.path) and (not reversals or node.path > reversals[-1])
            )
            for loss, path in heapq.nsmallest(count, choices):
                heapq.heappush(queue, (regret + loss, (*reversals, path)))

    def predict(self) -> dict[Symbol, float]:
        """Average the estimates along the last context, by each node's posterior as a leaf."""
        end, alphabet = self._sequence.symbols.size, self._sequence.alphabet
        node, remaining, prediction = self.root, 1.0, np.zeros(len(alphabet))
        is_new_record = self._sequence.has_ends
        while node.stop > node.start and self._height(node.path):
            share = min(1.0, math.exp(self._prior.log_stop + node.log_pe - node.log_pw))
            prediction += remaining * share * self._estimates(node)
            remaining *= 1 - share
            older = self._sequence.symbol_before(end, len(node.path) + 1)
            node = self._children(node)[self._sequence.padding if is_new_record else older]
        prediction += remaining * self._estimates(node)
        return dict(zip(alphabet, (prediction / prediction.sum()).tolist(), strict=True))

    def _check_padding(self, leaves: Iterable[_Node]) -> None:
        """Warn of leaves whose counts come largely from the zeros before a record."""
        found = []
        for node in leaves:
            if node.path[-1:] == (self._sequence.padding,) and node.stop > node.start:
                positions = self._contexts.visits.positions[node.start : node.stop]
                padded = np.count_nonzero(self._sequence.record_offsets(positions) < len(node.path))
                if padded >= _MUCH_PADDING * positions.size:
                    found.append((padded, positions.size))
        if found:
            (padded, count), first = max(found), self._sequence.alphabet[0]
            subject = "1 leaf rests" if len(found) == 1 else f"{len(found)} leaves rest"
            self.warnings = (
                f"{subject} on the run of {first!r} that --past zeros puts before each record"
                f" ({padded} of one leaf's count of {count}); --past start invents no context",
            )

    def _walk(self, reversals: set[_Branches]) -> Iterator[tuple[_Node, bool]]:
        """The nodes of one tree in the order of their paths, and whether each is a leaf."""
        stack = [self.root]
        while stack:
            node = stack.pop()
            splits = (node.split_gain > _TIE) != (node.path in reversals)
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
        tips = [node for node, is_leaf in nodes if is_leaf]
        # Every node that splits has a child for a record's start. List only those that occur,
        # and none for a record's end, which nothing follows.
        possible = (node for node in tips if self._sequence.end not in node.path)
        listed = (it for it in possible if it.stop > it.start or not self._is_start(it.path))
        leaves = {self._sequence.name(node.path): self.leaf(node) for node in listed}
        stops = sum(self._height(node.path) > 0 for node in tips)
        log_prior = stops * self._prior.log_stop + (len(nodes) - len(tips)) * self._prior.log_split
        data_bits = math.fsum(map(_maximum_likelihood_bits, leaves.values()))
        return ContextTree(
            leaves,
            log2_posterior=min(0.0, (self.root.log_max - self.root.log_pw - regret) / LN2),
            tree_bits=abs(log_prior) / LN2,
            parameter_bits=abs(math.fsum(node.log_pe for node in tips)) / LN2 - data_bits,
            data_bits=data_bits,
        )

    def _children(self, node: _Node) -> list[_Node]:
        """A child for each symbol of the alphabet, and then any for a record's start."""
        depth, counted = len(node.path) + 1, {}
        for index in range(node.first_child, node.first_child + node.children):
            child = _Node((), *self._contexts.levels[depth][index].item())
            symbol = self._branch(child, depth)
            counted[symbol] = child._replace(path=(*node.path, symbol))
        only_child = self._branch(node, depth) if node.stop - node.start == 1 else None
        return [
            counted.get(symbol) or self._uncounted(node, symbol, symbol == only_child)
            for symbol in range(len(self._sequence.branches))
        ]

    def _uncounted(self, parent: _Node, symbol: int, inherits: bool) -> _Node:
        """A child with no data, or one that `inherits` its parent's only symbol."""
        path = (*parent.path, symbol)
        height, log_pe = self._height(path), parent.log_pe if inherits else 0.0
        prior = self._prior.at(height)
        split = prior.log_split + self._contexts.alphabet_size * self._unseen[height - 1]
        log_max, split_gain = log_pe + self._unseen[height], split - prior.log_stop
        start = parent.start
        return _Node(path, start, start + inherits, 0, 0, log_pe, log_pe, log_max, split_gain)

    def _branch(self, node: _Node, depth: int) -> int:
        return self._sequence.symbol_before(int(self._contexts.visits.positions[node.start]), depth)

    def _height(self, path: _Branches) -> int:
        return 0 if self._is_start(path) else self._contexts.depth - len(path)

    def _is_start(self, path: _Branches) -> bool:
        return path[-1:] == (self._contexts.alphabet_size,)

    def leaf(self, node: _Node) -> Leaf:
        if node.path not in self._leaves:
            alphabet = self._sequence.alphabet
            tally = _tally(self._contexts.visits.symbols[node.start : node.stop], len(alphabet))
            counts = {alphabet[index]: count for index, count in tally}
            self._leaves[node.path] = Leaf(counts, alphabet)
        return self._leaves[node.path]

    def _estimates(self, node: _Node) -> Floats:
        return np.array(list(self.leaf(node).probabilities.values()))


def _tally(symbols: Integers, alphabet_size: int) -> list[tuple[int, int]]:
    """Each symbol that occurs, with its count. The time does not grow with the alphabet."""
    if symbols.size < alphabet_size:
        return sorted(Counter(symbols.tolist()).items())
    return [(index, count) for index, count in enumerate(np.bincount(symbols).tolist()) if count]


def _maximum_likelihood_bits(leaf: Leaf) -> float:
    total = leaf.count
    return sum(count * math.log2(total / count) for count in leaf.counts.values())
