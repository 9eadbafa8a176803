"""Draw a sequence from a fitted tree, and write it so that the same `--symbols` reads it back."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.ctw.contexts import Floats
from ctwzip.analysis.results import END, KT_PRIOR, Context, ContextTree, Symbol, TreeAnalysis
from ctwzip.analysis.sequence import Sequence
from ctwzip.runtime.jit import inline, kernel

_NO_END = -1
_AT_ONCE = 60 * 8 * 1024  # symbols; a multiple of the line length and of the bits in a byte
_LINE_LENGTH = 60
_LEAF = 0  # the first child of a leaf: 0 is the root, which is nobody's child

_Int64s = NDArray[np.int64]


class _FlatTree(NamedTuple):
    """A tree as arrays. Each node's children lie side by side, as do its counts."""

    first_children: _Int64s
    edges: _Int64s  # of each node's part of `symbols` and `totals`
    symbols: _Int64s
    totals: _Int64s  # the sum of all the counts before each
    alphabet_size: int

    @classmethod
    def of(cls, tree: ContextTree, sequence: Sequence) -> "_FlatTree":
        indices = {symbol: index for index, symbol in enumerate(sequence.branches)}
        first_children = [_LEAF]
        contexts: dict[int, Context] = {}
        for context in tree.leaves:
            node = 0
            for symbol in context:
                if first_children[node] == _LEAF:
                    first_children[node] = len(first_children)
                    first_children += [_LEAF] * len(indices)
                node = first_children[node] + indices[symbol]
            contexts[node] = context
        edges, symbols, counts = [0], [], [0]
        for node in range(len(first_children)):
            if node in contexts:
                own = tree.leaves[contexts[node]].counts
                symbols += [indices[symbol] for symbol in own]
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
def _pick(flat: _FlatTree, leaf: int, uniform: float) -> int:
    """Sample from KT as from a Polya urn that holds the leaf's counts and half of each symbol."""
    first, stop = flat.edges[leaf], flat.edges[leaf + 1]
    count = flat.totals[stop] - flat.totals[first]
    drawn = uniform * (count + KT_PRIOR * flat.alphabet_size)
    if drawn >= count:
        return min(int((drawn - count) / KT_PRIOR), flat.alphabet_size - 1)
    ball = flat.totals[first] + int(drawn)
    return int(flat.symbols[first + np.searchsorted(flat.totals[first:stop], ball, "right") - 1])


@kernel
def _continue(
    flat: _FlatTree, sample: _Int64s, uniforms: Floats, opening: _Int64s, end: int
) -> None:
    """Fill the end of `sample`, which starts with its past. After `end`, the past is `opening`."""
    start = sample.size - uniforms.size
    for position in range(start, sample.size):
        node, back, past = 0, position, sample
        while flat.first_children[node] != _LEAF:
            back -= 1
            if past[back] == end:
                past, back = opening, opening.size - 1
            node = flat.first_children[node] + past[back]
        sample[position] = _pick(flat, node, uniforms[position - start])


def draw(
    fitted: TreeAnalysis, sequence: Sequence, length: int | None, seed: int | None
) -> Iterator[list[Symbol]]:
    """A sample, in parts. It has the past of the fitted sequence, and by default its length.

    Without ends it is one record. With them it is many, and goes on until the last has ended.
    """
    flat, rng = _FlatTree.of(fitted.trees[0], sequence), np.random.default_rng(seed)
    names, first = np.array(sequence.alphabet, object), int(sequence.coded[0])
    depth, left = fitted.depth, length or sequence.symbols.size
    past = np.array([sequence.symbol_before(first, back) for back in range(depth, 0, -1)], np.int64)
    opening, end = past, _NO_END if sequence.end is None else sequence.end
    is_within_record = False
    while left > 0 or is_within_record:
        count = max(min(_AT_ONCE, left), 1)
        sample = np.append(past, np.zeros(count, np.int64))
        _continue(flat, sample, rng.random(count), opening, end)
        past, left = sample[count:], left - count
        is_within_record = end not in (_NO_END, sample[-1])
        yield names[sample[depth:]].tolist()


def records(parts: Iterable[list[Symbol]]) -> Iterator[list[Symbol]]:
    """Cut a sample at its ends, and drop the records that are empty."""
    runs = itertools.groupby(itertools.chain.from_iterable(parts), lambda symbol: symbol == END)
    return (list(run) for is_end, run in runs if not is_end)


def records_as_file(parts: Iterable[list[Symbol]], kind: str, one_char: bool) -> Iterator[bytes]:
    """A line or a FASTA record each. Symbols that may hold spaces make a table."""
    if kind == "lines":
        yield b"record,symbol\n"
    for number, record in enumerate(records(parts), start=1):
        names = list(map(str, record))
        if kind == "lines":
            quoted = (name.replace('"', '""') for name in names)
            yield "".join(f'{number},"{name}"\n' for name in quoted).encode()
        else:
            header = f">generated-{number}\n" * (kind == "fasta")
            yield f"{header}{('' if one_char else ' ').join(names)}\n".encode()


def as_file(parts: Iterable[list[Symbol]], kind: str, one_char: bool) -> Iterator[bytes]:
    if kind == "fasta" and one_char:
        yield b">generated\n"
    for part in parts:
        if kind == "bytes":
            yield bytes(map(int, part))
        elif kind == "bits":
            yield int("".join(map(str, part)), 2).to_bytes(len(part) // 8, "big")
        elif one_char:
            text, starts = "".join(map(str, part)), range(0, len(part), _LINE_LENGTH)
            yield "".join(text[at : at + _LINE_LENGTH] + "\n" for at in starts).encode()
        else:
            yield "".join(str(symbol).replace("\n", " ") + "\n" for symbol in part).encode()
