"""Cut a text into rows and cells, and find what separates them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ctwzip.errors import CtwzipError

SPACES = " "  # any run of them
_NO_SEPARATOR = "\x1f"  # The csv module needs one even for a single column.

# In a tie the earlier wins, since commas and spaces stand inside cells more often than tabs do.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_LINE = re.compile(r".*\n|.+")
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
_COMMA_OUTSIDE_NUMBER = re.compile(r"(?<!\d),|,(?!\d)")
_ESCAPED_QUOTE = re.compile(r'\\"[^,;|\t\n"]')  # and not a Windows path that ends its cell
_COMMENT_MARKS = ("# ", "##", "```")
_SAMPLED_ROWS = 400
_LEAST_AGREEMENT = 0.5  # the share of rows that must have one width
_LEAST_AGREEMENT_OF_SPACES = 0.9
_AS_GOOD = 0.9  # Titles may hold one separator and not another.


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_blank: bool = False  # true of a line of white space, and not of an empty pair of quotes
    starts_as_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Dialect(NamedTuple):
    separator: str
    sample: list[Row]  # the first rows that hold anything but a comment
    width: int
    agreement: float

    @classmethod
    def of(cls, source: str, separator: str) -> "Dialect":
        filled = (row for row in rows(source, separator) if any(row.cells) and not is_comment(row))
        sample = list(itertools.islice(filled, _SAMPLED_ROWS))
        widths = Counter(len(row.cells) for row in reversed(sample))
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        return cls(separator, sample, width, count / max(widths.total(), 1))

    def lines(self) -> list[str]:
        return [self.separator.join(row.cells) for row in self.sample]


class DialectGuess(NamedTuple):
    dialects: list[Dialect]  # the ways to read a text as a table, likeliest first
    alternative: str | None = None  # a separator that fits about as well as the first


def is_comment(row: Row) -> bool:
    """Whether it is only a comment. With more cells it may be a header, as NumPy writes."""
    return row.starts_as_comment and not any(row.cells[1:])


def standardise(source: str) -> tuple[str, str | None]:
    """The text as the csv module expects it, and the separator that Excel's `sep=` line names."""
    source = source.replace("\0", "")  # NULs pad cells.
    if _ESCAPED_QUOTE.search(source):  # as R's write.table and MySQL write them
        source = source.replace('\\"', '""')
    if found := _DECLARATION.match(source):
        return "\n" * found[0].count("\n") + source[found.end() :], found[1]
    return source, None


def rows(source: str, separator: str) -> Iterator[Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for match in _LINE.finditer(source):
            taken.append(match[0].strip() + "\n" if separator == SPACES else match[0])
            yield taken[-1]

    line = 1
    try:
        for cells in _parse(lines(), separator, strict=False):
            if len(taken) > 1:  # A stray quote swallows the rows after it.
                _check_quotes(taken, separator, len(cells))
            cells = [cell.strip() for cell in cells]
            yield Row(line, cells, taken[0].isspace(), taken[0].lstrip().startswith(_COMMENT_MARKS))
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        failure = "a quote is not closed" if len(taken) > 1 else error
        raise CtwzipError(f"cannot read line {line} as a row of a table: {failure}") from None


def guess(source: str) -> DialectGuess:
    found, failures = [], []
    for separator in (*_SEPARATORS, _NO_SEPARATOR):
        if separator == _NO_SEPARATOR or separator in source:
            try:
                found.append(Dialect.of(source, separator))
            except CtwzipError as failure:
                failures.append(failure)
    wide = [each for each in found if _is_wide(each)]
    if failures and all(each.separator == SPACES for each in wide):
        raise failures[0]
    best = max((each.agreement for each in wide), default=0)
    close = [each for each in wide if each.agreement >= _AS_GOOD * best]
    tabs = [each for each in close if each.separator == "\t"]  # Cells seldom hold tabs.
    likely = tabs or sorted(filter(_is_likely, close), key=lambda each: -each.agreement)
    single = [each for each in found if each.separator == _NO_SEPARATOR]
    # A name can still be found above ragged rows, or below a long preamble.
    narrow = [each for each in found if each.separator != SPACES]
    ranked = {each.separator: each for each in (*likely, *close, *wide, *single, *narrow)}
    return DialectGuess(list(ranked.values()), likely[1].separator if len(likely) > 1 else None)


def is_number_with_comma(cell: str) -> bool:
    return bool(_NUMBER_WITH_COMMA.fullmatch(cell))


def may_be_one_column(dialect: Dialect) -> bool:
    """Whether its separator may as well stand inside names, or inside numbers."""
    if dialect.separator == SPACES:
        return not any(row.cell(0)[:1].isdigit() for row in dialect.sample)
    return dialect.separator == "," and all(map(is_number_with_comma, dialect.lines()))


def _is_likely(dialect: Dialect) -> bool:
    """Spaces, and commas between digits, rank below any other separator."""
    if dialect.separator == ",":
        return bool(_COMMA_OUTSIDE_NUMBER.search(dialect.lines()[-1]))
    return dialect.separator != SPACES


def _check_quotes(lines: list[str], separator: str, width: int) -> None:
    """Raise csv.Error if a row that spans several lines is due to a stray quote."""
    list(_parse(iter(lines), separator, strict=True))
    # Many TSVs quote nothing, so a second stray quote may seem to close the first.
    if separator == "\t" and {line.count(separator) + 1 for line in lines} == {width} != {1}:
        raise csv.Error


def _parse(lines: Iterator[str], separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _is_wide(dialect: Dialect) -> bool:
    least = _LEAST_AGREEMENT_OF_SPACES if dialect.separator == SPACES else _LEAST_AGREEMENT
    return dialect.width > 1 and dialect.agreement >= least and not _cuts_numbers(dialect)


def _cuts_numbers(dialect: Dialect) -> bool:
    """Whether this is one column of numbers with decimal commas, some of them whole."""
    if dialect.separator != "," or dialect.agreement == 1:
        return False
    numbers = itertools.dropwhile(lambda line: "," not in line, dialect.lines())
    return all(map(is_number_with_comma, numbers))
