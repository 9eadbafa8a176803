"""Find where a table's data begins, and which columns are meant."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ctwzip.analysis.readers.dialects import SPACES, Dialect, Row
from ctwzip.analysis.settings import Column
from ctwzip.errors import CtwzipError

_NUMBER = re.compile(r"[-+(]?[.,]?\d[\d.\uff0e,:/ TZ+eE)%-]*")  # dates and times too
_MOST_TITLES = 200
_MOST_NOTES = 30
_MOST_LISTED = 12


class Heading(NamedTuple):
    dialect: Dialect
    header: Row | None
    first_line: int  # of the data
    columns: list[int]  # from 0, in the order asked for
    warnings: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.header.cells) if self.header else self.dialect.width


def find(dialects: list[Dialect], wanted: Sequence[Column], has_header: bool | None) -> Heading:
    names = [each for each in wanted if isinstance(each, str)]
    if not names:
        return _by_number(dialects[0], wanted, has_header)
    for is_exact in (True, False):
        for dialect in dialects:
            top = dialect.sample[:_MOST_TITLES]
            named = [row for row in top if all(_places(row, name, is_exact) for name in names)]
            # A title may be a column's name too.
            header = min(named, key=lambda row: _is_short(row, dialect), default=None)
            if header and not _heads_phrases(header, dialect):
                return _by_name(_aligned(header, dialect), dialect, wanted, is_exact)
    header = _first_full_row(dialects[0], 0)
    lacking = next((name for name in names if not _places(header, name, False)), names[0])
    raise CtwzipError(
        f"no column is named {lacking!r}; line {header.line} has {_listed(header)}."
        " Give one of those, or a number from 1"
    )


def _heads_phrases(header: Row, dialect: Dialect) -> bool:
    """Whether this is one column, whose cells have more words than its name has."""
    return dialect.separator == SPACES and len(_aligned(header, dialect).cells) == 1


def _by_name(header: Row, dialect: Dialect, wanted: Sequence[Column], is_exact: bool) -> Heading:
    """A value may have been given for a name, and then its row only passes for the header."""
    heading = _under(header, dialect, wanted, is_exact)
    column = heading.columns[0]
    follows_data = _first_full_row(dialect, column).line < header.line
    recurs = header.cell(column) in _below(header, dialect, column)
    if not (follows_data or recurs) or _is_header(header, dialect, column) is not False:
        return heading
    doubt = (
        f"line {header.line} holds {header.cell(column)!r} and is taken for the header, but looks"
        " like data; name the column as its header does, or give its number"
    )
    return heading._replace(warnings=(doubt, *heading.warnings))


def _by_number(dialect: Dialect, wanted: Sequence[Column], has_header: bool | None) -> Heading:
    column = int(wanted[0]) - 1
    first = _first_full_row(dialect, column)
    header = _aligned(first, dialect)
    verdict = _is_header(header, dialect, column)
    if verdict is False and (later := _header_after_notes(first, dialect, column)):
        header, verdict = later, None
    if has_header is not None:
        verdict = has_header
    if verdict is False:
        columns = [_place(each, first, dialect.width, is_exact=True) for each in wanted]
        return Heading(dialect, None, first.line, columns)
    heading = _under(header, dialect, wanted, is_exact=True)
    if verdict:
        return heading
    doubt = (
        f"{header.cell(heading.columns[0])!r} on line {header.line} is taken for a header;"
        " say which it is with --header or --no-header"
    )
    return heading._replace(warnings=(doubt, *heading.warnings))


def _header_after_notes(first: Row, dialect: Dialect, column: int) -> Row | None:
    """Notes such as `Subject,12` are as wide as a narrow table, and pass for its data."""
    top = [row for row in dialect.sample[:_MOST_NOTES] if row.line >= first.line]
    for before, row in itertools.pairwise(top):
        if before.cell(column) in _below(before, dialect, column):
            break
        is_set_apart = row.line > before.line + 1
        if not _is_data(row, dialect) and (is_set_apart or _is_header(row, dialect, column)):
            return row
    return None


def _under(header: Row, dialect: Dialect, wanted: Sequence[Column], is_exact: bool) -> Heading:
    columns = [_place(each, header, len(header.cells), is_exact) for each in wanted]
    units = next((row for row in dialect.sample if row.line > header.line), None)
    if units is None or not _holds_units(units, dialect, columns[0]):
        return Heading(dialect, header, header.line + 1, columns)
    warning = f"line {units.line} has words where numbers follow, as units do, and is left out"
    return Heading(dialect, header, units.line + 1, columns, (warning,))


def _holds_units(row: Row, dialect: Dialect, column: int) -> bool:
    return not any(map(_NUMBER.fullmatch, row.cells)) and bool(_is_header(row, dialect, column))


def _place(wanted: Column, header: Row, width: int, is_exact: bool) -> int:
    if isinstance(wanted, int) and wanted <= width:
        return wanted - 1
    places = _places(header, str(wanted), is_exact)  # A name can be a number, such as a year.
    if not places:
        raise CtwzipError(
            f"there is no column {wanted}: line {header.line} has only {_listed(header)};"
            " if that is cut wrongly, name the --separator"
        )
    if len(places) > 1:
        numbers = " and ".join(str(place + 1) for place in places)
        raise CtwzipError(f"columns {numbers} are each named {wanted!r}; give the number of one")
    return places[0]


def _places(row: Row, name: str, is_exact: bool) -> list[int]:
    def key(cell: str) -> str:
        return cell if is_exact else "".join(filter(str.isalnum, cell.casefold())) or cell

    return [place for place, cell in enumerate(row.cells) if key(cell) == key(name)]


def _listed(row: Row) -> str:
    more = ", ..." if len(row.cells) > _MOST_LISTED else ""
    return ", ".join(map(repr, row.cells[:_MOST_LISTED])) + more


def _below(row: Row, dialect: Dialect, column: int) -> list[str]:
    later = (each for each in dialect.sample if each.line > row.line and not each.opens_as_remark)
    return [cell for each in later if (cell := each.cell(column))]


def _aligned(header: Row, dialect: Dialect) -> Row:
    """R writes no name above its column of row names, and NumPy a `# ` before its header."""
    if header.cell(0) == "#" and len(header.cells) == dialect.width + 1:
        return Row(header.line, header.cells[1:])
    if dialect.separator != "," and len(header.cells) == dialect.width - 1:
        labels = _below(header, dialect, 0)
        if len(set(labels)) == len(labels):
            return Row(header.line, ["", *header.cells])
    return header


def _is_short(row: Row, dialect: Dialect) -> bool:
    """Whether it stops before the rows of data do, as a title does, even one that is padded."""
    reaches = sorted(map(_reach, dialect.sample))
    return _reach(row) < reaches[len(reaches) // 2]


def _reach(row: Row) -> int:
    return max(place for place, cell in enumerate(row.cells) if cell)


def _first_full_row(dialect: Dialect, column: int) -> Row:
    """The first row after any titles. A row whose symbol recurs is no title."""
    top = dialect.sample[:_MOST_TITLES]
    for row, after in itertools.pairwise(top):
        if row.cell(column) in _below(row, dialect, column):
            return row
        is_set_apart = after.line > row.line + 1
        if row.opens_as_remark and not _is_data(after, dialect):
            is_title = True
        elif dialect.width == 1:
            is_title = is_set_apart and after.cell(0) not in _below(after, dialect, 0)
        else:
            names_rows = len(row.cells) > 1 and _aligned(row, dialect) is not row
            is_title = _is_short(row, dialect) and not (names_rows and _is_data(after, dialect))
        if not is_title:
            return row
    return top[-1] if dialect.width > 1 else top[0]


def _is_data(row: Row, dialect: Dialect) -> bool:
    return any(
        _NUMBER.fullmatch(cell) or cell in _below(row, dialect, column)
        for column, cell in enumerate(row.cells)
    )


def _is_header(row: Row, dialect: Dialect, column: int) -> bool | None:
    """None if nothing tells."""
    # Joined files repeat their header.
    others = [each for each in dialect.sample if each.cells != row.cells or dialect.width == 1]
    data = dialect._replace(sample=others)
    for place, cell in enumerate(row.cells):
        below = _below(row, data, place)
        if below and all(map(_NUMBER.fullmatch, below)) and cell and not _NUMBER.fullmatch(cell):
            if row.cell(column) not in _below(row, data, column):
                return True
            return False if any(map(_NUMBER.fullmatch, row.cells)) else None
    if list(filter(None, row.cells)) == list(map(str, range(dialect.width - (not row.cell(0))))):
        return None if dialect.width > 1 or not _below(row, dialect, 0).count("0") else False
    return False if _is_data(row, dialect) or len(dialect.sample) == 1 else None
