"""The residues of FASTA, and the bases of FASTQ."""

import functools
import re
import string
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.alphabets import fold_case
from ctwzip.analysis.layout import Layout
from ctwzip.analysis.readers import fastq
from ctwzip.analysis.readers.plain import code_points
from ctwzip.analysis.readers.reading import Integers, Reading
from ctwzip.analysis.text import HEAD_SIZE
from ctwzip.errors import CtwzipError

_REMARK = re.compile(r"^[^\S\n]*([>;]).*", re.MULTILINE)
# Residues may come in blocks, but only the last of a line is short.
_WORDS = re.compile(r"^[A-Za-z ]*?\b[A-Za-z]{1,2} [A-Za-z]{3}", re.MULTILINE)
_RESIDUES_IN_HEADER = re.compile(r"\s([ACGTUN]{4,}|[A-Z]{20,})$", re.MULTILINE | re.IGNORECASE)
_RESIDUES = f"{string.ascii_letters}*-.".encode()
_ADVICE = "for other text use --symbols chars, tokens or lines, or --column"


def read(source: str, first_line: int) -> Reading:
    if fastq.opens(source):
        return _read_fastq(source, first_line)
    points, visible = code_points(source)
    record_starts, length, done = [], 0, 0
    for remark in _REMARK.finditer(source):
        visible[remark.start() : remark.end()] = False
        length += int(np.count_nonzero(visible[done : remark.start()]))
        done = remark.end()
        if remark[1] == ">":
            record_starts.append(length)
    reading = _residues(source, points, visible, record_starts)
    is_headed = record_starts[:1] == [0]
    return replace(reading, warnings=tuple(_check(source, reading, is_headed, first_line)))


def _read_fastq(source: str, first_line: int) -> Reading:
    points, visible = code_points(source)
    parser, record_starts, length, start = fastq.Parser(first_line), [], 0, 0
    for line in source.split("\n"):
        part, stop = parser.part(line), start + len(line) + 1
        if part is fastq.Part.BASES:
            length += len(line.strip())
        else:
            visible[start:stop] = False
        if part is fastq.Part.HEADER:
            record_starts.append(length)
        start = stop
    parser.finish()
    return replace(_residues(source, points, visible, record_starts), default_past="start")


def _residues(
    source: str, points: Integers, visible: NDArray[np.bool_], record_starts: list[int]
) -> Reading:
    layout = functools.partial(Layout.of_chars, source, visible)
    return Reading(
        points[visible], lambda point: fold_case(chr(point)), layout, record_starts, spelled=True
    )


def _check(source: str, reading: Reading, is_headed: bool, first_line: int) -> Iterator[str]:
    def line_of(found: NDArray[np.bool_]) -> int:
        return reading.layout().line(int(found.argmax())) + first_line - 1

    values = reading.values
    if values.size and not is_headed:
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
    culprit = chr(values[foreign.argmax()])
    yield f"{culprit!r} on line {line_of(foreign)} is no residue, but is read as one; {_ADVICE}"
