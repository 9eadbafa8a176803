"""Scored lines as a table, as CSV and as JSON, printed as they come."""

from collections.abc import Iterable, Iterator
from typing import Any

from ctwzip.analysis import Line
from ctwzip.cli.analyse import figures, fitting, printing
from ctwzip.cli.messages import display_name, escape
from ctwzip.cli.output import print_page


class Printer:
    def __init__(self, as_json: bool, as_csv: bool, is_ranked: bool) -> None:
        self._as_json, self._as_csv, self._is_ranked = as_json, as_csv, is_ranked
        self._has_csv_heading = False

    def show(self, path: str, batches: Iterable[list[Line]]) -> None:
        name = display_name(path)
        if self._as_csv and not self._has_csv_heading:
            print_page(",".join([*self._fields(Line(0, 0.0, 0, "")), "file"]))
            self._has_csv_heading = True
        for index, lines in enumerate(batches):
            if self._as_json:
                printing.show_json(path, *map(self._fields, lines))
            elif self._as_csv:
                self._show_csv(name, lines)
            else:
                heading = self._row("line", "symbols", "bits", "bits/symbol", "excess", "text")
                opening = [] if index else [*fitting.fold([f"{name}:"]), *heading]
                printing.show([*opening, *(row for line in lines for row in self._table_row(line))])

    def _fields(self, line: Line) -> dict[str, Any]:
        excess = {"excess": line.excess} if self._is_ranked else {}
        return {"line": line.line, **figures.fields(line), **excess, "text": line.text}

    def _show_csv(self, name: str, lines: list[Line]) -> None:
        rows = [self._fields(line) | {"text": escape(line.text), "file": name} for line in lines]
        print_page("\n".join(figures.csv_row(row.values()) for row in rows))

    def _table_row(self, line: Line) -> Iterator[str]:
        costs = f"{line.bits:.1f}", f"{line.bits_per_symbol:.4f}", f"{line.excess or 0:.1f}"
        return self._row(line.line, line.symbols, *costs, escape(line.text))

    def _row(
        self, line: object, symbols: object, bits: str, rate: str, excess: str, text: str
    ) -> Iterator[str]:
        """The widths are fixed, since later lines are not yet known."""
        start = f"{line:>6} {symbols:>7} {bits:>7} {rate:>11}"
        start += f" {excess:>6}" * self._is_ranked + fitting.GAP
        room = fitting.WIDTH - len(start)
        # The few odd lines are there to be read. A stream keeps to one row a line.
        for piece in fitting.cut(text, room) if self._is_ranked else [fitting.clip(text, room)]:
            yield (start + piece).rstrip()
            start = " " * len(start)
