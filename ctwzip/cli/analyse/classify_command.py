"""The `classify` command."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import click

from ctwzip.analysis import Classification, ClassifiedLine
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.settings import Settings
from ctwzip.cli import options
from ctwzip.cli.analyse import choices, fitting, printing, sources
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import display_name, escape

_BITS_WIDTH = 9
_LONGEST_NAME = 36
_LEAST_TEXT = 20


@click.command()
@options.files_argument
@choices.references_option("A file or directory to learn one class from. Give two or more.")
@click.option("--each-line", is_flag=True, help="Classify each line or FASTA record on its own.")
@choices.sequence_options
@choices.json_option
@options.model_options
@options.resource_options
@options.recursive_option
@options.verbosity_options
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
    settings = choices.settings_from("score", given, each_line)
    references = sources.open_references(reference_paths, files)
    scoring = Scoring(references, settings)
    report = _each_line if each_line else _whole
    return sources.for_each_input(
        files, recursive, lambda source: report(source, settings, scoring, as_json), references
    )


choices.widen_depth(classify, choices.DEPTH_HELP)


def _whole(source: Input, settings: Settings, scoring: Scoring, as_json: bool) -> None:
    data = (sources.stream if settings.method else sources.read_all)(source, settings)
    with sources.bar(source, settings, passes=len(scoring.references)) as advance:
        found = scoring.classify(data, printing.warner(source), advance)
    if as_json:
        printing.show_json(source.path, _fields(found))
    else:
        printing.show(_verdict(display_name(source.path), found))


def _each_line(source: Input, settings: Settings, scoring: Scoring, as_json: bool) -> None:
    table = _LineTable([each.name for each in scoring.references])
    heading = [*fitting.fold([f"{display_name(source.path)}:"]), *table.heading()]
    batches = scoring.classify_lines(sources.stream(source, settings), printing.warner(source))
    for index, lines in enumerate(batches):
        if as_json:
            objects = ({"line": each.line, **_fields(each), "text": each.text} for each in lines)
            printing.show_json(source.path, *objects)
        else:
            rows = list(map(table.row, lines))
            printing.show(rows if index else heading + rows)


def _fields(found: Classification) -> dict[str, Any]:
    return {
        "symbols": found.symbols,
        "best": found.best,
        "margin": found.margin,
        "bits": found.bits,
    }


def _verdict(name: str, found: Classification) -> Iterator[str]:
    yield from fitting.headline(name, f"{escape(str(found.best))}, by {found.margin:.1f} bits")
    rows = [
        (
            "",
            fitting.clip_start(escape(reference), _LONGEST_NAME),
            f"{bits:.1f} bits",
            f"{bits / found.symbols:.4f} bits/symbol",
        )
        for reference, bits in sorted(found.bits.items(), key=lambda each: each[1])
    ]
    yield from fitting.columns(rows, "<<>>")


class _LineTable:
    """The widths are fixed, since later lines are not yet known.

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
            yield from fitting.fold([entry])
        yield self._start("line", "best", "margin", self._labels.values()) + "text"

    def row(self, line: ClassifiedLine) -> str:
        best = "-" if line.best is None else self._labels[line.best]
        bits = [f"{each:.1f}" for each in line.bits.values()]
        start = self._start(line.line, best, f"{line.margin:.1f}", bits)
        return fitting.clip((start + escape(line.text)).rstrip(), fitting.WIDTH)

    def _has_room(self) -> bool:
        start = self._start("", "", "", self._labels.values())
        return fitting.width(start) + _LEAST_TEXT <= fitting.WIDTH

    def _start(self, line: object, best: str, margin: str, bits: Iterable[str]) -> str:
        widths = list(map(fitting.width, self._labels.values()))
        cells = [fitting.pad(best, max(len("best"), *widths)), f"{margin:>8}"]
        if self._with_bits:
            pairs = zip(bits, widths, strict=True)
            cells += (fitting.pad(each, max(_BITS_WIDTH, width), ">") for each, width in pairs)
        return f"{line:>7}  {' '.join(cells)}  "
