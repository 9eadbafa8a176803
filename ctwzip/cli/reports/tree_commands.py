"""The commands that fit a context tree: `tree` shows it, and `generate` samples from it."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from ctwzip.analysis import analyses
from ctwzip.analysis.spec import require_whole_bytes
from ctwzip.analysis.warnings import no_gain_warning
from ctwzip.cli import options
from ctwzip.cli.messages import STANDARD_STREAM, escape
from ctwzip.cli.output import open_output, stdout_encoding
from ctwzip.cli.reports import display, driver, tree_views
from ctwzip.cli.reports.driver import OpenInput


@click.command()
@options.files_argument
@driver.tree_options
@driver.json_option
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
    spec = driver.spec_from("tree", given)

    def report(file: OpenInput) -> None:
        analysis, _ = analyses.tree(file.read(), spec, top)
        in_drawing = None if as_json or dot else no_gain_warning(analysis)
        file.warn(*(each for each in analysis.warnings if each != in_drawing))
        if as_json:
            file.show_json(tree_views.fields(analysis))
        else:
            view = tree_views.graph if dot else tree_views.drawing
            display.show(view(file.name, analysis))

    return driver.for_each_input(files, spec, report)


@click.command()
@click.argument("file", default=STANDARD_STREAM, type=click.Path(readable=False, allow_dash=True))
@click.option(
    "-n",
    "length",
    type=click.IntRange(min=1),
    metavar="N",
    help="Draw N symbols; by default, as many as FILE has.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="S", help="The same S gives the same sample."
)
@driver.tree_options
@options.verbosity_options
def generate(file: str, length: int | None, seed: int | None, **given: Any) -> int:
    """Draw a sequence from the tree that fits FILE.

    The tree is the one that 'ctwzip tree' shows with the same options. With no FILE, or with -,
    read standard input.
    """
    spec = driver.spec_from("tree", given)
    with options.as_usage_error():
        require_whole_bytes(length, spec)

    def sample_from(file: OpenInput) -> None:
        from ctwzip.analysis.ctw import sampling

        with open_output(STANDARD_STREAM, file.source) as output:
            fitted, sequence = analyses.tree(file.read(), spec)
            file.warn(*fitted.warnings)
            parts = sampling.draw(fitted, sequence, length, seed)
            as_file = sampling.records_as_file if spec.ends else sampling.as_file
            chunks = as_file(parts, spec.symbols, sequence.one_char)
            for chunk in _escaped(chunks) if output.is_terminal else chunks:
                output.write(chunk)

    return driver.for_each_input([file], spec, sample_from)


def _escaped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Escape whatever a terminal would act on, and end with a newline."""
    text = "\n"
    for text in codecs.iterdecode(chunks, "utf-8", "surrogateescape"):
        lines = map(escape, text.split("\n"))
        yield "\n".join(lines).encode(stdout_encoding(), "backslashreplace")
    if not text.endswith("\n"):
        yield b"\n"
