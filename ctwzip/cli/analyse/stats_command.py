"""The `stats` command: one line a file, or a closer look at its models, parts or lines."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import click

from ctwzip.analysis import Profile, Stats, tasks
from ctwzip.analysis.alphabets import BINARY_KINDS
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.settings import Settings, Task
from ctwzip.analysis.text import HEAD_SIZE
from ctwzip.blocks import DEFAULT_DEPTH as CLASSIC_DEPTH
from ctwzip.cli import options
from ctwzip.cli.analyse import (
    choices,
    comparison_views,
    figures,
    fitting,
    line_views,
    printing,
    profile_views,
    sources,
)
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import STANDARD_STREAM, display_name
from ctwzip.cli.output import open_output
from ctwzip.cli.references import warn_if_useless
from ctwzip.cli.stdio import STDOUT
from ctwzip.system import system


@dataclass(frozen=True)
class _ProfileRequest:
    window: int | None
    csv: bool
    html: str | None
    force: bool

    def __bool__(self) -> bool:
        return self.window is not None or self.html is not None


@click.command()
@options.files_argument
@choices.references_option("Learn from this file or directory first.")
@click.option("--each-line", is_flag=True, help="Score each line or FASTA record on its own.")
@click.option(
    "--top", type=click.IntRange(min=1), metavar="N", help="Show only the N oddest lines."
)
@click.option("--compare", is_flag=True, help="Set CTW beside other models.")
@click.option("--all", "with_all", is_flag=True, help="Compare, and show the hopeless rows too.")
@click.option("--profile", is_flag=True, help="Chart the bits per symbol along the file.")
@click.option(
    "--window", type=click.IntRange(min=1), metavar="N", help="Profile N symbols at a time."
)
@click.option("--csv", is_flag=True, help="Print the numbers of the profile, or of each line.")
@click.option("--html", metavar="OUT", help="Write the profile as a page, with the text shaded.")
@click.option("-f", "--force", is_flag=True, help="Replace the page if it exists.")
@choices.sequence_options
@choices.json_option
@options.model_options
@options.resource_options
@options.recursive_option
@options.verbosity_options
def stats(
    files: Sequence[str],
    reference_paths: Sequence[str],
    each_line: bool,
    top: int | None,
    compare: bool,
    with_all: bool,
    profile: bool,
    as_json: bool,
    recursive: bool,
    **given: Any,
) -> int:
    """Say how predictable each FILE is.

    Bytes are measured by the compressor, as it would compress them, and other symbols by exact
    CTW. With no FILE, or with -, read standard input.
    """
    request = _ProfileRequest(*(given.pop(name) for name in ("window", "csv", "html", "force")))
    compare, each_line = compare or with_all, each_line or top is not None
    profile = profile or bool(request) or (request.csv and not each_line)
    task = _choose_task(compare, profile, each_line, len(reference_paths))
    _check(request, as_json, many=recursive or len(files) > 1)
    settings = choices.settings_from(task, given, each_line)
    references = sources.open_references(reference_paths, files)
    reference, scoring = next(iter(references), None), Scoring(references, settings)
    if reference and not each_line and settings.symbols in BINARY_KINDS:
        warn_if_useless(reference.data)
    printer = line_views.Printer(as_json, request.csv, is_ranked=top is not None)
    measured: list[Stats] = []
    profiled: list[str] = []

    def report(source: Input) -> None:
        if compare:
            _compare(source, settings, as_json, with_all)
        elif each_line:
            _each_line(source, settings, scoring, top, printer)
        elif profile:
            _profile(source, settings, reference, as_json, request, is_first=not profiled)
            profiled.append(source.path)
        else:
            measured.append(_measure(source, settings, reference, as_json))

    status = sources.for_each_input(files, recursive, report, references)
    if len(measured) > 1 and not as_json:
        printing.show(_figures("(total)", _total(measured)))
    return status


choices.widen_depth(
    stats, f"{choices.DEPTH_HELP} For the classic model, in bits; {CLASSIC_DEPTH} by default."
)


def _choose_task(compare: bool, profile: bool, each_line: bool, references: int) -> Task:
    reports = {"--compare": compare, "--profile": profile, "--each-line": each_line}
    if len(asked := [name for name in reports if reports[name]]) > 1:
        raise click.UsageError(f"{' and '.join(asked)} are separate reports; ask for one")
    if references > 1:
        raise click.UsageError("stats takes one --ref; 'ctwzip classify' compares several")
    if compare and references:
        raise click.UsageError("--compare starts every model from nothing, so it takes no --ref")
    if each_line and not references:
        raise click.UsageError("--each-line and --top need a --ref to learn from")
    return "compare" if compare else "score" if references else "stats"


def _check(request: _ProfileRequest, as_json: bool, many: bool) -> None:
    if as_json + request.csv + (request.html == STANDARD_STREAM) > 1:
        raise click.UsageError("only one of --json, --csv and --html - can have standard output")
    if request.html is not None and many:
        raise click.UsageError("--html names one page, so it takes one file and no -r")
    if request.html == "":
        raise click.UsageError("--html needs a name")


def _measure(
    source: Input, settings: Settings, reference: NamedReference | None, as_json: bool
) -> Stats:
    if settings.method is None:
        found = tasks.stats(sources.read_all(source, settings), settings, reference)
    else:
        found = _measure_stream(source, settings, reference)
    printing.pass_on(source.path, found.warnings)
    if as_json:
        extra = {
            "compressed_size": found.compressed_size,
            "alphabet": found.alphabet,
            "past": found.past,
        }
        present = {name: value for name, value in extra.items() if value is not None}
        printing.show_json(source.path, figures.fields(found) | present)
    else:
        lines = _figures(display_name(source.path), found)
        if found.alphabet is not None:
            lines.append(
                fitting.GAP + figures.exact_model(settings.depth, found.alphabet, found.past)
            )
        printing.show(lines)
    return found


def _measure_stream(source: Input, settings: Settings, reference: NamedReference | None) -> Stats:
    """Bytes go through block by block, so the file may be of any size."""
    heads: list[bytes] = []

    def keep_head(block: bytes, _: object) -> None:
        if not heads:
            heads.append(block[:HEAD_SIZE])

    with sources.bar(source, settings) as advance:
        found = tasks.measure(source, settings, advance, keep_head, reference)
    sources.suggest_symbols(source.path, b"".join(heads), settings.symbols)
    return found


def _compare(source: Input, settings: Settings, as_json: bool, with_all: bool) -> None:
    data = sources.read_all(source, settings)
    with sources.bar(source, settings) as advance:
        comparison = tasks.compare(data, settings, advance)
    printing.pass_on(source.path, comparison.warnings)
    if as_json:
        printing.show_json(source.path, comparison_views.fields(comparison))
    else:
        printing.show(comparison_views.table(display_name(source.path), comparison, with_all))


def _each_line(
    source: Input,
    settings: Settings,
    scoring: Scoring,
    top: int | None,
    printer: line_views.Printer,
) -> None:
    chunks = sources.stream(source, settings)
    if top is None:
        printer.show(source.path, scoring.lines(chunks, printing.warner(source)))
        return
    with sources.bar(source, settings) as advance:
        oddest = scoring.oddest_lines(chunks, top, printing.warner(source), advance)
    printer.show(source.path, [oddest] if oddest else [])


def _profile(
    source: Input,
    settings: Settings,
    reference: NamedReference | None,
    as_json: bool,
    request: _ProfileRequest,
    is_first: bool,
) -> None:
    name = display_name(source.path)
    # The page is opened first, so that a refusal comes before the work.
    known, page_name = [reference.data] if reference else [], request.html
    opened = page_name and open_output(page_name, source, force=request.force, references=known)
    with opened or nullcontext() as output:
        data = sources.read_all(source, settings)
        with sources.bar(source, settings) as advance:
            profile, layout = tasks.profile(data, settings, request.window, advance, reference)
        model = _model_name(settings, profile, reference)
        if output:
            from ctwzip.cli.analyse import page

            output.write(page.render(name, profile, layout, model).encode())
    printing.pass_on(source.path, profile.warnings)
    if as_json:
        printing.show_json(source.path, profile_views.fields(profile))
    elif request.csv:
        printing.show(profile_views.csv_rows(name, profile, with_heading=is_first))
    elif request.html != STANDARD_STREAM:
        printing.show(profile_views.report(name, profile, model))


def _model_name(settings: Settings, profile: Profile, reference: NamedReference | None) -> str:
    after = f", after {display_name(reference.name)}" if reference else ""
    if settings.method:
        return f"The compressor's model {settings.method.name}{after}"
    return f"CTW of depth {settings.depth}, past {profile.past}{after}"


def _figures(name: str, found: Stats) -> list[str]:
    remark = figures.summary(found)
    if found.compressed_size is not None:
        size, rate = figures.counted(found.symbols, "byte"), figures.rate(found)
        remark = f"{size}, {rate}, compresses to {found.compressed_size}"
    # A script finds a file's figures on the line of its name, however long that is.
    return (
        list(fitting.headline(name, remark))
        if system.is_terminal(STDOUT)
        else [f"{name}: {remark}"]
    )


def _total(measured: list[Stats]) -> Stats:
    sizes = [each.compressed_size for each in measured if each.compressed_size is not None]
    symbols, bits = sum(each.symbols for each in measured), sum(each.bits for each in measured)
    return Stats(symbols, bits, sum(sizes) if sizes else None)
