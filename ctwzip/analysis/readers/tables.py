"""One column of a CSV or TSV, with each cell as a symbol."""

import functools
import re
from collections.abc import Iterator
from dataclasses import replace

from ctwzip.analysis.layout import Layout
from ctwzip.analysis.readers import dialects, headers
from ctwzip.analysis.readers.dialects import Dialect, Row
from ctwzip.analysis.readers.headers import Heading
from ctwzip.analysis.readers.reading import Group, Reading, left_out
from ctwzip.analysis.settings import Table
from ctwzip.errors import CtwzipError

_TOTALS = ("total", "totals", "total:", "grand total", "sum")
_NOT_THOUSANDS = re.compile(r".*,(\d{1,2}|\d{4,})")


def read(source: str, table: Table) -> Reading:
    source, declared = dialects.without_declaration(source.replace("\0", ""))  # NULs pad cells.
    separator = table.separator or declared
    ways = [Dialect.of(source, separator)] if separator else dialects.candidates(source)
    if not ways[0].sample:
        return Reading.of([], functools.partial(Layout.nowhere, 0))
    wanted = [each for each in (table.column, table.group_by) if each is not None]
    heading = headers.find(ways, wanted, table.header)
    if len(set(heading.columns)) < len(wanted):
        raise CtwzipError("--column and --group-by name the same column")
    warnings = list(heading.warnings)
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


def _data_rows(source: str, heading: Heading, warnings: list[str]) -> Iterator[Row]:
    width, header = heading.width, heading.header
    first_blank, has_warned = None, width > 1
    for row in dialects.rows(source, heading.dialect.separator):
        if row.line < heading.first_line or dialects.is_remark(row):
            continue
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
    if strays:
        warnings.append(
            f"rows with an empty --group-by cell are left out: {len(strays)},"
            f" the first on line {strays[0]}"
        )
    return grouped


def _with_decimal_points(cells: list[str]) -> list[str]:
    """So that a number is the same symbol wherever the table was saved."""
    distinct = list(set(cells) - {""})
    if dialects.are_numbers_with_commas(distinct) and any(map(_NOT_THOUSANDS.fullmatch, distinct)):
        return [cell.replace(",", ".") for cell in cells]
    return cells
