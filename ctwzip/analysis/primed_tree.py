"""A counted tree, indexed so that one context can be looked up without going through the rest."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.contexts import Contexts, Positions, parents_of
from ctwzip.analysis.symbols import Sequence
from ctwzip.jit import i64, inline

UNSEEN = -1  # The last node has no visits, and stands for every context that never occurred.

_FEW_VISITS = 32  # are quicker to go through than to search
_NODE = np.dtype(
    [("start", np.uint32), ("stop", np.uint32), ("first_edge", np.int64), ("edges", np.int64)]
)

Numbers = NDArray[np.uint32]


class Text(NamedTuple):
    """Symbols, and what lies before each record."""

    symbols: Numbers
    origins: Positions  # the start of each position's record
    past: Numbers  # most recent first

    @classmethod
    def of(cls, sequence: Sequence, past: Numbers) -> "Text":
        return cls(sequence.symbols.astype(np.uint32), sequence.origins(), past)


class Tree(NamedTuple):
    text: Text
    nodes: NDArray[Any]  # level after level
    positions: Positions  # of the visits
    symbols: Numbers  # of the visits
    edge_symbols: Numbers  # each node's in rising order
    edge_children: NDArray[np.int64]
    visits_by_symbol: Numbers  # each symbol's in rising order
    symbol_edges: NDArray[np.int64]  # in `visits_by_symbol`

    @classmethod
    def of(cls, contexts: Contexts) -> "Tree":
        padding = contexts.sequence.padding
        text = Text.of(contexts.sequence, np.full(contexts.depth, padding, np.uint32))
        positions, symbols = contexts.visits
        nodes = np.zeros(sum(level.size for level in contexts.levels) + 1, _NODE)
        edge_symbols, edge_children = np.zeros(nodes.size, np.uint32), np.arange(nodes.size)
        first = 0
        for depth, level in enumerate(contexts.levels):
            here, below = slice(first, first + level.size), first + level.size
            own = nodes[here]
            own["start"], own["stop"] = level["start"], level["stop"]
            own["edges"], own["first_edge"] = level["children"], level["first_child"]
            own["first_edge"] += below
            if depth:
                visited = positions[level["start"]].astype(np.int64)
                back = visited - depth
                older = np.where(back >= text.origins[visited], text.symbols[back.clip(0)], padding)
                order = np.lexsort((older, parents_of(contexts.levels[depth - 1])))
                edge_symbols[here], edge_children[here] = older[order], first + order
            first = below
        by_symbol = np.argsort(symbols, kind="stable").astype(np.uint32)
        symbol_edges = np.append(0, np.bincount(symbols).cumsum())
        visits = positions, symbols.astype(np.uint32)
        return cls(text, nodes, *visits, edge_symbols, edge_children, by_symbol, symbol_edges)


@inline
def older_symbol(text: Text, position: int, distance: int) -> int:
    back, origin = i64(position) - distance, i64(text.origins[position])
    return i64(text.symbols[back] if back >= origin else text.past[origin - back - 1])


@inline
def _first_not_below(rising: Numbers, start: int, stop: int, value: int) -> int:
    while start < stop:
        middle = (start + stop) >> 1
        start, stop = (middle + 1, stop) if rising[middle] < value else (start, middle)
    return start


@inline
def child_of(tree: Tree, parent: int, older: int, depth: int) -> int:
    """The node at `depth` whose context is the parent's and then `older`."""
    node = tree.nodes[parent]
    if node.stop - node.start == 1:  # Nothing is counted below it, so it stands for its child too.
        is_same = older_symbol(tree.text, tree.positions[node.start], depth) == older
        return parent if is_same else UNSEEN
    stop = node.first_edge + node.edges
    edge = _first_not_below(tree.edge_symbols, node.first_edge, stop, older)
    is_found = edge < stop and tree.edge_symbols[edge] == older
    return i64(tree.edge_children[edge]) if is_found else UNSEEN


@inline
def count_in(tree: Tree, node: int, symbol: int) -> int:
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
    first = _first_not_below(tree.visits_by_symbol, tree.symbol_edges[symbol], end, start)
    end = min(end, first + stop - start)
    return _first_not_below(tree.visits_by_symbol, first, end, stop) - first
