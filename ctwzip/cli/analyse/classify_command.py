"""The `classify` command."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from ctwzip.analysis import Classification, ClassifiedLine
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.settings import Settings
from ctwzip.cli import options
from ctwzip.cli.analyse import common, figures
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import display_name, escape
from ctwzip.cli.output import print_page

_BITS_WIDTH = 9


@click.command()
@options.files_argument
@common.references_option("A file or directory to learn one class from. Give two or more.")
@click.option("--each-line", is_flag=True, help="Classify each line or FASTA record on its own.")
@common.sequence_options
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
    settings = common.settings_from("score", given)
    references = common.open_references(reference_paths)
    scoring = Scoring(references, settings)
    report = _each_line if each_line else _whole
    return common.for_each_input(
        files, recursive, lambda source: report(source, settings, scoring, as_json), references
    )


common.widen_depth(classify, common.DEPTH_HELP)


def _whole(source: Input, settings: Settings, scoring: Scoring, as_json: bool) -> None:
    data = (common.stream if settings.method else common.read_all)(source, settings)
    with common.bar(source, settings, passes=len(scoring.references)) as advance:
        found = scoring.classify(data, advance)
    if as_json:
        common.show_json(source.path, _fields(found))
    else:
        common.show(_verdict(display_name(source.path), found))


def _each_line(source: Input, settings: Settings, scoring: Scoring, as_json: bool) -> None:
    names = [escape(each.name) for each in scoring.references]
    heading = [
        f"{display_name(source.path)}:",
        _row(names, "line", "best", "margin", names, "text"),
    ]
    for index, lines in enumerate(scoring.classify_lines(common.stream(source, settings))):
        if as_json:
            objects = ({"line": each.line, **_fields(each), "text": each.text} for each in lines)
            common.show_json(source.path, *objects)
        else:
            rows = [_line_row(names, line) for line in lines]
            print_page("\n".join(rows if index else heading + rows))


def _fields(found: Classification) -> dict[str, Any]:
    return {
        "symbols": found.symbols,
        "best": found.best,
        "margin": found.margin,
        "bits": found.bits,
    }


def _verdict(name: str, found: Classification) -> Iterator[str]:
    yield f"{name}: {escape(str(found.best))}, by {found.margin:.1f} bits"
    rows = [
        ("", escape(reference), f"{bits:.1f} bits", f"{bits / found.symbols:.4f} bits/symbol")
        for reference, bits in sorted(found.bits.items(), key=lambda each: each[1])
    ]
    yield from figures.columns(rows, "<<>>")


def _line_row(names: list[str], line: ClassifiedLine) -> str:
    best, bits = escape(line.best or "-"), [f"{each:.1f}" for each in line.bits.values()]
    return _row(names, line.line, best, f"{line.margin:.1f}", bits, escape(line.text))


def _row(names: list[str], line: object, best: str, margin: str, bits: list[str], text: str) -> str:
    """The widths are fixed, since later lines are not yet known."""
    cells = (
        each.rjust(max(_BITS_WIDTH, len(name))) for each, name in zip(bits, names, strict=True)
    )
    best = best.ljust(max(map(len, ["best", *names])))
    return f"{line:>7}  {best} {margin:>8} {' '.join(cells)}  {text}".rstrip()
