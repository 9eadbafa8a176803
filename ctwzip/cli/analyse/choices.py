"""The options that the commands share, and the settings that they make."""

from typing import Any, cast, get_args

import click

from ctwzip.analysis.results import Past
from ctwzip.analysis.scoring import require_lines
from ctwzip.analysis.settings import (
    DEFAULT_DEPTH,
    Kind,
    Options,
    Records,
    Settings,
    Task,
    settle,
)
from ctwzip.cli import options

DEPTH_HELP = f"The longest context, in symbols; {DEFAULT_DEPTH} by default."

# Each is passed by the name of its keyword in the Python API, and is None when not given.
sequence_options = options.combine(
    click.option(
        "--symbols",
        type=click.Choice(get_args(Kind)),
        help="What a symbol is; bytes by default. chars ignores white space; tokens lie between"
        " white space, commas or semicolons; fasta reads FASTQ too.",
    ),
    click.option(
        "--column", metavar="NAME|NUMBER", help="Take the symbols from this column of a CSV or TSV."
    ),
    click.option("--group-by", metavar="COLUMN", help="Make a record for each value in COLUMN."),
    click.option("--separator", metavar="CHAR", help="Between cells; detected by default."),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether the table names its columns; detected by default.",
    ),
    click.option(
        "--records",
        type=click.Choice(get_args(Records)),
        help="Make a record of each line. No context crosses records.",
    ),
    click.option(
        "--skip", metavar="SYMBOLS", help="Leave these out, such as N; each run ends a record."
    ),
    click.option(
        "--alphabet",
        metavar="SYMBOLS",
        help="Such as ACGT or up,down; by default, those that occur.",
    ),
    click.option(
        "--stop-prior",
        type=float,
        metavar="G",
        help="Prior probability that a node is a leaf; 1 - 2^(1-m) for m symbols by default.",
    ),
    click.option(
        "--past",
        type=click.Choice(get_args(Past)),
        help="What comes before a record: its start, as a context of its own; a run of the"
        " alphabet's first symbol; or its first D symbols, as context only. The default is zeros"
        " for plain bytes, bits, chars, tokens and FASTA, and otherwise start.",
    ),
    click.option("--encoding", metavar="NAME", help="Of text. UTF-8, -16 and -32 are detected."),
)
tree_options = options.combine(
    click.option("--depth", type=int, metavar="D", help=DEPTH_HELP),
    sequence_options,
    options.memory_option("Fail rather than use more than SIZE, such as 2G or 50%."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")


def references_option(help: str) -> options.Decorator[Any]:
    """`reference_paths`. They are opened only once all the options are known to be sound."""
    path = click.Path(readable=False)
    return click.option(
        "--ref", "reference_paths", multiple=True, metavar="PATH", type=path, help=help
    )


def widen_depth(command: click.Command, help: str) -> None:
    """Here --depth is not only the classic model's, so it has a wider range and meaning."""
    place = [option.name for option in command.params].index("depth")
    command.params[place] = click.Option(["--depth"], type=int, metavar="D", help=help)


def settings_from(task: Task, given: dict[str, Any], each_line: bool = False) -> Settings:
    with options.as_usage_error():
        settings = settle(task, "bytes", cast(Options, given))
        if each_line:
            require_lines(settings)
    return settings
