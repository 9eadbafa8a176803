"""Tell the lines of FASTQ apart. Only their order does: a line of qualities may start with @."""

import re
from enum import Enum, auto

from ctwzip.errors import CtwzipError

_OPENING = re.compile(r"\s*@")
_BASES = re.compile(r"[A-Za-z.*-]*")


class Part(Enum):
    HEADER = auto()
    BASES = auto()
    OTHER = auto()


def opens(text: str) -> bool:
    return bool(_OPENING.match(text))


class Parser:
    """Bases and qualities may each be wrapped over several lines."""

    def __init__(self, first_line: int = 1) -> None:
        self._line, self._header_line = first_line - 1, first_line
        self._is_in_bases = False
        self._qualities_due = 0

    def part(self, line: str) -> Part:
        """What the next line is."""
        self._line += 1
        line = line.strip()
        if self._is_in_bases:
            return self._after_header(line)
        if self._qualities_due:
            self._qualities_due -= len(line)
            if self._qualities_due < 0:
                raise self._bad_read("does not have one quality for each base")
        elif line:
            if not line.startswith("@"):
                raise CtwzipError(f"not FASTQ: line {self._line} should start a read with '@'")
            self._is_in_bases, self._header_line = True, self._line
            return Part.HEADER
        return Part.OTHER

    def finish(self) -> None:
        if self._is_in_bases or self._qualities_due:
            raise self._bad_read("is cut short")

    def _after_header(self, line: str) -> Part:
        if line.startswith("+"):
            self._is_in_bases = False
            return Part.OTHER
        if not _BASES.fullmatch(line):
            raise CtwzipError(
                f"neither FASTA nor FASTQ: line {self._line} should hold bases or '+';"
                " for a table, use --column"
            )
        self._qualities_due += len(line)
        return Part.BASES

    def _bad_read(self, fault: str) -> CtwzipError:
        return CtwzipError(f"the FASTQ read on line {self._header_line} {fault}")
