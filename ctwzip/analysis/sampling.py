"""Draw a sequence from a fitted tree, with the probabilities that its leaves show."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.contexts import Floats
from ctwzip.analysis.results import KT_PRIOR, Context, ContextTree, Symbol
from ctwzip.analysis.symbols import Sequence
from ctwzip.jit import inline, kernel

_AT_ONCE = 60 * 8 * 1024  # whole lines of text, and whole bytes of bits
_LEAF = 0  # as a first child, where the root stands

Numbers = NDArray[np.int64]


class _Source(NamedTuple):
    """A tree as arrays. Each node's children lie side by side, as do its counts."""

    first_children: Numbers
    edges: Numbers  # of each node's part of `symbols` and `totals`
    symbols: Numbers
    totals: Numbers  # the sum of all the counts before each
    alphabet_size: int

    @classmethod
    def of(cls, tree: ContextTree, sequence: Sequence) -> "_Source":
        places = {symbol: place for place, symbol in enumerate(sequence.branches)}
        first_children = [_LEAF]
        contexts: dict[int, Context] = {}
        for context in tree.leaves:
            node = 0
            for symbol in context:
                if first_children[node] == _LEAF:
                    first_children[node] = len(first_children)
                    first_children += [_LEAF] * len(places)
                node = first_children[node] + places[symbol]
            contexts[node] = context
        edges, symbols, counts = [0], [], [0]
        for node in range(len(first_children)):
            if node in contexts:
                own = tree.leaves[contexts[node]].counts
                symbols += [places[symbol] for symbol in own]
                counts += own.values()
            edges.append(len(symbols))
        return cls(
            np.array(first_children, np.int64),
            np.array(edges, np.int64),
            np.array(symbols, np.int64),
            np.cumsum(counts, dtype=np.int64),
            len(sequence.alphabet),
        )


@inline
def _pick(source: _Source, leaf: int, chance: float) -> int:
    """KT draws from an urn that holds what followed the leaf, and half of each symbol."""
    first, stop = source.edges[leaf], source.edges[leaf + 1]
    count = source.totals[stop] - source.totals[first]
    drawn = chance * (count + KT_PRIOR * source.alphabet_size)
    if drawn >= count:
        return min(int((drawn - count) / KT_PRIOR), source.alphabet_size - 1)
    ball = source.totals[first] + int(drawn)
    return int(
        source.symbols[first + np.searchsorted(source.totals[first:stop], ball, "right") - 1]
    )


@kernel
def _continue(source: _Source, sample: Numbers, chances: Floats) -> None:
    """Fill the end of `sample`, which starts with its past."""
    start = sample.size - chances.size
    for position in range(start, sample.size):
        node, back = 0, position
        while source.first_children[node] != _LEAF:
            back -= 1
            node = source.first_children[node] + sample[back]
        sample[position] = _pick(source, node, chances[position - start])


def draw(
    tree: ContextTree, sequence: Sequence, depth: int, length: int, seed: int | None
) -> Iterator[list[Symbol]]:
    """One record, in parts. It has the past that the fitted sequence has."""
    source, chance = _Source.of(tree, sequence), np.random.default_rng(seed)
    names, first = np.array(sequence.alphabet, object), int(sequence.coded[0])
    past = np.array([sequence.symbol_before(first, back) for back in range(depth, 0, -1)], np.int64)
    for done in range(0, length, _AT_ONCE):
        count = min(_AT_ONCE, length - done)
        sample = np.append(past, np.zeros(count, np.int64))
        _continue(source, sample, chance.random(count))
        past = sample[count:]
        yield names[sample[depth:]].tolist()
