"""What the commands do: take the options of a sequence, read it, and print."""

import functools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, cast, get_args

import click

from ctwzip.analysis import text
from ctwzip.analysis.memory import Allowance, TooLargeError, gather
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.results import Past
from ctwzip.analysis.scoring import Warn, require_lines
from ctwzip.analysis.settings import (
    DEFAULT_DEPTH,
    TEXT_KINDS,
    Kind,
    Options,
    Records,
    Settings,
    Task,
    settle,
)
from ctwzip.archive.file_io import read_chunks
from ctwzip.cli import messages, options, progress
from ctwzip.cli.inputs import Input, expand
from ctwzip.cli.output import open_output, print_page, stdout_encoding
from ctwzip.cli.references import is_part_of, open_reference
from ctwzip.common import Progress

DEPTH_HELP = f"The longest context, in symbols; {DEFAULT_DEPTH} by default."
_WITHOUT_UNICODE = str.maketrans("├└│─┤▁▂▃▄▅▆▇█…→", "+`|-|___==###~>")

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


def open_references(paths: Sequence[str]) -> list[NamedReference]:
    return [NamedReference(open_reference(path), path) for path in paths]


def settings_from(task: Task, given: dict[str, Any], each_line: bool = False) -> Settings:
    with options.as_usage_error():
        settings = settle(task, "bytes", cast(Options, given))
        if each_line:
            require_lines(settings)
    return settings


def for_each_input(
    files: Sequence[str],
    recursive: bool,
    action: Callable[[Input], None],
    references: Sequence[NamedReference] = (),
) -> int:
    known = [each.data for each in references]

    def is_wanted(path: str) -> bool:
        return not any(is_part_of(each, path) for each in known)

    def act(path: str) -> None:
        with Input(path) as source:
            if known:  # Printing must neither change a reference nor feed what is being read.
                with open_output(messages.STANDARD_STREAM, source, references=known):
                    pass
            progress.announce_compiling()
            try:
                action(source)
            except TooLargeError as error:  # The usual advice, about blocks, would not help.
                raise messages.Refusal(str(error)) from None

    return messages.try_each(expand(files, recursive, is_wanted), act)


def read_all(source: Input, settings: Settings) -> bytes:
    data = gather(read_chunks(source), Allowance.within(settings.memory_limit), source.size)
    suggest_symbols(source.path, data, settings.symbols)
    return data


def stream(source: Input, settings: Settings) -> Iterator[bytes]:
    for index, chunk in enumerate(read_chunks(source)):
        if index == 0:
            suggest_symbols(source.path, chunk, settings.symbols)
        yield chunk


def bar(
    source: Input, settings: Settings, passes: int = 1
) -> AbstractContextManager[Progress | None]:
    """Only the compressor's model tells of its progress."""
    total = source.size and source.size * passes
    return progress.progress_bar(source.path, total) if settings.method else nullcontext()


def suggest_symbols(path: str, head: bytes, kind: str) -> None:
    """Speak up if a file plainly is not bytes. The readers of text have doubts of their own."""
    if kind not in TEXT_KINDS and (found := text.recognise(head)):
        messages.warn(path, text.mismatch(found[0], kind, found[1]))


def warner(source: Input) -> Warn:
    return functools.partial(messages.warn, source.path)


def pass_on(path: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        messages.warn(path, warning)


def show(lines: Iterable[str]) -> None:
    """Print a view, in ASCII where the terminal has nothing else."""
    page = "\n".join(lines)
    is_unicode = stdout_encoding().lower().startswith("utf")
    print_page(page if is_unicode else page.translate(_WITHOUT_UNICODE))


def show_json(path: str, *objects: dict[str, Any]) -> None:
    print_page("\n".join(json.dumps({"file": path, **fields}) for fields in objects))
