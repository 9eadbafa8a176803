"""Numbers, written the same way in every view."""

import csv
import io
from collections.abc import Iterable, Sized
from typing import Any

from ctwzip.analysis.results import CodeLength, Past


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


def exact_model(depth: int, alphabet: Sized, past: Past | None) -> str:
    return f"CTW of depth {depth}, alphabet of {len(alphabet)}, past {past}"


def csv_row(cells: Iterable[object]) -> str:
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(cells)
    return row.getvalue()
