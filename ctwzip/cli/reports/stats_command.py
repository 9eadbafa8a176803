"""The `stats` command: one line a file, or a closer look at its models, parts or lines."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import click

from ctwzip.analysis import analyses
from ctwzip.analysis.readers.unicode import HEAD_SIZE
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.results import Line, Stats
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.scoring.ranking import message_of, outliers
from ctwzip.analysis.spec import BINARY_KINDS, Mode, Spec
from ctwzip.cli import options
from ctwzip.cli.messages import STANDARD_STREAM, display_name, escape
from ctwzip.cli.output import open_output, print_page
from ctwzip.cli.references import warn_if_useless
from ctwzip.cli.reports import comparison_views, display, driver, profile_views
from ctwzip.cli.reports.display import CODE_LENGTH
from ctwzip.cli.reports.driver import OpenInput
from ctwzip.cli.stdio import STDOUT
from ctwzip.runtime.system import system
from ctwzip.wire.method import DEFAULT_DEPTH as CLASSIC_DEPTH


class _Flags(NamedTuple):
    """The options that choose a report and its form. The others make the `Spec`."""

    each_line: bool
    top: int | None
    compare: bool
    with_all: bool
    profile: bool
    window: int | None
    csv: bool
    html: str | None
    force: bool
    as_json: bool


@click.command()
@options.files_argument
@driver.references_option("Learn from this file or directory first.")
@click.option("--each-line", is_flag=True, help="Score each line or FASTA record on its own.")
@click.option(
    "--top",
    type=click.IntRange(min=1),
    metavar="N",
    help="Show only the N lines that are least like the --ref.",
)
@click.option("--compare", is_flag=True, help="Compare CTW with other models.")
@click.option(
    "--all", "with_all", is_flag=True, help="As --compare, but list every order that was tried."
)
@click.option("--profile", is_flag=True, help="Chart the bits per symbol along the file.")
@click.option(
    "--window", type=click.IntRange(min=1), metavar="N", help="Profile N symbols at a time."
)
@click.option("--csv", is_flag=True, help="Print the profile, or each line's score, as CSV.")
@click.option("--html", metavar="OUT", help="Write the profile as a page, with the text shaded.")
@click.option("-f", "--force", is_flag=True, help="Replace the page if it exists.")
@driver.measuring_options
@options.history_option
def stats(
    files: Sequence[str], reference_paths: Sequence[str], recursive: bool, **given: Any
) -> int:
    """Say how predictable each FILE is.

    Bytes are measured by the compressor, as it would compress them, and other symbols by exact
    CTW. With no FILE, or with -, read standard input.
    """
    flags = _Flags(*map(given.pop, _Flags._fields))
    report = _choose_report(flags, len(reference_paths), many=recursive or len(files) > 1)
    modes: dict[str, Mode] = {"--compare": "compare", "--each-line": "each-line"}
    spec = driver.spec_from(modes.get(report, "score" if reference_paths else "stats"), given)
    references = driver.open_references(reference_paths, files)
    if references and report != "--each-line" and spec.symbols in BINARY_KINDS:
        warn_if_useless(references[0].data)
    reporter = _Reporter(flags, spec, references)
    action = {
        "--compare": reporter.compare,
        "--profile": reporter.profile,
        "--each-line": reporter.each_line,
    }.get(report, reporter.measure)
    status = driver.for_each_input(files, spec, action, references, recursive)
    if len(reporter.measured) > 1 and not flags.as_json:
        display.show(_figures("(total)", _total(reporter.measured)))
    return status


driver.widen_depth(
    stats, f"{driver.DEPTH_HELP} For the classic model, in bits; {CLASSIC_DEPTH} by default."
)


def _choose_report(flags: _Flags, references: int, many: bool) -> str:
    """The option that names the report, or "" for the plain figures. Some options imply one."""
    compare, each_line = flags.compare or flags.with_all, flags.each_line or bool(flags.top)
    is_charted = flags.profile or flags.window or flags.html is not None
    profile = is_charted or (flags.csv and not each_line)
    reports = {"--compare": compare, "--profile": profile, "--each-line": each_line}
    if len(asked := [name for name in reports if reports[name]]) > 1:
        raise click.UsageError(f"{' and '.join(asked)} are separate reports; ask for one")
    if references > 1:
        raise click.UsageError("stats takes one --ref; 'ctwzip classify' compares several")
    if compare and references:
        raise click.UsageError("--compare starts every model from nothing, so it takes no --ref")
    if each_line and not references:
        raise click.UsageError("--each-line and --top need a --ref to learn from")
    if flags.as_json + flags.csv + (flags.html == STANDARD_STREAM) > 1:
        raise click.UsageError("only one of --json, --csv and --html - can have standard output")
    if flags.html is not None and many:
        raise click.UsageError("--html names one page, so it takes one file and no -r")
    if flags.html == "":
        raise click.UsageError("--html needs a name")
    return asked[0] if asked else ""


class _Reporter:
    """Each public method prints one kind of report on one file."""

    def __init__(self, flags: _Flags, spec: Spec, references: list[NamedReference]) -> None:
        self._flags, self._spec, self._reference = flags, spec, next(iter(references), None)
        self._scoring = Scoring(references, spec)
        self._has_csv_heading = False
        self.measured: list[Stats] = []

    def measure(self, file: OpenInput) -> None:
        spec, reference = self._spec, self._reference
        if spec.method:
            found = self._measure_stream(file)
        else:
            found = analyses.stats(file.read(), spec, reference)
        file.warn(*found.warnings)
        if self._flags.as_json:
            optional = ("compressed_size", "alphabet", "past", "records")
            file.show_json(display.present(found, *CODE_LENGTH, *optional))
        elif found.alphabet is None:
            display.show(_figures(file.name, found))
        else:
            model = display.exact_model(spec.depth, found.alphabet, found.records)
            notes = (display.GAP + each for each in (model, display.past(found.past)))
            display.show([*_figures(file.name, found), *notes])
        self.measured.append(found)

    def _measure_stream(self, file: OpenInput) -> Stats:
        """Bytes go through block by block, so the file may be of any size."""
        heads: list[bytes] = []

        def keep_head(block: bytes, _: object) -> None:
            if not heads:
                heads.append(block[:HEAD_SIZE])

        with file.progress_bar() as advance:
            found = analyses.measure(file.source, self._spec, advance, keep_head, self._reference)
        file.check_kind(b"".join(heads))
        return found

    def compare(self, file: OpenInput) -> None:
        data = file.read()
        with file.progress_bar() as advance:
            comparison = analyses.compare(data, self._spec, advance)
        file.warn(*comparison.warnings)
        if self._flags.as_json:
            file.show_json(comparison_views.fields(comparison))
        else:
            with_all, with_legend = self._flags.with_all, system.is_terminal(STDOUT)
            display.show(comparison_views.table(file.name, comparison, with_all, with_legend))

    def profile(self, file: OpenInput) -> None:
        flags, spec, reference, name = self._flags, self._spec, self._reference, file.name
        # The page is opened first, so that a refusal comes before the work.
        known, html = [reference.data] if reference else [], flags.html
        opened = html and open_output(html, file.source, force=flags.force, references=known)
        with opened or nullcontext() as output:
            data = file.read()
            with file.progress_bar() as advance:
                profile, source_map = analyses.profile(data, spec, flags.window, advance, reference)
            exact = f"CTW of depth {spec.depth}"
            model = f"The compressor's model {spec.method.name}" if spec.method else exact
            model += f", after {display_name(reference.name)}" if reference else ""
            model += f". {display.past(profile.past)}" if profile.past else ""
            if output:
                from ctwzip.cli.reports import page

                output.write(page.render(name, profile, source_map, model).encode())
        file.warn(*profile.warnings)
        if flags.as_json:
            file.show_json(profile_views.fields(profile))
        elif flags.csv:
            self._start_csv(profile_views.WINDOW_FIELDS)
            display.show(display.csv_row((*row, name)) for row in profile_views.windows(profile))
        elif html != STANDARD_STREAM:
            display.show(profile_views.report(name, profile, model))

    def each_line(self, file: OpenInput) -> None:
        top, name = self._flags.top, file.name
        batches: Iterable[list[Line]]
        copies: dict[int, int] = {}  # by the number of the line that stands for them
        if not top:
            batches = self._scoring.lines(file.chunks(), file.warn)
        else:
            is_by_line = self._spec.has_names or self._flags.as_json or self._flags.csv
            key = None if is_by_line else message_of
            with file.progress_bar() as advance:
                scored = self._scoring.lines(file.chunks(), file.warn, advance)
                worst = outliers(scored, top, self._scoring.held_out, key)
            batches = [[each.line for each in worst]] if worst else []
            copies = {line.line: count for line, count in worst if count > 1}
        names = ("line", *CODE_LENGTH, *(["excess"] if top else []), "text")
        if self._flags.csv:
            self._start_csv(names)
        for index, lines in enumerate(batches):
            if self._flags.as_json:
                file.show_json(*(display.fields(line, *names) for line in lines))
            elif self._flags.csv:
                rows = (display.fields(it, *names) | {"text": escape(it.text)} for it in lines)
                print_page("\n".join(display.csv_row((*row.values(), name)) for row in rows))
            else:
                display.show(_line_table(None if index else name, lines, bool(top), copies))

    def _start_csv(self, names: Sequence[str]) -> None:
        if not self._has_csv_heading:
            print_page(",".join([*names, "file"]))
            self._has_csv_heading = True


def _line_table(
    title: str | None, lines: list[Line], is_ranked: bool, copies: dict[int, int]
) -> Iterator[str]:
    """One batch; only the first has a title. Widths are fixed, as later lines are not yet known."""
    columns = "{:>6} {:>7} {:>7} {:>11}" + " {:>6}" * (is_ranked + bool(copies)) + display.GAP
    if title is not None:
        yield from display.fold([f"{title}:"])
        yield columns.format("line", "symbols", "bits", "bits/symbol", "excess", "count") + "text"
    for line in lines:
        costs = f"{line.bits:.1f}", f"{line.bits_per_symbol:.4f}", f"{line.excess or 0:.1f}"
        row = columns.format(line.line, line.symbols, *costs, copies.get(line.line, 1))
        text, room = escape(line.text), display.WIDTH - len(row)
        # The few outliers are there to be read, so they wrap. A stream keeps to one row a line.
        for piece in display.fold([text if is_ranked else display.clip(text, room)], "", room=room):
            yield (row + piece).rstrip()
            row = " " * len(row)


def _figures(name: str, found: Stats) -> Iterable[str]:
    text = display.summary(found)
    if found.compressed_size is not None:
        size, rate = display.counted(found.symbols, "byte"), display.rate(found)
        text = f"{size}, {rate}, compresses to {display.counted(found.compressed_size, 'byte')}"
    # A script finds a file's figures on the line of its name, however long that is.
    return display.headline(name, text) if system.is_terminal(STDOUT) else [f"{name}: {text}"]


def _total(measured: list[Stats]) -> Stats:
    sizes = [each.compressed_size for each in measured if each.compressed_size is not None]
    symbols, bits = sum(each.symbols for each in measured), sum(each.bits for each in measured)
    return Stats(symbols, bits, sum(sizes) if sizes else None)
