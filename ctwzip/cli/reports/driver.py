"""From the command line to each open input: the shared options, and the loop over the files."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, cast, get_args

import click

from ctwzip.analysis.memory import TooLargeError, gather
from ctwzip.analysis.readers.warnings import detect_format, wrong_kind_warning
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.results import Past
from ctwzip.analysis.spec import (
    BINARY_KINDS,
    DEFAULT_DEPTH,
    Keywords,
    Mode,
    Records,
    Spec,
    SymbolKind,
    make_spec,
)
from ctwzip.cli import messages, options
from ctwzip.cli.bar import announce_compiling, progress_bar
from ctwzip.cli.inputs import Input, expand
from ctwzip.cli.output import open_output, print_page
from ctwzip.cli.references import is_part_of, open_reference, refuse_shared_pipes
from ctwzip.runtime.file_io import read_chunks
from ctwzip.runtime.progress import Progress

DEPTH_HELP = f"The longest context, in symbols; {DEFAULT_DEPTH} by default."
_repeatable = partial(click.option, multiple=True)  # The last counts; `spec_from` warns of others.

# Each is passed by the name of its keyword in the Python API, and is None when not given.
sequence_options = options.combine(
    click.option(
        "--symbols",
        type=click.Choice(get_args(SymbolKind)),
        help="What a symbol is; bytes by default. chars ignores white space; tokens lie between"
        " white space, commas or semicolons; fasta reads FASTQ too.",
    ),
    _repeatable(
        "--column", metavar="NAME|NUMBER", help="Take symbols from this column of a CSV or TSV."
    ),
    _repeatable(
        "--across",
        metavar="FIRST:LAST",
        help="Read along each row of a table, from column FIRST to LAST, as one record.",
    ),
    _repeatable(
        "--group-by",
        metavar="COLUMN",
        help="Join the rows that have the same value in COLUMN into one record.",
    ),
    click.option(
        "--separator", metavar="CHAR", help="What separates a table's cells; detected by default."
    ),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether the table names its columns; detected by default.",
    ),
    click.option(
        "--records",
        type=click.Choice(get_args(Records)),
        help="Treat each line as a record: a sequence of its own, with no context from the others.",
    ),
    click.option(
        "--ends",
        is_flag=True,
        help="Add a symbol for the end of each record, so that it is predicted too.",
    ),
    click.option(
        "--skip", metavar="SYMBOLS", help="Leave these out, such as N; each run ends a record."
    ),
    click.option(
        "--alphabet",
        metavar="SYMBOLS",
        help="The possible symbols, such as ACGT or up,down; by default, those that occur.",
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
    click.option(
        "--encoding", metavar="NAME", help="The text's encoding. UTF-8, -16 and -32 are detected."
    ),
)
tree_options = options.combine(
    click.option("--depth", type=int, metavar="D", help=DEPTH_HELP),
    sequence_options,
    options.memory_option("Fail rather than use more than SIZE, such as 2G or 50%."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
measuring_options = options.combine(
    sequence_options,
    json_option,
    options.model_options,
    options.resource_options,
    options.recursive_option,
    options.verbosity_options,
)


@dataclass(frozen=True)
class OpenInput:
    """One file of a command: how to read it, and how to report on it."""

    source: Input
    spec: Spec

    @property
    def name(self) -> str:
        return messages.display_name(self.source.path)

    def read(self) -> bytes:
        data = gather(read_chunks(self.source), self.spec.budget(), self.source.size)
        self.check_kind(data)
        return data

    def chunks(self) -> Iterator[bytes]:
        for index, chunk in enumerate(read_chunks(self.source)):
            if index == 0:
                self.check_kind(chunk)
            yield chunk

    def check_kind(self, head: bytes) -> None:
        """Warn if bytes or bits are clearly something else. Text readers do their own checks."""
        if self.spec.symbols in BINARY_KINDS and (found := detect_format(head)):
            self.warn(wrong_kind_warning(found[0], self.spec.symbols, found[1]))

    def progress_bar(self, passes: int = 1) -> AbstractContextManager[Progress | None]:
        """Only the compressor's model reports its progress."""
        total = self.source.size and self.source.size * passes
        return progress_bar(self.source.path, total) if self.spec.method else nullcontext()

    def warn(self, *warnings: str) -> None:
        for warning in warnings:
            messages.warn(self.source.path, warning)

    def show_json(self, *objects: dict[str, Any]) -> None:
        print_page("\n".join(json.dumps({"file": self.source.path, **each}) for each in objects))


def references_option(help: str) -> options.Decorator[Any]:
    """Passes `reference_paths`, which are opened only after all the options are checked."""
    path = click.Path(readable=False)
    return click.option(
        "--ref", "reference_paths", multiple=True, metavar="PATH", type=path, help=help
    )


def widen_depth(command: click.Command, help: str) -> None:
    """Replace the compressor's --depth, which is the classic model's, with a wider one."""
    index = [option.name for option in command.params].index("depth")
    command.params[index] = click.Option(["--depth"], type=int, metavar="D", help=help)


def spec_from(mode: Mode, given: dict[str, Any]) -> Spec:
    for name in "column", "across", "group_by":
        *others, given[name] = given[name] or [None]
        if set(others) - {given[name]}:
            option = "--" + name.replace("_", "-")
            _warn(f"only the last {option}, {given[name]!r}, is used; join the columns to use more")
    with options.as_usage_error():
        spec = make_spec(mode, "bytes", cast(Keywords, given))
    if mode == "each-line" and (spec.records or spec.table) and not spec.ends:
        _warn("a record that stops early will look usual; --ends scores its end too")
    return spec


def _warn(cause: str) -> None:
    if messages.verbosity() > messages.Verbosity.QUIET:
        messages.say(f"ctwzip: warning: {cause}")


def open_references(paths: Sequence[str], files: Sequence[str]) -> list[NamedReference]:
    refuse_shared_pipes(paths, files)
    return [NamedReference(open_reference(path), path) for path in paths]


def for_each_input(
    files: Sequence[str],
    spec: Spec,
    action: Callable[[OpenInput], None],
    references: Sequence[NamedReference] = (),
    recursive: bool = False,
) -> int:
    known = [each.data for each in references]

    def is_wanted(path: str) -> bool:
        return not any(is_part_of(each, path) for each in known)

    def act(path: str) -> None:
        with Input(path) as source:
            if known:  # Printing must neither change a reference nor feed what is being read.
                with open_output(messages.STANDARD_STREAM, source, references=known):
                    pass
            announce_compiling()
            try:
                action(OpenInput(source, spec))
            except TooLargeError as error:  # The usual advice, about block sizes, would not help.
                raise messages.Refusal(str(error)) from None

    return messages.try_each(expand(files, recursive, is_wanted), act)
