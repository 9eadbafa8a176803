"""Read the residues of FASTA, and the bases of FASTQ."""

import re
import string
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.readers.raw import RawSequence
from ctwzip.analysis.readers.unicode import HEAD_SIZE
from ctwzip.analysis.spec import fold_case
from ctwzip.errors import CtwzipError

_NON_RESIDUE_LINE = re.compile(r"^[^\S\n]*([>;]).*", re.MULTILINE)
# Residues may come in blocks, but only the last of a line is short.
_WORDS = re.compile(r"^[A-Za-z ]*?\b[A-Za-z]{1,2} [A-Za-z]{3}", re.MULTILINE)
_RESIDUES_IN_HEADER = re.compile(r"\s([ACGTUN]{4,}|[A-Z]{20,})$", re.MULTILINE | re.IGNORECASE)
_RESIDUES = f"{string.ascii_letters}*-.".encode()
_ADVICE = "for other text use --symbols chars, tokens or lines, or --column"
_BASES = re.compile(r"[A-Za-z.*-]*")

FastqLine = Literal["header", "bases", "other"]


def read(source: str, first_line: int) -> RawSequence:
    if is_fastq(source):
        raw = RawSequence.of_chars(source, _non_base_lines(source, first_line))
        raw = replace(raw, default_past="start")
    else:
        skipped = ((*line.span(), line[1] == ">") for line in _NON_RESIDUE_LINE.finditer(source))
        raw = RawSequence.of_chars(source, skipped)
        raw = replace(raw, warnings=tuple(_check(source, raw, first_line)))
    starts = [] if raw.record_starts is None else raw.record_starts
    return replace(raw, symbol_of=lambda point: fold_case(chr(point)), record_starts=starts)


def _non_base_lines(source: str, first_line: int) -> Iterator[tuple[int, int, bool]]:
    """The span of each FASTQ line that holds no bases, and whether it is a header."""
    parser, start = FastqParser(first_line), 0
    for line in source.split("\n"):
        part, stop = parser.part(line), start + len(line) + 1
        if part != "bases":
            yield start, stop, part == "header"
        start = stop
    parser.finish()


def _check(source: str, raw: RawSequence, first_line: int) -> Iterator[str]:
    def line_of(found: NDArray[np.bool_]) -> int:
        return raw.source_map().line(int(found.argmax())) + first_line - 1

    values = raw.values
    if values.size and (raw.record_starts is None or raw.record_starts[0] > 0):
        yield f"this is not FASTA, as it does not start with a '>' line; {_ADVICE}"
        return
    if not values.size and _RESIDUES_IN_HEADER.search(source):
        yield "there are headers but no residues, which must start on the line after their header"
    is_foreign = np.ones(max(int(values.max(initial=0)), *_RESIDUES) + 1, bool)
    is_foreign[list(_RESIDUES)] = False
    foreign = is_foreign[values]
    if not foreign.any():
        if words := _WORDS.search(source, 0, HEAD_SIZE):
            line = source.count("\n", 0, words.start()) + first_line
            yield f"line {line} holds words, but they are read as residues; {_ADVICE}"
        return
    if (marks := values == ord(">")).any():
        raise CtwzipError(
            f"line {line_of(marks)} has a '>' header in its middle, as when files are joined"
            " without a newline; start a new line there"
        )
    char = chr(values[foreign.argmax()])
    yield f"{char!r} on line {line_of(foreign)} is no residue, but is read as one; {_ADVICE}"


def is_fastq(text: str) -> bool:
    return bool(re.match(r"\s*@", text))


class FastqParser:
    """Tells the lines of FASTQ apart by their order, since a line of qualities may start with @.

    Bases and qualities may each be wrapped over several lines.
    """

    def __init__(self, first_line: int = 1) -> None:
        self._line, self._header_line = first_line - 1, first_line
        self._is_in_bases = False
        self._qualities_due = 0

    def part(self, line: str) -> FastqLine:
        """Classify the next line."""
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
            return "header"
        return "other"

    def finish(self) -> None:
        if self._is_in_bases or self._qualities_due:
            raise self._bad_read("is cut short")

    def _after_header(self, line: str) -> FastqLine:
        if line.startswith("+"):
            self._is_in_bases = False
            return "other"
        if not _BASES.fullmatch(line):
            raise CtwzipError(
                f"neither FASTA nor FASTQ: line {self._line} should hold bases or '+';"
                " for a table, use --column"
            )
        self._qualities_due += len(line)
        return "bases"

    def _bad_read(self, cause: str) -> CtwzipError:
        return CtwzipError(f"the FASTQ read on line {self._header_line} {cause}")
