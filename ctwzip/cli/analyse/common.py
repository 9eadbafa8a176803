"""What both commands do: take the options of a sequence, read it, and print."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast, get_args

import click

from ctwzip.analysis import text
from ctwzip.analysis.memory import Allowance, TooLargeError
from ctwzip.analysis.settings import (
    DEFAULT_DEPTH,
    Kind,
    Options,
    Past,
    Settings,
    Task,
    settle,
)
from ctwzip.archive.file_io import read_chunks
from ctwzip.cli import messages, options, progress
from ctwzip.cli.inputs import Input, expand
from ctwzip.cli.output import print_page, stdout_encoding

DEPTH_HELP = f"The longest context, in symbols; {DEFAULT_DEPTH} by default."
_WITHOUT_UNICODE = str.maketrans("├└│─┤▁▂▃▄▅▆▇█…", "+`|-|___==###~")

# Each is passed by the name of its keyword in the Python API, and is None when not given.
sequence_options = options.combine(
    click.option(
        "--symbols",
        type=click.Choice(get_args(Kind)),
        help="What a symbol is; bytes by default. chars ignores white space; tokens lie between"
        " white space, commas or semicolons.",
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
        help="Start after a run of the alphabet's first symbol (zeros, the default), or use the"
        " first D symbols as context only.",
    ),
    click.option("--encoding", metavar="NAME", help="Of text. UTF-8, -16 and -32 are detected."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line."),
)


def settings_from(task: Task, given: dict[str, Any]) -> Settings:
    try:
        return settle(task, "bytes", cast(Options, given))
    except ValueError as error:
        raise click.UsageError(str(error)) from None


def for_each_input(files: Sequence[str], recursive: bool, action: Callable[[Input], None]) -> int:
    def act(path: str) -> None:
        with Input(path) as source:
            progress.announce_compiling()
            try:
                action(source)
            except TooLargeError as error:  # The usual advice, about blocks, would not help.
                raise messages.Refusal(str(error)) from None

    return messages.try_each(expand(files, recursive, lambda _: True), act)


def read_all(source: Input, settings: Settings) -> bytes:
    allowance, data = Allowance.within(settings.memory_limit), bytearray()
    for chunk in read_chunks(source):
        allowance.require(2 * max(source.size or 0, len(data)), "reading it")
        data += chunk
    suggest_symbols(source.path, bytes(data[: text.HEAD_SIZE]), settings.symbols)
    return bytes(data)


def suggest_symbols(path: str, head: bytes, kind: str) -> None:
    """Speak up if a file plainly is not what it is being read as."""
    match text.recognise(head):
        case (what, better) if kind in ("bytes", "bits") or (better == "fasta" != kind):
            cause = f"this looks like {what} but is being read as {kind}; try --symbols {better}"
            messages.warn(path, cause)


def pass_on(path: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        messages.warn(path, warning)


def show(lines: Iterable[str]) -> None:
    """Print a view, in ASCII where the terminal has nothing else."""
    page = "\n".join(lines)
    is_unicode = stdout_encoding().lower().startswith("utf")
    print_page(page if is_unicode else page.translate(_WITHOUT_UNICODE))


def show_json(path: str, fields: dict[str, Any]) -> None:
    print_page(json.dumps({"file": path, **fields}))
