"""The `classify` command."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from ctwzip.analysis.results import ClassifiedLine, CodeLength
from ctwzip.analysis.scoring import Scoring
from ctwzip.cli import options
from ctwzip.cli.messages import escape
from ctwzip.cli.reports import display, driver
from ctwzip.cli.reports.driver import OpenInput

_FIELDS = ("symbols", "best", "margin", "bits")
_BITS_WIDTH = 9
_LONGEST_NAME = 36
_LEAST_TEXT = 20


@click.command()
@options.files_argument
@driver.references_option("A file or directory to learn one class from. Give two or more.")
@click.option("--each-line", is_flag=True, help="Classify each line or FASTA record on its own.")
@driver.measuring_options
def classify(
    files: Sequence[str],
    reference_paths: Sequence[str],
    each_line: bool,
    as_json: bool,
    recursive: bool,
    **given: Any,
) -> int:
    """Say which reference predicts each FILE best.

    The margin is the bits by which it beats the next. With no FILE, or with -, read standard
    input.
    """
    if len(reference_paths) < 2 or len(set(reference_paths)) < len(reference_paths):
        raise click.UsageError("classify needs two or more different references, each after --ref")
    spec = driver.spec_from("each-line" if each_line else "score", given)
    references = driver.open_references(reference_paths, files)
    scoring = Scoring(references, spec)
    report = functools.partial(_each_line if each_line else _whole, scoring, as_json)
    return driver.for_each_input(files, spec, report, references, recursive)


driver.widen_depth(classify, driver.DEPTH_HELP)


def _whole(scoring: Scoring, as_json: bool, file: OpenInput) -> None:
    data = file.chunks() if file.spec.method else file.read()
    with file.progress_bar(passes=len(scoring.references)) as advance:
        found = scoring.classify(data, file.warn, advance)
    if as_json:
        file.show_json(display.fields(found, *_FIELDS))
        return
    rows = []
    for reference, bits in sorted(found.bits.items(), key=lambda each: each[1]):
        name = display.clip_start(escape(reference), _LONGEST_NAME)
        rows.append(("", name, f"{bits:.1f} bits", display.rate(CodeLength(found.symbols, bits))))
    verdict = f"{escape(str(found.best))}, by {found.margin:.1f} bits"
    display.show([*display.headline(file.name, verdict), *display.columns(rows, "<<>>")])


def _each_line(scoring: Scoring, as_json: bool, file: OpenInput) -> None:
    table = _LineTable([each.name for each in scoring.references])
    heading = [*display.fold([f"{file.name}:"]), *table.heading()]
    for index, lines in enumerate(scoring.classify_lines(file.chunks(), file.warn)):
        if as_json:
            file.show_json(*(display.fields(each, "line", *_FIELDS, "text") for each in lines))
        else:
            display.show([*(() if index else heading), *map(table.row, lines)])


class _LineTable:
    """A row for each line. The widths are fixed, since later lines are not yet known.

    To leave room for the text, long names give way to numbers, and then the bits go.
    """

    def __init__(self, names: list[str]) -> None:
        self._labels, self._with_bits = {name: escape(name) for name in names}, True
        self._key = []
        if not self._has_room():
            self._labels = {name: f"#{number}" for number, name in enumerate(names, start=1)}
            self._key = [f"{label} is {escape(name)}" for name, label in self._labels.items()]
            self._with_bits = self._has_room()

    def heading(self) -> Iterator[str]:
        for entry in self._key:
            yield from display.fold([entry])
        yield self._start("line", "best", "margin", self._labels.values()) + "text"

    def row(self, line: ClassifiedLine) -> str:
        best = "-" if line.best is None else self._labels[line.best]
        bits = [f"{each:.1f}" for each in line.bits.values()]
        start = self._start(line.line, best, f"{line.margin:.1f}", bits)
        return display.clip((start + escape(line.text)).rstrip(), display.WIDTH)

    def _has_room(self) -> bool:
        start = self._start("", "", "", self._labels.values())
        return display.width(start) + _LEAST_TEXT <= display.WIDTH

    def _start(self, line: object, best: str, margin: str, bits: Iterable[str]) -> str:
        widths = list(map(display.width, self._labels.values()))
        cells = [display.pad(best, max(len("best"), *widths)), f"{margin:>8}"]
        if self._with_bits:
            pairs = zip(bits, widths, strict=True)
            cells += (display.pad(each, max(_BITS_WIDTH, width), ">") for each, width in pairs)
        return f"{line:>7}  {' '.join(cells)}  "
