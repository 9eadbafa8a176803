"""Format numbers, fit text to 80 columns, and print it, in the same way for every view."""

import csv
import io
import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

from ctwzip.analysis.results import CodeLength, Past
from ctwzip.cli.output import print_page, stdout_encoding

_WITHOUT_UNICODE = str.maketrans("├└│─┤▁▂▃▄▅▆▇█…→", "+`|-|___==###~>")
CODE_LENGTH = ("symbols", "bits", "bits_per_symbol")  # the fields of a `CodeLength`
WIDTH = 80
GAP = "  "  # between columns, and before a line that continues another
_FORMULA_STARTS = ("=", "+", "-", "@")
_LEAD = 4  # characters of a label before the first that tells it from others
_PASTS = {
    "start": "The start is a context of its own",
    "zeros": "A run of the alphabet's first symbol is assumed before the start",
    "data": "The first symbols are context only, and are not counted",
}


def show(lines: Iterable[str]) -> None:
    """Print a view, in ASCII where the terminal has nothing else."""
    page = "\n".join(lines)
    is_unicode = stdout_encoding().lower().startswith("utf")
    print_page(page if is_unicode else page.translate(_WITHOUT_UNICODE))


def fields(result: object, *names: str) -> dict[str, Any]:
    """Some attributes of a result, for JSON or CSV."""
    return {name: getattr(result, name) for name in names}


def present(result: object, *names: str) -> dict[str, Any]:
    """As `fields`, without those that are None."""
    return {name: value for name, value in fields(result, *names).items() if value is not None}


def counted(count: int, unit: str = "symbol") -> str:
    return f"{count} {unit}{'' if count == 1 else 's'}"


def rate(length: CodeLength) -> str:
    return f"{length.bits_per_symbol:.4f} bits/symbol"


def summary(length: CodeLength) -> str:
    return f"{counted(length.symbols)}, {rate(length)}, {length.bits:.1f} bits"


def exact_model(depth: int, alphabet: Sized, records: int | None) -> str:
    return f"CTW of depth {depth}, {setting(alphabet, records)}"


def setting(alphabet: Sized, records: int | None) -> str:
    count = "" if records is None else f", {counted(records, 'record')}"
    return f"alphabet of {len(alphabet)}{count}"


def past(name: Past | None) -> str:
    return f"{_PASTS[name]} (--past {name})" if name else ""


def csv_row(cells: Iterable[object]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell
        for cell in cells
    )
    return row.getvalue()


def distinct_labels(texts: Sequence[str], room: int) -> list[str]:
    """Cut texts to fit. Those that would look alike show where they differ, or get a number."""
    labels = [clip(text, room) for text in texts]
    alike = defaultdict(list)
    for index, label in enumerate(labels):
        alike[label].append(index)
    for group in (each for each in alike.values() if len(each) > 1):
        shared = len(os.path.commonprefix([texts[index] for index in group]))  # noqa: RUF071
        for index in group:
            rest = texts[index][max(shared - _LEAD, 0) :]
            cut = clip_start(texts[index], room) if width(rest) < room else clip(f"…{rest}", room)
            labels[index] = cut
    counts = Counter(labels)
    for index, label in enumerate(labels):
        if counts[label] > 1:
            labels[index] = clip(label, room - len(tag := f" #{index + 1}")) + tag
    return labels


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_width_of, text))


def clip(text: str, room: int) -> str:
    return text if width(text) <= room else _head(text, room - 1) + "…"


def clip_start(text: str, room: int) -> str:
    return clip(text[::-1], room)[::-1]


def pad(text: str, room: int, alignment: str = "<") -> str:
    spaces = " " * (room - width(text))
    return text + spaces if alignment == "<" else spaces + text


def fold(
    pieces: Iterable[str], indent: str = GAP, separator: str = " ", room: int = WIDTH
) -> Iterator[str]:
    """Join pieces into lines, breaking between them."""
    line = ""
    for piece in pieces:
        if line and width(line + separator + piece) > room:
            yield line
            line = indent + piece
        else:
            line = line + separator + piece if line else piece
        while width(line) > room:
            head = _head(line, room)
            yield head
            line = indent + line[len(head) :]
    yield line


def paragraph(text: str) -> Iterator[str]:
    return fold(text.split(" "), indent="")


def headline(name: str, text: str) -> Iterator[str]:
    """A file's name with a summary beside it, or below it if that does not fit."""
    return fold([f"{name}:", text] if width(GAP + text) <= WIDTH else f"{name}: {text}".split(" "))


def columns(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """Line rows up. `alignments` has a < or a > for each column. The last is cut to fit."""
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        line = GAP.join(map(pad, row, widths, alignments))
        yield clip(line.rstrip(), WIDTH)


def _head(text: str, room: int) -> str:
    for end, character in enumerate(text):
        room -= _width_of(character)
        if room < 0:
            return text[:end]
    return text


def _width_of(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
