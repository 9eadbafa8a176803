"""Numbers and columns, written the same way in every view."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ctwzip.analysis.results import CodeLength


def fields(length: CodeLength) -> dict[str, Any]:
    return {
        "symbols": length.symbols,
        "bits": length.bits,
        "bits_per_symbol": length.bits_per_symbol,
    }


def counted(count: int, unit: str = "symbol") -> str:
    return f"{count} {unit}{'' if count == 1 else 's'}"


def rate(length: CodeLength) -> str:
    return f"{length.bits_per_symbol:.4f} bits/symbol"


def summary(length: CodeLength) -> str:
    return f"{counted(length.symbols)}, {rate(length)}, {length.bits:.1f} bits"


def csv_row(cells: Iterable[object]) -> str:
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(cells)
    return row.getvalue()


def columns(rows: Sequence[Sequence[str]], alignments: str) -> Iterator[str]:
    """Line rows up. `alignments` has a < or a > for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  ".join(f"{cell:{alignment}{width}}" for cell, alignment, width in cells).rstrip()
