"""Cut a text into rows and cells, and find what separates them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ctwzip.errors import CtwzipError

SPACES = " "  # any run of them
NO_SEPARATOR = "\x1f"  # The csv module needs one even for a single column.

# In a tie the earlier wins, since commas and spaces stand inside cells more often than tabs do.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_LINE = re.compile(r".*\n|.+")
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
_REMARKS = ("# ", "##", "```")
_SAMPLED_ROWS = 200
_LEAST_AGREEMENT = 0.5  # the share of rows that must have one width
_LEAST_AGREEMENT_OF_SPACES = 0.9
_AS_GOOD = 0.9  # Titles may hold one separator and not another.


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_blank: bool = False  # as a line of white space is, and an empty pair of quotes is not

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Dialect(NamedTuple):
    separator: str
    sample: list[Row]  # the first rows that hold anything but a remark
    width: int
    agreement: float

    @classmethod
    def of(cls, source: str, separator: str) -> "Dialect":
        filled = (row for row in rows(source, separator) if any(row.cells) and not is_remark(row))
        sample = list(itertools.islice(filled, _SAMPLED_ROWS))
        widths = Counter(len(row.cells) for row in reversed(sample))
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        return cls(separator, sample, width, count / max(widths.total(), 1))


def is_remark(row: Row) -> bool:
    return row.cell(0).startswith(_REMARKS) and not any(row.cells[1:])


def without_declaration(source: str) -> tuple[str, str | None]:
    """Excel's `sep=` line is left blank, and its separator returned."""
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
                list(_parse(iter(taken), separator, strict=True))
            yield Row(line, [cell.strip() for cell in cells], taken[0].isspace())
            line += len(taken)
            taken.clear()
    except csv.Error as error:
        fault = "a quote is not closed" if len(taken) > 1 else error
        raise CtwzipError(f"cannot read line {line} as a row of a table: {fault}") from None


def candidates(source: str) -> list[Dialect]:
    """The ways to read a text as a table, likeliest first. A single column comes last."""
    found, faults = [], []
    for separator in (*_SEPARATORS, NO_SEPARATOR):
        if separator == NO_SEPARATOR or separator in source:
            try:
                found.append(Dialect.of(source, separator))
            except CtwzipError as fault:
                faults.append(fault)
    wide = [each for each in found if _is_wide(each)]
    if faults and not wide:
        raise faults[0]
    best = max((each.agreement for each in wide), default=0)
    wide.sort(key=lambda each: each.agreement < _AS_GOOD * best)
    return wide + [each for each in found if each.separator == NO_SEPARATOR]


def are_numbers_with_commas(cells: Sequence[str]) -> bool:
    return all(map(_NUMBER_WITH_COMMA.fullmatch, cells))


def _parse(lines: Iterator[str], separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _is_wide(dialect: Dialect) -> bool:
    least = _LEAST_AGREEMENT_OF_SPACES if dialect.separator == SPACES else _LEAST_AGREEMENT
    return dialect.width > 1 and dialect.agreement >= least and not _cuts_numbers(dialect)


def _cuts_numbers(dialect: Dialect) -> bool:
    """Whether this is one named column of numbers with decimal commas."""
    if dialect.separator != ",":
        return False
    lines = [",".join(row.cells) for row in dialect.sample]
    titles = len(list(itertools.takewhile(lambda line: "," not in line, lines)))
    return titles > 0 and are_numbers_with_commas(lines[titles:] or [""])
