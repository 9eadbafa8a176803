"""Context trees, drawn for the terminal, as JSON and in Graphviz's DOT language."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ctwzip.analysis.results import CodeLength, Context, ContextTree, Leaf, Symbol, TreeAnalysis
from ctwzip.analysis.spec import NUCLEOTIDES
from ctwzip.analysis.warnings import no_gain_warning
from ctwzip.cli.messages import escape
from ctwzip.cli.reports import display
from ctwzip.cli.reports.display import CODE_LENGTH

_MOST_PROBABILITIES = 5
_LONGEST_SYMBOL = 20
_THEN = " → "
_DIRECTIONS = {True: "oldest first", False: "most recent first"}
_TERMINAL_LEAVES = 64
_CONTEXT_WIDTH = 40
_MOST_GUIDES = 7  # so that a deep node has room for its name
_LARGEST_FULL_ALPHABET = 256  # beyond it, JSON has only the symbols that followed each leaf
_SMALLEST_EXPONENT = -1000  # below this power of two, a float soon underflows
_BYTES_NOTE = "stats gives other bits for bytes: it runs the compressor, which has many trees"
_GRAPH_LEAVES = 200
_LONGEST_LABEL = 60
_INDENT = " " * 6
_WORD = re.compile(r"(?:\\.|[^\\ ]){1,30} *| +")  # never half of an escape

Labels = dict[Symbol, str]


def _is_oldest_first(analysis: TreeAnalysis) -> bool:
    """Words and text read oldest first. Digits and bases keep the order of the literature."""
    one_char = isinstance(next(iter(analysis.leaves)), str)
    letters = {str(each).upper() for each in analysis.alphabet if str(each).isalpha()}
    return not (one_char and letters <= NUCLEOTIDES | {"N"})


def _labels(analysis: TreeAnalysis) -> Labels:
    """A short name for each symbol. No two are alike."""
    names = ["(end)" if each == analysis.end else _spell((each,)) for each in analysis.alphabet]
    return dict(
        zip(analysis.alphabet, display.distinct_labels(names, _LONGEST_SYMBOL), strict=True)
    )


def _context_label(context: Context, room: int, oldest_first: bool, labels: Labels) -> str:
    """If it is too long, the recent end is cut, since the nodes above it show that."""
    if not context:
        return "(root)"
    if not oldest_first:
        return display.clip_start(_spell(context), room)
    text = _spell(context[::-1])
    if isinstance(context, tuple) and isinstance(context[0], str):
        is_plain = display.width(text) <= room and all(str(each).isprintable() for each in context)
        if not is_plain:
            text = _THEN.join(labels.get(each, str(each)) for each in context[::-1])
        room = max(room, _LONGEST_SYMBOL + 1)  # The oldest symbol tells it from its siblings.
    return display.clip(text, room)


def _probability_lines(probabilities: dict[Symbol, float], labels: Labels, room: int) -> list[str]:
    """List all of a small alphabet in order, or the likeliest of a large one on one line."""
    alphabet_size = len(labels)
    if not probabilities:
        return [f"(each: {1 / alphabet_size:.3g})"]
    is_small = alphabet_size <= _MOST_PROBABILITIES
    likeliest = heapq.nlargest(_MOST_PROBABILITIES - 1, probabilities, probabilities.__getitem__)
    shown = list(probabilities) if is_small else likeliest
    entries = [f"{labels[each]}: {probabilities[each]:.3f}" for each in shown]
    if is_small:
        return list(display.fold(entries, indent="", separator=display.GAP, room=room))
    rest = 1 - sum(probabilities[each] for each in shown)
    line = display.GAP.join([*entries, f"(others: {rest:.3f})"])
    while display.width(line) > room and entries:
        line = display.GAP.join(entries) + " …"
        entries.pop()
    return [line]


def _spell(symbols: Context) -> str:
    if isinstance(symbols, str):
        return escape(symbols)
    values = [each for each in symbols if isinstance(each, int)]
    if not values:
        return escape(_THEN.join(map(str, symbols)))
    start_mark = "".join(each for each in symbols if isinstance(each, str))
    return start_mark + repr(bytes(values)).removeprefix("b")


class _DrawnNode(NamedTuple):
    context: Context
    leaf: Leaf | None  # None for a node that splits
    hidden_children: int
    is_last: bool  # among the children of its parent that are shown


def _outline(tree: ContextTree, most_leaves: int, with_empty: bool = True) -> Iterator[_DrawnNode]:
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
        yield _DrawnNode(context, leaves.get(context), len(hidden[context]), is_last)
        stack += [(child, child is below[-1]) for child in reversed(below)]


def drawing(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    labels = _labels(analysis)
    yield from _opening(name, analysis)
    for rank, tree in enumerate(analysis.trees, start=1):
        yield ""
        yield from _caption(rank, tree)
        if len(tree.leaves) > _TERMINAL_LEAVES:
            yield _cut_notice(_TERMINAL_LEAVES)
        yield from _table(tree, _is_oldest_first(analysis), labels)
    yield ""
    room = display.WIDTH - len(display.GAP)
    prediction = _probability_lines(analysis.prediction, labels, room)
    which = "first symbol of a new record" if analysis.end else "symbol after the end"
    yield from display.fold([f"Prediction for the {which}:", *prediction])


def _opening(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    if warning := no_gain_warning(analysis):
        yield from display.paragraph(f"{warning[0].upper()}{warning[1:]}.")
        yield ""
    yield from display.headline(name, display.summary(_evidence(analysis)))
    yield display.exact_model(analysis.depth, analysis.alphabet, analysis.records)
    has_start = any(
        analysis.start in tuple(each[-1:]) for tree in analysis.trees for each in tree.leaves
    )
    yield display.past(analysis.past) + f"; it is written {analysis.start}" * has_start
    if isinstance(analysis.alphabet[0], int):
        yield _BYTES_NOTE


def _caption(rank: int, tree: ContextTree) -> Iterator[str]:
    count = len(tree.leaves)
    title = "MAP tree" if rank == 1 else f"Tree {rank}"
    size = "1 leaf" if count == 1 else f"{count} leaves"
    probabilities = f"prior {_power(-tree.tree_bits)}, posterior {_power(tree.log2_posterior)}"
    yield f"{title}: {size}, {probabilities}"
    yield from display.headline(
        "Code length",
        f"tree {tree.tree_bits:.1f} + parameters {tree.parameter_bits:.1f}"
        f" + data {tree.data_bits:.1f} = {tree.bits:.1f} bits",
    )


def _cut_notice(most_leaves: int) -> str:
    return f"Cut for display to the {most_leaves} most frequent leaves; --json has them all"


def _details(row: _DrawnNode, room: int, labels: Labels) -> list[str]:
    """The lines beside a node: a leaf's probabilities, or how many children are hidden."""
    if row.leaf is None:
        return [f"({row.hidden_children} more not shown)"] if row.hidden_children else []
    listed = _listed(row.leaf, _MOST_PROBABILITIES if row.leaf.count else 0)
    return _probability_lines(listed, labels, room)


