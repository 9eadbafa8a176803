"""Read a column of a CSV or TSV, or its rows, with each cell as a symbol. Find its header first."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ctwzip.analysis.readers import dialects
from ctwzip.analysis.readers.dialects import SPACES, Dialect, DialectGuess, Row
from ctwzip.analysis.readers.raw import RawSequence, RowGroup, SourceMap, left_out
from ctwzip.analysis.spec import MISSING_MARKS, Column, ColumnSpec
from ctwzip.errors import CtwzipError

_TOTALS = ("total", "totals", "total:", "grand total", "sum")
_NOT_THOUSANDS = re.compile(r".*,(\d{1,2}|\d{4,})")
_NUMBER = re.compile(r"[-+(]?[.,]?\d[\d.\uff0e,:/ TZ+eE)%-]*")  # dates and times too
_MOST_TITLES = 200
_MOST_NOTES = 30
_MOST_LISTED = 12


class _TableHead(NamedTuple):
    dialect: Dialect
    header: Row | None
    first_line: int  # of the data
    columns: list[int]  # from 0, in the order asked for
    warnings: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.header.cells) if self.header else self.dialect.width


class _Group(NamedTuple):
    """The cells of one record, and the line of each."""

    name: str
    cells: list[str]
    lines: list[int]


def read(source: str, table: ColumnSpec) -> RawSequence:
    source, declared = dialects.standardise(source)
    separator = table.separator or declared
    guess = DialectGuess([Dialect.of(source, separator)]) if separator else dialects.guess(source)
    if not guess.dialects[0].sample:
        return RawSequence.of([], lambda: SourceMap.nowhere(0))
    wanted = [each for each in (table.column, table.last, table.group_by) if each is not None]
    if table.header is not False:
        wanted = _numbers_as_names(wanted, guess.dialects[0], table.is_across)
    head = _find_head(guess.dialects, wanted, table.header)
    columns, by = _chosen_columns(head, table)
    warnings = list(head.warnings)
    if table.is_across and head.header:
        warnings += _range_warnings(wanted[:2], columns, head.header)
    if not separator and all(isinstance(each, int) for each in wanted):
        warnings += _separator_warnings(guess, head)
    rows = _without_total(_data_rows(source, head, warnings), head, warnings)
    if table.is_across and by is None:
        grouped = [_row_as_group(row, columns) for row in rows]
    else:
        grouped = _group(rows, columns, by, warnings)
    cells: list[str] = []
    lines: list[int] = []
    groups = []
    for name, own_cells, own_lines in grouped:
        # Empty cells at the end only make a record shorter, and call for no warning.
        while table.is_across and len(own_cells) > 1 and not own_cells[-1]:
            del own_cells[-1], own_lines[-1]
        groups.append(RowGroup(name, own_lines[0], len(cells)))
        cells += own_cells
        lines += own_lines
    if not groups:
        warnings.append("the table has no rows to read")
    if empty := [line for cell, line in zip(cells, lines, strict=True) if not cell]:
        warnings.append(left_out(len(empty), "empty cell", f"on line {min(empty)}"))
    cells = _with_decimal_points(cells)
    raw = RawSequence.of((cell or None for cell in cells), lambda: SourceMap.of_list(cells, lines))
    starts = [group.offset for group in groups]
    return replace(raw, record_starts=starts, groups=tuple(groups), warnings=tuple(warnings))


def _numbers_as_names(wanted: list[Column], dialect: Dialect, is_across: bool) -> list[Column]:
    """A number beyond the last column may be a name, as a year is."""
    header = _first_full_row(dialect, 0).cells
    width = max(len(header), dialect.width)
    are_names = [isinstance(each, int) and each > width and str(each) in header for each in wanted]
    if is_across and any(are_names[:2]) and all(str(each) in header for each in wanted[:2]):
        are_names[:2] = True, True  # If one end of a range is a name, so is the other.
    return [str(each) if is_name else each for each, is_name in zip(wanted, are_names, strict=True)]


def _chosen_columns(head: _TableHead, table: ColumnSpec) -> tuple[range, int | None]:
    """Those that hold the symbols, and the one that groups the rows."""
    first, last = head.columns[0], head.columns[1 if table.is_across else 0]
    by = head.columns[-1] if table.group_by else None
    if last < first:
        raise CtwzipError(f"--across runs backwards, from column {first + 1} to {last + 1}")
    if by is not None and first <= by <= last:
        option = "--across" if table.is_across else "--column"
        raise CtwzipError(f"{option} and --group-by name the same column")
    return range(first, last + 1), by


def _range_warnings(ends: list[Column], columns: range, header: Row) -> Iterator[str]:
    """For ends that were taken as numbers, though other columns have those numbers for names."""
    if all(str(each) in header.cells for each in ends):
        first, last = (header.cells.index(str(each)) for each in ends)
        if (first, last) != (columns[0], columns[-1]):
            other = f"{first + 1}:{last + 1}"
            yield f"--across counts columns from 1; those with these names are {other}"


def _separator_warnings(guess: DialectGuess, head: _TableHead) -> Iterator[str]:
    """For columns given by number. Finding a name would have confirmed the separator."""
    dialect = head.dialect
    cut = f"lines are cut at each {dialect.separator!r}"
    if guess.alternative:
        yield f"{cut}, but {guess.alternative!r} fits too; name the --separator"
    elif len(dialect.sample) == 1 and dialect.width > 1:
        yield "the table has only one row, taken for data; --symbols tokens reads along a row"
    elif head.columns == [0] and dialects.may_be_one_column(dialect):
        yield f"{cut}; name the --separator, or take each line whole with --symbols lines"


def _data_rows(source: str, head: _TableHead, warnings: list[str]) -> Iterator[Row]:
    width, header = head.width, head.header
    rows = dialects.rows(source, head.dialect.separator)
    body = itertools.dropwhile(lambda row: row.line < head.first_line, rows)
    first_blank, has_warned = None, width > 1
    for row in _without_comments(body, width, warnings):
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


def _without_comments(rows: Iterator[Row], width: int, warnings: list[str]) -> Iterator[Row]:
    """Drop comment rows. Warn of those as wide as the table, which may be data."""
    ambiguous = []
    for row in rows:
        if not row.starts_as_comment:
            yield row
        elif len(row.cells) == width and (width == 1 or not dialects.is_comment(row)):
            ambiguous.append(row.line)
    if ambiguous:
        warnings.append(
            _rows_left_out("that start as remarks do", ambiguous)
            + "; quote any symbol that starts so"
        )


def _without_total(rows: Iterator[Row], head: _TableHead, warnings: list[str]) -> Iterator[Row]:
    """Drop a last row that sums up the others, as spreadsheets have."""
    last, totals = None, 0
    for row in rows:
        if last:
            yield last
        last = row
        totals += row.cell(0).casefold() in _TOTALS
    if last and totals == 1 and last.cell(0).casefold() in _TOTALS and head.columns[0]:
        warnings.append(f"line {last.line} is taken for a total, and is left out")
    elif last:
        yield last


def _row_as_group(row: Row, columns: range) -> _Group:
    return _Group(" ".join(row.cells), list(map(row.cell, columns)), [row.line] * len(columns))


def _group(
    rows: Iterator[Row], columns: range, by: int | None, warnings: list[str]
) -> list[_Group]:
    """In the order of the file. With no column to group by, all the rows are one group."""
    grouped: dict[str, _Group] = {}
    ungrouped = []
    for row in rows:
        name = "" if by is None else row.cell(by)
        if by is not None and not name:
            ungrouped.append(row.line)
            continue
        _, cells, lines = grouped.get(name) or grouped.setdefault(name, _Group(name, [], []))
        for column in columns:
            cells.append(row.cell(column))
            lines.append(row.line)
    spellings: dict[str, str] = {}
    for name in grouped:
        if (other := spellings.setdefault("".join(name.casefold().split()), name)) != name:
            warnings.append(f"{other!r} and {name!r} are two groups; if one, spell them alike")
            break
    for name in filter(grouped.__contains__, MISSING_MARKS):
        warnings.append(f"rows whose --group-by cell is {name} are one record; empty those cells")
    if ungrouped:
        warnings.append(_rows_left_out("with an empty --group-by cell", ungrouped))
    return list(grouped.values())


def _rows_left_out(which: str, lines: list[int]) -> str:
    return f"rows {which} are left out: {len(lines)}, the first on line {lines[0]}"


def _with_decimal_points(cells: list[str]) -> list[str]:
    """Turn decimal commas into points, so that the locale does not change the symbols."""
    numbers = list(filter(dialects.is_number_with_comma, set(cells)))
    if not any(map(_NOT_THOUSANDS.fullmatch, numbers)):
        return cells
    renamed = {number: number.replace(",", ".") for number in numbers}
    return [renamed.get(cell, cell) for cell in cells]


def _find_head(
    dialects: list[Dialect], wanted: Sequence[Column], has_header: bool | None
) -> _TableHead:
    names = [each for each in wanted if isinstance(each, str)]
    if not names:
        return _by_number(dialects[0], wanted, has_header)
    for is_exact in (True, False):
        for dialect in dialects:
            top = dialect.sample[:_MOST_TITLES]
            named = [
                row for row in top if all(_find_columns(row, name, is_exact) for name in names)
            ]
            # A title may be a column's name too.
            header = min(named, key=lambda row: _is_short(row, dialect), default=None)
            if header and not _is_column_of_phrases(header, dialect):
                return _by_name(_aligned(header, dialect), dialect, wanted, is_exact)
    header = _first_full_row(dialects[0], 0)
    lacking = next((name for name in names if not _find_columns(header, name, False)), names[0])
    raise CtwzipError(
        f"no column is named {lacking!r}; line {header.line} has {_listed(header)}."
        " Give one of those, or a number from 1"
    )


def _is_column_of_phrases(header: Row, dialect: Dialect) -> bool:
    """Whether this is one column, whose cells have more words than its name has."""
    return dialect.separator == SPACES and len(_aligned(header, dialect).cells) == 1


def _by_name(header: Row, dialect: Dialect, wanted: Sequence[Column], is_exact: bool) -> _TableHead:
    """Warn if the row looks like data: the user may have given a value instead of a name."""
    head = _head_under(header, dialect, wanted, is_exact)
    column = head.columns[0]
    follows_data = _first_full_row(dialect, column).line < header.line
    recurs = header.cell(column) in _below(header, dialect, column)
    if not (follows_data or recurs) or _is_header(header, dialect, column) is not False:
        return head
    warning = (
        f"line {header.line} holds {header.cell(column)!r} and is taken for the header, but looks"
        " like data; name the column as its header does, or give its number"
    )
    return head._replace(warnings=(warning, *head.warnings))


def _by_number(dialect: Dialect, wanted: Sequence[Column], has_header: bool | None) -> _TableHead:
    column = int(wanted[0]) - 1
    first = _first_full_row(dialect, column)
    header = _aligned(first, dialect)
    is_header = _is_header(header, dialect, column)
    if is_header is False and (later := _header_after_notes(first, dialect, column)):
        header, is_header = later, None
    if has_header is not None:
        is_header = has_header
    if is_header is False:
        columns = [_find_column(each, first, dialect.width, is_exact=True) for each in wanted]
        return _TableHead(dialect, None, first.line, columns)
    head = _head_under(header, dialect, wanted, is_exact=True)
    if is_header:
        return head
    warning = (
        f"{header.cell(head.columns[0])!r} on line {header.line} is taken for a header;"
        " say which it is with --header or --no-header"
    )
    return head._replace(warnings=(warning, *head.warnings))


def _header_after_notes(first: Row, dialect: Dialect, column: int) -> Row | None:
    """Look past notes such as `Subject,12`, which look like the rows of a narrow table."""
    top = [row for row in dialect.sample[:_MOST_NOTES] if row.line >= first.line]
    for before, row in itertools.pairwise(top):
        if before.cell(column) in _below(before, dialect, column):
            break
        is_set_apart = row.line > before.line + 1
        if not _is_data(row, dialect) and (is_set_apart or _is_header(row, dialect, column)):
            return row
    return None


def _head_under(
    header: Row, dialect: Dialect, wanted: Sequence[Column], is_exact: bool
) -> _TableHead:
    columns = [_find_column(each, header, len(header.cells), is_exact) for each in wanted]
    units = next((row for row in dialect.sample if row.line > header.line), None)
    if units is None or not _holds_units(units, dialect, columns[0]):
        return _TableHead(dialect, header, header.line + 1, columns)
    warning = f"line {units.line} has words where numbers follow, as units do, and is left out"
    return _TableHead(dialect, header, units.line + 1, columns, (warning,))


def _holds_units(row: Row, dialect: Dialect, column: int) -> bool:
    return not any(map(_NUMBER.fullmatch, row.cells)) and bool(_is_header(row, dialect, column))


def _find_column(wanted: Column, header: Row, width: int, is_exact: bool) -> int:
    if isinstance(wanted, int) and wanted <= width:
        return wanted - 1
    indices = _find_columns(
        header, str(wanted), is_exact
    )  # A name can be a number, such as a year.
    if not indices:
        raise CtwzipError(
            f"there is no column {wanted}: line {header.line} has only {_listed(header)};"
            " if that is cut wrongly, name the --separator"
        )
    if len(indices) > 1:
        numbers = " and ".join(str(index + 1) for index in indices)
        raise CtwzipError(f"columns {numbers} are each named {wanted!r}; give the number of one")
    return indices[0]


def _find_columns(row: Row, name: str, is_exact: bool) -> list[int]:
    def key(cell: str) -> str:
        return cell if is_exact else "".join(filter(str.isalnum, cell.casefold())) or cell

    return [index for index, cell in enumerate(row.cells) if key(cell) == key(name)]


def _listed(row: Row) -> str:
    more = ", ..." if len(row.cells) > _MOST_LISTED else ""
    return ", ".join(map(repr, row.cells[:_MOST_LISTED])) + more


def _below(row: Row, dialect: Dialect, column: int) -> list[str]:
    later = (each for each in dialect.sample if each.line > row.line and not each.starts_as_comment)
    return [cell for each in later if (cell := each.cell(column))]


def _aligned(header: Row, dialect: Dialect) -> Row:
    """Align a header with its data: R omits the name over row names, and NumPy adds a `#`."""
    if header.cell(0) == "#" and len(header.cells) == dialect.width + 1:
        return Row(header.line, header.cells[1:])
    if dialect.separator != "," and len(header.cells) == dialect.width - 1:
        labels = _below(header, dialect, 0)
        if len(set(labels)) == len(labels):
            return Row(header.line, ["", *header.cells])
    return header


def _is_short(row: Row, dialect: Dialect) -> bool:
    """Whether its filled cells end before those of the data rows, as a padded title's do."""
    lasts = sorted(map(_last_filled, dialect.sample))
    return _last_filled(row) < lasts[len(lasts) // 2]


def _last_filled(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell)


def _first_full_row(dialect: Dialect, column: int) -> Row:
    """The first row after any titles. A row whose symbol recurs is no title."""
    top = dialect.sample[:_MOST_TITLES]
    for row, after in itertools.pairwise(top):
        if row.cell(column) in _below(row, dialect, column):
            return row
        is_set_apart = after.line > row.line + 1
        if row.starts_as_comment and not _is_data(after, dialect):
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
    """Whether the row is a header, or None if there is no evidence either way."""
    # Joined files repeat their header.
    others = [each for each in dialect.sample if each.cells != row.cells or dialect.width == 1]
    data = dialect._replace(sample=others)
    for index, cell in enumerate(row.cells):
        below = _below(row, data, index)
        if below and all(map(_NUMBER.fullmatch, below)) and cell and not _NUMBER.fullmatch(cell):
            if row.cell(column) not in _below(row, data, column):
                return True
            return False if any(map(_NUMBER.fullmatch, row.cells)) else None
    # Years or ages may name columns of words.
    belows = [_below(row, data, at) for at, cell in enumerate(row.cells) if _NUMBER.fullmatch(cell)]
    if sum(bool(each) and not any(map(_NUMBER.fullmatch, each)) for each in belows) > 1:
        return None
    if list(filter(None, row.cells)) == list(map(str, range(dialect.width - (not row.cell(0))))):
        return None if dialect.width > 1 or not _below(row, dialect, 0).count("0") else False
    return False if _is_data(row, dialect) or len(dialect.sample) == 1 else None
