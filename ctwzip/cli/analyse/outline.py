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


def outline(tree: ContextTree, most_leaves: int, with_empty: bool = True) -> Iterator[Row]:
    """The most frequent leaves, and the nodes above them."""
    leaves = {context: leaf for context, leaf in tree.leaves.items() if with_empty or leaf.count}
    kept = set(heapq.nlargest(most_leaves, leaves, key=lambda context: leaves[context].count))
    children: dict[Context, dict[Context, None]] = defaultdict(dict)  # ordered sets
    for context in filter(kept.__contains__, leaves):
        for length in range(len(context)):
            children[context[:length]][context[: length + 1]] = None
    hidden: dict[Context, set[Context]] = defaultdict(set)
    for context in leaves.keys() - kept:
        length = next(n for n in range(len(context)) if context[: n + 1] not in children)
        hidden[context[:length]].add(context[: length + 1])
    stack = [(next(iter(leaves))[:0], True)]
    while stack:
        context, is_last = stack.pop()
        below = list(children.get(context, ()))
        yield Row(context, leaves.get(context), len(hidden[context]), is_last)
        stack += [(child, child is below[-1]) for child in reversed(below)]