def fields(analysis: TreeAnalysis) -> dict[str, Any]:
    trees = list(map(_tree_fields, analysis.trees))
    names = ("alphabet", "depth", "past", "start", "end", "records", "log2_evidence", "prediction")
    common = display.fields(_evidence(analysis), *CODE_LENGTH) | display.present(analysis, *names)
    return common | trees[0] | ({"trees": trees} if len(trees) > 1 else {})


def _evidence(analysis: TreeAnalysis) -> CodeLength:
    return CodeLength(analysis.symbols, abs(analysis.log2_evidence))


def _tree_fields(tree: ContextTree) -> dict[str, Any]:
    names = ("prior", "posterior", "log2_posterior", "tree_bits", "parameter_bits", "data_bits")
    return {
        "leaves": list(tree.leaves),
        **display.fields(tree, *names),
        "counts": [leaf.counts for leaf in tree.leaves.values()],
        "probabilities": [_listed(leaf, _LARGEST_FULL_ALPHABET) for leaf in tree.leaves.values()],
    }


def _listed(leaf: Leaf, most: int) -> dict[Symbol, float]:
    """A leaf's probabilities: all, or if that is more than `most`, those of the symbols it saw."""
    symbols = leaf.alphabet if len(leaf.alphabet) <= most else leaf.counts
    return {symbol: leaf.probability(symbol) for symbol in symbols}


