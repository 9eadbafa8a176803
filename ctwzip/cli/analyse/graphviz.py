"""Context trees in Graphviz's DOT language."""

import re
from collections.abc import Iterator

from ctwzip.analysis import ContextTree, TreeAnalysis
from ctwzip.analysis.results import Context
from ctwzip.cli.analyse import fitting, labels, tree_views
from ctwzip.cli.analyse.labels import Labels
from ctwzip.cli.analyse.outline import Row, outline

_MOST_LEAVES = 200
_LONGEST_LABEL = 60
_INDENT = " " * 6
_WORD = re.compile(r"(?:\\.|[^\\ ]){1,30} *| +")  # never half of an escape


def graph(name: str, analysis: TreeAnalysis) -> Iterator[str]:
    names = Labels.of(analysis)
    key = f"Contexts are written {names.direction}. Each edge goes one symbol further back."
    title = [*tree_views.opening(name, analysis), *fitting.paragraph(key)]
    yield "digraph contexts {"
    yield "  labelloc=t; rankdir=LR; node [shape=box];"
    yield from _labelled("  label=", title, ";")
    for rank, tree in enumerate(analysis.trees, start=1):
        yield f"  subgraph cluster_{rank} {{"
        yield from _labelled("    label=", list(_caption(rank, tree)), ";")
        nodes: dict[Context, str] = {}
        for row in outline(tree, _MOST_LEAVES, with_empty=False):
            nodes[row.context] = node = f"t{rank}n{len(nodes)}"
            lines = [names.context(row.context, _LONGEST_LABEL), *_details(row)]
            style = "" if row.leaf else "style=rounded, "
            yield from _labelled(f"    {node} [{style}label=", lines, "];")
            if row.context:
                edge = f"    {nodes[row.context[:-1]]} -> {node} [label="
                yield from _labelled(edge, [labels.symbol(row.context[-1])], "];")
        yield "  }"
    yield "}"


def _caption(rank: int, tree: ContextTree) -> Iterator[str]:
    yield from tree_views.caption(rank, tree)
    used = sum(bool(leaf.count) for leaf in tree.leaves.values())
    if used < len(tree.leaves):
        yield f"Leaves that never occur are left out: {len(tree.leaves) - used}"
    if used > _MOST_LEAVES:
        yield tree_views.cut_notice(_MOST_LEAVES)


def _details(row: Row) -> list[str]:
    count = [f"count {row.leaf.count}"] if row.leaf else []
    return count + tree_views.details(row, _LONGEST_LABEL)


def _labelled(before: str, lines: list[str], after: str) -> Iterator[str]:
    """A statement with a string in it, which DOT lets continue on the next line after a +."""
    # In such a string, backslashes, quotes and HTML entities all mean something.
    table = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    *others, last = (line.translate(table) for line in lines)
    texts = [*(f"{line}\\n" for line in others), last]
    whole = f'{before}"{"".join(texts)}"{after}'
    if fitting.width(whole) <= fitting.WIDTH:
        yield whole
        return
    room = fitting.WIDTH - len(f'{_INDENT}+ ""{after}')
    words = (_WORD.findall(text) for text in texts)
    parts = [part for each in words for part in fitting.fold(each, indent="", joint="", room=room)]
    yield before
    for index, part in enumerate(parts, start=1):
        yield f'{_INDENT}{"+" if index > 1 else " "} "{part}"{after * (index == len(parts))}'
