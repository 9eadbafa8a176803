"""Exact CTW of many pieces, each as if it alone followed a reference.

The reference's tree is only read. With w the posterior probability, after the reference, that a
node is a leaf, a piece's probability given the reference is

    Pw(s) = w Pe(s) + (1 - w) prod Pw(child)

where Pe starts from the reference's counts. So only the piece's own contexts are visited.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.ctw import contexts
from ctwzip.analysis.ctw.contexts import Contexts, Floats, Positions, Tally, Visits, Workspace
from ctwzip.analysis.ctw.weighting import LN2, Prior, log_add, log_odds_of_leaves
from ctwzip.analysis.readers.raw import Integers
from ctwzip.analysis.results import KT_PRIOR
from ctwzip.analysis.sequence import Sequence
from ctwzip.analysis.spec import Spec
from ctwzip.runtime.jit import i64, inline, kernel
from ctwzip.runtime.memo import Memo
from ctwzip.runtime.units import MIB

_UNSEEN = -1  # The last node has no visits, and stands for every context that never occurred.

_FEW_VISITS = 32  # up to this many are quicker to scan than to search
_NODE = np.dtype(
    [("start", np.uint32), ("stop", np.uint32), ("first_edge", np.int64), ("edges", np.int64)]
)

_Uint32s = NDArray[np.uint32]
_KEPT_ODDS = 256 * MIB  # the most memory for the cached `_Weights` of other alphabet sizes
_TREE_COST = 32  # bytes for each symbol and each node of the reference, besides the counting
_PIECE_COST = 48  # bytes a symbol

# A node on the way down. Its visits from `next` to `stop` belong to children still to be weighed.
_FRAME = np.dtype(
    [
        ("node", np.int64),
        ("next", np.int64),
        ("stop", np.int64),
        ("log_leaf", np.float64),
        ("log_split", np.float64),
    ]
)


class _Records(NamedTuple):
    """Symbols, and what lies before each record."""

    symbols: _Uint32s
    origins: Positions  # the start of each position's record
    past: _Uint32s  # most recent first


class _TreeIndex(NamedTuple):
    """A counted tree, indexed so that one context can be looked up without a scan."""

    records: _Records
    nodes: NDArray[Any]  # level after level
    positions: Positions  # of the visits
    symbols: _Uint32s  # of the visits
    edge_symbols: _Uint32s  # sorted within each node
    edge_children: NDArray[np.int64]
    visits_by_symbol: _Uint32s  # sorted within each symbol
    symbol_edges: NDArray[np.int64]  # in `visits_by_symbol`

    @classmethod
    def of(cls, counted: Contexts) -> "_TreeIndex":
        sequence, padding = counted.sequence, counted.sequence.padding
        past = np.full(counted.depth, padding, np.uint32)
        records = _Records(sequence.symbols.astype(np.uint32), sequence.origins(), past)
        positions, symbols = counted.visits
        nodes = np.zeros(sum(level.size for level in counted.levels) + 1, _NODE)
        edge_symbols, edge_children = np.zeros(nodes.size, np.uint32), np.arange(nodes.size)
        first = 0
        for depth, level in enumerate(counted.levels):
            here, below = slice(first, first + level.size), first + level.size
            own = nodes[here]
            own["start"], own["stop"] = level["start"], level["stop"]
            own["edges"], own["first_edge"] = level["children"], level["first_child"]
            own["first_edge"] += below
            if depth:
                visited = positions[level["start"]].astype(np.int64)
                back = visited - depth
                is_inside = back >= records.origins[visited]
                older = np.where(is_inside, records.symbols[back.clip(0)], padding)
                order = np.lexsort((older, contexts.parents_of(counted.levels[depth - 1])))
                edge_symbols[here], edge_children[here] = older[order], first + order
            first = below
        by_symbol = np.argsort(symbols, kind="stable").astype(np.uint32)
        symbol_edges = np.append(0, np.bincount(symbols).cumsum())
        visits = positions, symbols.astype(np.uint32)
        return cls(records, nodes, *visits, edge_symbols, edge_children, by_symbol, symbol_edges)


@inline
def _older_symbol(records: _Records, position: int, distance: int) -> int:
    back, origin = i64(position) - distance, i64(records.origins[position])
    return i64(records.symbols[back] if back >= origin else records.past[origin - back - 1])


@inline
def _lower_bound(ascending: _Uint32s, start: int, stop: int, value: int) -> int:
    while start < stop:
        middle = (start + stop) >> 1
        start, stop = (middle + 1, stop) if ascending[middle] < value else (start, middle)
    return start


@inline
def _child_of(tree: _TreeIndex, parent: int, older: int, depth: int) -> int:
    """The node at `depth` whose context is the parent's and then `older`."""
    node = tree.nodes[parent]
    if node.stop - node.start == 1:  # Nothing is counted below it, so it stands for its child too.
        is_same = _older_symbol(tree.records, tree.positions[node.start], depth) == older
        return parent if is_same else _UNSEEN
    stop = node.first_edge + node.edges
    edge = _lower_bound(tree.edge_symbols, node.first_edge, stop, older)
    is_found = edge < stop and tree.edge_symbols[edge] == older
    return i64(tree.edge_children[edge]) if is_found else _UNSEEN


