"""One column of a CSV or TSV, with each cell as a symbol."""

import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from ctwzip.analysis.alphabets import MISSING_MARKS
from ctwzip.analysis.layout import Layout
from ctwzip.analysis.readers import dialects, headers
from ctwzip.analysis.readers.dialects import Dialect, Guess, Row
from ctwzip.analysis.readers.headers import Heading
from ctwzip.analysis.readers.reading import Group, Reading, left_out
from ctwzip.analysis.settings import Table
from ctwzip.errors import CtwzipError

_TOTALS = ("total", "totals", "total:", "grand total", "sum")
_NOT_THOUSANDS = re.compile(r".*,(\d{1,2}|\d{4,})")


def read(source: str, table: Table) -> Reading:
    source, declared = dialects.standardise(source)
    separator = table.separator or declared
    guess = Guess([Dialect.of(source, separator)]) if separator else dialects.guess(source)
    if not guess.dialects[0].sample:
        return Reading.of([], functools.partial(Layout.nowhere, 0))
    wanted = [each for each in (table.column, table.group_by) if each is not None]
    heading = headers.find(guess.dialects, wanted, table.header)
    if len(set(heading.columns)) < len(wanted):
        raise CtwzipError("--column and --group-by name the same column")
    warnings = list(heading.warnings)
    if not separator and all(isinstance(each, int) for each in wanted):
        warnings += _doubt_cutting(guess, heading)
    rows = _without_total(_data_rows(source, heading, warnings), heading, warnings)
    grouped = _group(rows, heading, warnings)
    cells: list[str] = []
    lines: list[int] = []
    groups = []
    for name, (own_cells, own_lines) in grouped.items():
        groups.append(Group(name, own_lines[0], len(cells)))
        cells += own_cells
        lines += own_lines
    if empty := [line for cell, line in zip(cells, lines, strict=True) if not cell]:
        warnings.append(left_out(len(empty), "empty cell", f"on line {min(empty)}"))
    cells = _with_decimal_points(cells)
    reading = Reading.of((cell or None for cell in cells), lambda: Layout.of_list(cells, lines))
    starts = [group.offset for group in groups]
    return replace(reading, record_starts=starts, groups=tuple(groups), warnings=tuple(warnings))


def _doubt_cutting(guess: Guess, heading: Heading) -> Iterator[str]:
    """A name shows that the rows were cut rightly, and a number does not."""
    dialect = heading.dialect
    cut = f"lines are cut at each {dialect.separator!r}"
    if guess.rival:
        yield f"{cut}, but {guess.rival!r} fits too; name the --separator"
    elif len(dialect.sample) == 1 and dialect.width > 1:
        yield "the table has only one row; --symbols tokens reads along a row"
    elif heading.columns == [0] and dialects.may_be_one_column(dialect):
        yield f"{cut}; name the --separator, or take each line whole with --symbols lines"


def _data_rows(source: str, heading: Heading, warnings: list[str]) -> Iterator[Row]:
    width, header = heading.width, heading.header
    rows = dialects.rows(source, heading.dialect.separator)
    body = itertools.dropwhile(lambda row: row.line < heading.first_line, rows)
    first_blank, has_warned = None, width > 1
    for row in _without_remarks(body, width, warnings):
        if row.is_blank or (width > 1 and not any(row.cells)):
            first_blank = first_blank or row.line
            continue
        if any(row.cells[width:]):
            raise CtwzipError(
                f"line {row.line} has {len(row.cells)} cells, and the table {width} columns;"
                " quote the cells that hold a separator, or name the --separator"
            )
        if first_blank and not has_warned:
            has_warned = True
            warnings.append(
                f"blank lines, the first on line {first_blank}, are passed over;"
                ' in a table of one column, write an empty cell as ""'
            )
        # Joined files repeat their header.
        if width == 1 or header is None or row.cells != header.cells:
            yield row


def _without_remarks(rows: Iterator[Row], width: int, warnings: list[str]) -> Iterator[Row]:
    """One that is as wide as the table may be data."""
    doubtful = []
    for row in rows:
        if not row.opens_as_remark:
            yield row
        elif len(row.cells) == width and (width == 1 or not dialects.is_remark(row)):
            doubtful.append(row.line)
    if doubtful:
        warnings.append(
            _rows_left_out("that start as remarks do", doubtful)
            + "; quote any symbol that starts so"
        )


def _without_total(rows: Iterator[Row], heading: Heading, warnings: list[str]) -> Iterator[Row]:
    """A spreadsheet's last row may sum up the others."""
    last, totals = None, 0
    for row in rows:
        if last:
            yield last
        last = row
        totals += row.cell(0).casefold() in _TOTALS
    if last and totals == 1 and last.cell(0).casefold() in _TOTALS and heading.columns[0]:
        warnings.append(f"line {last.line} is taken for a total, and is left out")
    elif last:
        yield last


def _group(
    rows: Iterator[Row], heading: Heading, warnings: list[str]
) -> dict[str, tuple[list[str], list[int]]]:
    """The cells of each group and their lines, in the order of the file."""
    column, *by = heading.columns
    grouped: dict[str, tuple[list[str], list[int]]] = {}
    strays = []
    for row in rows:
        name = row.cell(by[0]) if by else ""
        if by and not name:
            strays.append(row.line)
            continue
        cells, lines = grouped.get(name) or grouped.setdefault(name, ([], []))
        cells.append(row.cell(column))
        lines.append(row.line)
    for name in filter(grouped.__contains__, MISSING_MARKS):
        warnings.append(f"rows whose --group-by cell is {name} are one record; empty those cells")
    if strays:
        warnings.append(_rows_left_out("with an empty --group-by cell", strays))
    return grouped


def _rows_left_out(which: str, lines: list[int]) -> str:
    return f"rows {which} are left out: {len(lines)}, the first on line {lines[0]}"


def _with_decimal_points(cells: list[str]) -> list[str]:
    """So that a number is the same symbol wherever the table was saved."""
    numbers = list(filter(dialects.is_number_with_comma, set(cells)))
    if not any(map(_NOT_THOUSANDS.fullmatch, numbers)):
        return cells
    renamed = {number: number.replace(",", ".") for number in numbers}
    return [renamed.get(cell, cell) for cell in cells]