def _table(tree: ContextTree, oldest_first: bool, labels: Labels) -> Iterator[str]:
    rows = list(_outline(tree, _TERMINAL_LEAVES))
    branches = list(_branches(rows, oldest_first, labels))
    table = [(f"context, {_DIRECTIONS[oldest_first]}", "count", "next symbol")]
    contexts = [table[0][0], *(branch for branch, _ in branches)]
    counts = [table[0][1], *(str(row.leaf.count) for row in rows if row.leaf)]
    taken = sum(max(map(display.width, each)) + len(display.GAP) for each in (contexts, counts))
    for row, (branch, beneath) in zip(rows, branches, strict=True):
        first, *more = _details(row, display.WIDTH - taken, labels) or [""]
        table.append((branch, str(row.leaf.count) if row.leaf else "", first))
        table += ((beneath, "", line) for line in more)
    return display.columns(table, "<><")


def _branches(
    rows: list[_DrawnNode], oldest_first: bool, labels: Labels
) -> Iterator[tuple[str, str]]:
    """For each node, its label after the tree's lines, and the lines for rows that continue it."""
    guides: list[str] = []  # what continues beneath each node above this row
    for row in rows:
        branch = beneath = ""
        if row.context:
            del guides[len(row.context) - 1 :]
            shown = "".join(
                guides if len(guides) <= _MOST_GUIDES else ["…  ", *guides[1 - _MOST_GUIDES :]]
            )
            guides.append("   " if row.is_last else "│  ")
            branch, beneath = shown + ("└─ " if row.is_last else "├─ "), shown + guides[-1]
        room = _CONTEXT_WIDTH - len(branch)
        yield branch + _context_label(row.context, room, oldest_first, labels), beneath


def _power(exponent: float) -> str:
    return f"{2**exponent:.6g}" if exponent > _SMALLEST_EXPONENT else f"2^{exponent:.1f}"


def graph(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    oldest_first, labels = _is_oldest_first(analysis), _labels(analysis)
    direction = _DIRECTIONS[oldest_first]
    key = f"Contexts are written {direction}. Each edge goes one symbol further back."
    title = [*_opening(name, analysis), *display.paragraph(key)]
    yield "digraph contexts {"
    yield "  labelloc=t; rankdir=LR; node [shape=box];"
    yield from _labelled("  label=", title, ";")
    for rank, tree in enumerate(analysis.trees, start=1):
        yield f"  subgraph cluster_{rank} {{"
        yield from _labelled("    label=", list(_graph_caption(rank, tree)), ";")
        nodes: dict[Context, str] = {}
        for row in _outline(tree, _GRAPH_LEAVES, with_empty=False):
            nodes[row.context] = node = f"t{rank}n{len(nodes)}"
            lines = [_context_label(row.context, _LONGEST_LABEL, oldest_first, labels)]
            lines += [f"count {row.leaf.count}"] if row.leaf else []
            lines += _details(row, _LONGEST_LABEL, labels)
            style = "" if row.leaf else "style=rounded, "
            yield from _labelled(f"    {node} [{style}label=", lines, "];")
            if row.context:
                edge = f"    {nodes[row.context[:-1]]} -> {node} [label="
                oldest = row.context[-1]
                yield from _labelled(edge, [labels.get(oldest, str(oldest))], "];")
        yield "  }"
    yield "}"


def _graph_caption(rank: int, tree: ContextTree) -> Iterator[str]:
    yield from _caption(rank, tree)
    used = sum(bool(leaf.count) for leaf in tree.leaves.values())
    if used < len(tree.leaves):
        yield f"Leaves that never occur are left out: {len(tree.leaves) - used}"
    if used > _GRAPH_LEAVES:
        yield _cut_notice(_GRAPH_LEAVES)


def _labelled(before: str, lines: list[str], after: str) -> Iterator[str]:
    """A statement with a string in it, which DOT lets continue on the next line after a +."""
    # In such a string, backslashes, quotes and HTML entities all mean something.
    table = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    *others, last = (line.translate(table) for line in lines)
    texts = [*(f"{line}\\n" for line in others), last]
    whole = f'{before}"{"".join(texts)}"{after}'
    if display.width(whole) <= display.WIDTH:
        yield whole
        return
    room = display.WIDTH - len(f'{_INDENT}+ ""{after}')
    words = (_WORD.findall(text) for text in texts)
    parts = [
        part for each in words for part in display.fold(each, indent="", separator="", room=room)
    ]
    yield before
    for index, part in enumerate(parts, start=1):
        yield f'{_INDENT}{"+" if index > 1 else " "} "{part}"{after * (index == len(parts))}'
