"""Context trees, drawn for the terminal, for Graphviz and as JSON."""

import heapq
from collections.abc import Iterator
from typing import Any

from ctwzip.analysis import ContextTree, Leaf, TreeAnalysis
from ctwzip.analysis.results import CodeLength, Context, Symbol
from ctwzip.cli.analyse import figures
from ctwzip.cli.analyse.outline import Row, outline
from ctwzip.cli.messages import escape

TERMINAL_LEAVES = 64
GRAPHVIZ_LEAVES = 200
_MOST_PROBABILITIES = 5
_LONGEST_LABEL = 60
_LARGEST_FULL_ALPHABET = 256  # beyond it, JSON has only the symbols that followed each leaf
_SMALLEST_EXPONENT = -1000  # below this power of two, a float soon underflows


def drawing(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    evidence = _evidence(analysis)
    yield f"{name}: {figures.summary(evidence)}"
    yield f"CTW of depth {analysis.depth}, alphabet of {len(analysis.alphabet)}"
    for rank, tree in enumerate(analysis.trees, start=1):
        yield ""
        yield from _caption(rank, tree, TERMINAL_LEAVES)
        heading = ("context, most recent first", "count", "next symbol")
        yield from figures.columns([heading, *_branches(tree)], "<><")
    yield ""
    prediction = _odds(analysis.prediction, len(analysis.alphabet))
    yield f"Prediction for the symbol after the end: {prediction}"


def graphviz(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    yield "digraph contexts {"
    yield f"  label={_quote(name)}; labelloc=t; rankdir=LR; node [shape=box];"
    for rank, tree in enumerate(analysis.trees, start=1):
        yield f"  subgraph cluster_{rank} {{"
        yield f"    label={_quote(*_caption(rank, tree, GRAPHVIZ_LEAVES))};"
        names: dict[Context, str] = {}
        for row in outline(tree, GRAPHVIZ_LEAVES):
            names[row.context] = node = f"t{rank}n{len(names)}"
            count, odds = _details(row)
            label = _quote(*filter(None, (_label(row.context), count and f"count {count}", odds)))
            yield f"    {node} [label={label}{'' if row.leaf else ', style=rounded'}];"
            if row.context:
                edge = _quote(_label(row.context[-1:]))
                yield f"    {names[row.context[:-1]]} -> {node} [label={edge}];"
        yield "  }"
    yield "}"


def fields(analysis: TreeAnalysis) -> dict[str, Any]:
    trees = list(map(_tree_fields, analysis.trees))
    return figures.fields(_evidence(analysis)) | {
        "alphabet": analysis.alphabet,
        "depth": analysis.depth,
        "log2_evidence": analysis.log2_evidence,
        "prediction": analysis.prediction,
        **trees[0],
        **({"trees": trees} if len(trees) > 1 else {}),
    }


def _evidence(analysis: TreeAnalysis) -> CodeLength:
    return CodeLength(analysis.symbols, abs(analysis.log2_evidence))


def _tree_fields(tree: ContextTree) -> dict[str, Any]:
    names = ("prior", "posterior", "log2_posterior", "tree_bits", "parameter_bits", "data_bits")
    return {
        "leaves": list(tree.leaves),
        **{name: getattr(tree, name) for name in names},
        "counts": [leaf.counts for leaf in tree.leaves.values()],
        "probabilities": [_listed(leaf, _LARGEST_FULL_ALPHABET) for leaf in tree.leaves.values()],
    }


def _listed(leaf: Leaf, most: int) -> dict[Symbol, float]:
    """A leaf's probabilities: all, or if that is more than `most`, those of the symbols it saw."""
    symbols = leaf.alphabet if len(leaf.alphabet) <= most else leaf.counts
    return {symbol: leaf.probability(symbol) for symbol in symbols}


def _caption(rank: int, tree: ContextTree, most_leaves: int) -> Iterator[str]:
    count = len(tree.leaves)
    title = "MAP tree" if rank == 1 else f"Tree {rank}"
    size = "1 leaf" if count == 1 else f"{count} leaves"
    chances = f"prior {_power(-tree.tree_bits)}, posterior {_power(tree.log2_posterior)}"
    yield f"{title}: {size}, {chances}"
    yield (
        f"Code length: tree {tree.tree_bits:.1f} + parameters {tree.parameter_bits:.1f}"
        f" + data {tree.data_bits:.1f} = {tree.bits:.1f} bits"
    )
    if count > most_leaves:
        yield f"Cut for display to the {most_leaves} most frequent leaves; --json has them all"


def _branches(tree: ContextTree) -> Iterator[tuple[str, str, str]]:
    rails: list[str] = []  # what continues beneath each node above this row
    for row in outline(tree, TERMINAL_LEAVES):
        branch = ""
        if row.context:
            del rails[len(row.context) - 1 :]
            branch = "".join(rails) + ("└─ " if row.is_last else "├─ ")
            rails.append("   " if row.is_last else "│  ")
        yield branch + _label(row.context), *_details(row)


def _details(row: Row) -> tuple[str, str]:
    if row.leaf is None:
        return "", f"({row.hidden_children} more not shown)" if row.hidden_children else ""
    return str(row.leaf.count), _odds(
        _listed(row.leaf, _MOST_PROBABILITIES), len(row.leaf.alphabet)
    )


def _odds(probabilities: dict[Symbol, float], alphabet_size: int) -> str:
    """All of a small alphabet, in order; of a larger one, the likeliest of the symbols given."""
    if not probabilities:
        return f"(each: {1 / alphabet_size:.3g})"
    shown, rest = list(probabilities), []
    if alphabet_size > _MOST_PROBABILITIES:
        shown = heapq.nlargest(_MOST_PROBABILITIES - 1, shown, probabilities.__getitem__)
        rest = [f"(others: {1 - sum(probabilities[each] for each in shown):.3f})"]
    return "  ".join([*(f"{_label((each,))}: {probabilities[each]:.3f}" for each in shown), *rest])


def _label(context: Context) -> str:
    if not context:
        return "(root)"
    if isinstance(context, str):
        label = context
    elif isinstance(context[0], int):
        label = repr(bytes(map(int, context))).removeprefix("b")
    else:
        label = " ".join(map(str, context))
    return escape(label if len(label) <= _LONGEST_LABEL else label[:_LONGEST_LABEL] + "…")


def _power(exponent: float) -> str:
    return f"{2**exponent:.6g}" if exponent > _SMALLEST_EXPONENT else f"2^{exponent:.1f}"


def _quote(*lines: str) -> str:
    """A Graphviz string, in which backslashes, quotes and HTML entities all mean something."""
    table = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(line.translate(table) for line in lines) + '"'
