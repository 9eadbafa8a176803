"""The `generate` command."""

import codecs
from collections.abc import Iterable, Iterator
from typing import Any

import click

from ctwzip.analysis import tasks, writing
from ctwzip.cli import options
from ctwzip.cli.analyse import choices, printing, sources
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import STANDARD_STREAM, escape
from ctwzip.cli.output import open_output, stdout_encoding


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
@choices.tree_options
@options.verbosity_options
def generate(file: str, length: int | None, seed: int | None, **given: Any) -> int:
    """Draw a sequence from the tree that fits FILE.

    The tree is the one that 'ctwzip tree' shows with the same options. With no FILE, or with -,
    read standard input.
    """
    settings = choices.settings_from("tree", given)
    with options.as_usage_error():
        writing.require_writable(length or 0, settings.symbols)

    def sample_from(source: Input) -> None:
        with open_output(STANDARD_STREAM, source) as output:
            sample = tasks.generate(sources.read_all(source, settings), settings, length, seed)
            printing.pass_on(source.path, sample.fitted.warnings)
            chunks = writing.as_file(sample.parts, settings.symbols, sample.spelled)
            for chunk in _harmless(chunks) if output.is_terminal else chunks:
                output.write(chunk)

    return sources.for_each_input([file], recursive=False, action=sample_from)


def _harmless(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """With nothing that a terminal would act on, and a newline at the end."""
    text = "\n"
    for text in codecs.iterdecode(chunks, "utf-8", "surrogateescape"):
        lines = map(escape, text.split("\n"))
        yield "\n".join(lines).encode(stdout_encoding(), "backslashreplace")
    if not text.endswith("\n"):
        yield b"\n"
