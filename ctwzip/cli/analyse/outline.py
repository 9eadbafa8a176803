"""The part of a context tree that is shown, as rows in the order of drawing."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ctwzip.analysis import ContextTree, Leaf
from ctwzip.analysis.results import Context


class Row(NamedTuple):
    context: Context
    leaf: Leaf | None  # None for a node that splits
    hidden_children: int
    is_last: bool  # among the children of its parent that are shown


def outline(tree: ContextTree, most_leaves: int) -> Iterator[Row]:
    """The most frequent leaves, and the nodes above them."""
    leaves = tree.leaves
    kept = set(heapq.nlargest(most_leaves, leaves, key=lambda context: leaves[context].count))
    children: dict[Context, dict[Context, None]] = defaultdict(dict)  # ordered sets
    for context in filter(kept.__contains__, leaves):
        for length in range(len(context)):
            children[context[:length]][context[: length + 1]] = None
    any_context, any_leaf = next(iter(leaves.items()))
    stack = [(any_context[:0], True)]
    while stack:
        context, is_last = stack.pop()
        below = list(children.get(context, ()))
        hidden = len(any_leaf.alphabet) - len(below) if below else 0
        yield Row(context, leaves.get(context), hidden, is_last)
        stack += [(child, child is below[-1]) for child in reversed(below)]
