"""The `tree` command."""

from collections.abc import Sequence
from typing import Any

import click

from ctwzip.analysis import findings, tasks
from ctwzip.cli import options
from ctwzip.cli.analyse import choices, graphviz, printing, sources, tree_views
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import display_name


@click.command()
@options.files_argument
@choices.tree_options
@choices.json_option
@click.option("--dot", is_flag=True, help="Print for Graphviz.")
@click.option(
    "--top", type=click.IntRange(min=1), default=1, metavar="K", help="Show the K most probable."
)
@options.verbosity_options
def tree(files: Sequence[str], top: int, dot: bool, as_json: bool, **given: Any) -> int:
    """Show what the next symbol of each FILE depends on.

    This is the most probable (MAP) context tree. With no FILE, or with -, read standard input.
    """
    if dot and as_json:
        raise click.UsageError("--dot and --json are two formats; give one")
    settings = choices.settings_from("tree", given)

    def report(source: Input) -> None:
        analysis = tasks.tree(sources.read_all(source, settings), settings, top)
        drawn_doubt = None if as_json or dot else findings.lack_of_gain(analysis)
        printing.pass_on(source.path, (each for each in analysis.warnings if each != drawn_doubt))
        if as_json:
            printing.show_json(source.path, tree_views.fields(analysis))
        else:
            view = graphviz.graph if dot else tree_views.drawing
            printing.show(view(display_name(source.path), analysis))

    return sources.for_each_input(files, recursive=False, action=report)
