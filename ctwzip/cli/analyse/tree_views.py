"""Context trees, drawn for the terminal and as JSON."""

from collections.abc import Iterator
from typing import Any

from ctwzip.analysis import ContextTree, Leaf, TreeAnalysis, findings
from ctwzip.analysis.results import CodeLength, Symbol
from ctwzip.cli.analyse import figures, fitting, labels
from ctwzip.cli.analyse.labels import Labels
from ctwzip.cli.analyse.outline import Row, outline

_TERMINAL_LEAVES = 64
_CONTEXT_WIDTH = 40
_MOST_RAILS = 7  # so that a deep node has room for its name
_LARGEST_FULL_ALPHABET = 256  # beyond it, JSON has only the symbols that followed each leaf
_SMALLEST_EXPONENT = -1000  # below this power of two, a float soon underflows
_BYTES_NOTE = "stats gives other bits for bytes: it runs the compressor, which has many trees"


def drawing(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    yield from opening(name, analysis)
    for rank, tree in enumerate(analysis.trees, start=1):
        yield ""
        yield from caption(rank, tree)
        if len(tree.leaves) > _TERMINAL_LEAVES:
            yield cut_notice(_TERMINAL_LEAVES)
        yield from _table(tree, Labels.of(analysis))
    yield ""
    room = fitting.WIDTH - len(fitting.GAP)
    prediction = labels.odds(analysis.prediction, len(analysis.alphabet), room)
    yield from fitting.fold(["Prediction for the symbol after the end:", *prediction])


def opening(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    if doubt := findings.lack_of_gain(analysis):
        yield from fitting.paragraph(f"{doubt[0].upper()}{doubt[1:]}.")
        yield ""
    yield from fitting.headline(name, figures.summary(_evidence(analysis)))
    model = figures.exact_model(analysis.depth, analysis.alphabet, analysis.past)
    has_start = any(
        analysis.start in tuple(each[-1:]) for tree in analysis.trees for each in tree.leaves
    )
    yield model + f"; {analysis.start} is a record's start" * has_start
    if isinstance(analysis.alphabet[0], int):
        yield _BYTES_NOTE


def caption(rank: int, tree: ContextTree) -> Iterator[str]:
    count = len(tree.leaves)
    title = "MAP tree" if rank == 1 else f"Tree {rank}"
    size = "1 leaf" if count == 1 else f"{count} leaves"
    chances = f"prior {_power(-tree.tree_bits)}, posterior {_power(tree.log2_posterior)}"
    yield f"{title}: {size}, {chances}"
    yield from fitting.headline(
        "Code length",
        f"tree {tree.tree_bits:.1f} + parameters {tree.parameter_bits:.1f}"
        f" + data {tree.data_bits:.1f} = {tree.bits:.1f} bits",
    )


def cut_notice(most_leaves: int) -> str:
    return f"Cut for display to the {most_leaves} most frequent leaves; --json has them all"


def details(row: Row, room: int) -> list[str]:
    """What follows a leaf, or what is hidden below another node."""
    if row.leaf is None:
        return [f"({row.hidden_children} more not shown)"] if row.hidden_children else []
    listed = _listed(row.leaf, labels.MOST_PROBABILITIES if row.leaf.count else 0)
    return labels.odds(listed, len(row.leaf.alphabet), room)


def fields(analysis: TreeAnalysis) -> dict[str, Any]:
    trees = list(map(_tree_fields, analysis.trees))
    return figures.fields(_evidence(analysis)) | {
        "alphabet": analysis.alphabet,
        "depth": analysis.depth,
        "past": analysis.past,
        **({"start": analysis.start} if analysis.start else {}),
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


def _table(tree: ContextTree, names: Labels) -> Iterator[str]:
    rows = list(outline(tree, _TERMINAL_LEAVES))
    branches = list(_branches(rows, names))
    table = [(f"context, {names.direction}", "count", "next symbol")]
    contexts = [table[0][0], *(branch for branch, _ in branches)]
    counts = [table[0][1], *(str(row.leaf.count) for row in rows if row.leaf)]
    taken = sum(max(map(fitting.width, each)) + len(fitting.GAP) for each in (contexts, counts))
    for row, (branch, beneath) in zip(rows, branches, strict=True):
        first, *more = details(row, fitting.WIDTH - taken) or [""]
        table.append((branch, str(row.leaf.count) if row.leaf else "", first))
        table += ((beneath, "", line) for line in more)
    return fitting.columns(table, "<><")


def _branches(rows: list[Row], names: Labels) -> Iterator[tuple[str, str]]:
    """Each node with the lines that lead to it, and the lines that pass beneath it."""
    rails: list[str] = []  # what continues beneath each node above this row
    for row in rows:
        branch = beneath = ""
        if row.context:
            del rails[len(row.context) - 1 :]
            shown = "".join(
                rails if len(rails) <= _MOST_RAILS else ["…  ", *rails[1 - _MOST_RAILS :]]
            )
            rails.append("   " if row.is_last else "│  ")
            branch, beneath = shown + ("└─ " if row.is_last else "├─ "), shown + rails[-1]
        yield branch + names.context(row.context, _CONTEXT_WIDTH - len(branch)), beneath


def _power(exponent: float) -> str:
    return f"{2**exponent:.6g}" if exponent > _SMALLEST_EXPONENT else f"2^{exponent:.1f}"