@inline
def _count_in(tree: _TreeIndex, node: int, symbol: int) -> int:
    """How often a symbol followed the node's context."""
    start, stop = i64(tree.nodes[node].start), i64(tree.nodes[node].stop)
    if stop - start <= _FEW_VISITS:
        count = 0
        for each in tree.symbols[start:stop]:
            count += each == symbol
        return count
    if symbol >= tree.symbol_edges.size - 1:
        return 0
    end = tree.symbol_edges[i64(symbol) + 1]
    first = _lower_bound(tree.visits_by_symbol, tree.symbol_edges[symbol], end, start)
    end = min(end, first + stop - start)
    return _lower_bound(tree.visits_by_symbol, first, end, stop) - first


class _Weights(NamedTuple):
    """The reference's tree, weighted for one size of alphabet."""

    tree: _TreeIndex
    log_odds: Floats  # for each node, the posterior odds that it is a leaf
    alphabet_size: int
    depth: int


class _Walk(NamedTuple):
    records: _Records
    visits: Visits
    work: Workspace
    frames: NDArray[Any]


class PrimedTree:
    """A reference's counted tree. Threads may share it."""

    def __init__(self, reference: Sequence, spec: Spec) -> None:
        budget = spec.budget()
        self._spec = spec
        self._contexts = contexts.count(reference, spec.depth, budget)
        levels = self._contexts.levels
        nodes = sum(level.size for level in levels)
        used = sum(each.nbytes for each in levels) + _TREE_COST * (nodes + reference.symbols.size)
        budget.require_room(used, "learning the reference", "lower --depth")
        self._budget = budget.without(used)
        self._tree = _TreeIndex.of(self._contexts)
        room = min(_KEPT_ODDS, self._budget.left / 2)
        self._weights = Memo(most=max(1, int(room) // (np.float64().itemsize * nodes)))
        self._past = np.full(spec.depth, reference.padding, np.uint32)
        if spec.continues_reference:
            latest = reference.symbols[::-1][: spec.depth]
            self._past[: latest.size] = latest

    def bits(self, pieces: Sequence, edges: NDArray[np.int64], sizes: NDArray[np.int64]) -> Floats:
        """The code length of each piece, which has the coded positions from one edge to the next.

        Symbols are numbered as in the reference, and new ones follow. Each piece's alphabet has
        the size that `sizes` gives.
        """
        self._budget.require_room(_PIECE_COST * pieces.symbols.size, "scoring")
        records = _Records(pieces.symbols.astype(np.uint32), pieces.origins(), self._past)
        visits = Visits(pieces.coded.copy(), records.symbols[pieces.coded])
        walk = _Walk(
            records,
            visits,
            Workspace.beside(visits, Tally.over(len(pieces.alphabet)), np.uint32),
            np.zeros(self._spec.depth + 1, _FRAME),
        )
        log_pws = np.zeros(sizes.size)
        for size in np.unique(sizes).tolist():
            chosen = np.flatnonzero(sizes == size)
            _weigh_pieces(self._weights_for(size), walk, edges, chosen, log_pws)
        return np.maximum(0.0 - log_pws / LN2, 0.0)

    def _weights_for(self, alphabet_size: int) -> _Weights:
        """Every estimate depends on the alphabet's size, so each size needs its own weighing."""

        def weigh() -> _Weights:
            widened = replace(self._contexts.sequence, alphabet=tuple(range(alphabet_size)))
            counted = replace(self._contexts, sequence=widened)
            contexts.estimate_again(counted)
            prior = Prior.choose(self._spec.stop_prior, alphabet_size)
            of_unseen = [prior.log_stop - prior.log_split]
            log_odds = np.concatenate([*log_odds_of_leaves(counted, prior), of_unseen])
            return _Weights(self._tree, log_odds, alphabet_size, counted.depth)

        return self._weights.get(alphabet_size, weigh)


@inline
def _log_rising_from(base: float, count: int) -> float:
    return math.log(base) if count == 1 else math.lgamma(base + count) - math.lgamma(base)


@inline
def _log_estimate(weights: _Weights, node: int, own: Integers, tally: Tally) -> float:
    """The KT probability of some symbols, after those that the reference has at this node."""
    tree, distinct = weights.tree, contexts.tally_up(tally, own)
    total = np.int64(tree.nodes[node].stop - tree.nodes[node].start)
    log_pe = -_log_rising_from(total + KT_PRIOR * weights.alphabet_size, own.size)
    for symbol in tally.seen[:distinct]:
        log_pe += _log_rising_from(_count_in(tree, node, symbol) + KT_PRIOR, tally.counts[symbol])
    contexts.clear(tally, distinct)
    return log_pe


@inline
def _enter(weights: _Weights, walk: _Walk, depth: int, node: int, start: int, stop: int) -> None:
    frame = walk.frames[depth]
    own = Visits(walk.visits.positions[start:stop], walk.visits.symbols[start:stop])
    frame.log_leaf = _log_estimate(weights, node, own.symbols, walk.work.tally)
    frame.node, frame.next, frame.stop, frame.log_split = node, stop, stop, -math.inf
    # A symbol that is alone in its context has the same probability under every subtree.
    if depth == weights.depth or (node == _UNSEEN and stop - start == 1):
        return
    frame.next = start
    frame.log_split = -log_add(0.0, weights.log_odds[node])
    frame.log_leaf += frame.log_split + weights.log_odds[node]
    if stop - start > 1:
        keys = walk.work.keys[: own.positions.size]
        for index in range(keys.size):
            keys[index] = _older_symbol(walk.records, own.positions[index], depth + 1)
        contexts.clear(walk.work.tally, contexts.counting_sort(own, keys, walk.work))


@inline
def _weigh_piece(weights: _Weights, walk: _Walk, start: int, stop: int) -> float:
    records, positions, depth = walk.records, walk.visits.positions, 0
    _enter(weights, walk, 0, 0, start, stop)
    while True:
        frame = walk.frames[depth]
        if frame.next == frame.stop:
            log_pw = log_add(frame.log_leaf, frame.log_split)
            if depth == 0:
                return log_pw
            depth -= 1
            walk.frames[depth].log_split += log_pw
            continue
        first, depth = frame.next, depth + 1
        older = _older_symbol(records, positions[first], depth)
        frame.next += 1
        for position in positions[frame.next : frame.stop]:
            if _older_symbol(records, position, depth) != older:
                break
            frame.next += 1
        child = _child_of(weights.tree, frame.node, older, depth)
        _enter(weights, walk, depth, child, first, frame.next)


@kernel
def _weigh_pieces(
    weights: _Weights, walk: _Walk, edges: Integers, chosen: Integers, log_pws: Floats
) -> None:
    for piece in chosen:
        if edges[piece] < edges[piece + 1]:
            log_pws[piece] = _weigh_piece(weights, walk, edges[piece], edges[piece + 1])
