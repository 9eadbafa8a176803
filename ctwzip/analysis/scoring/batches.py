"""Cut a stream into lines or the records of FASTA or FASTQ, a batch at a time."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers import fasta
from ctwzip.analysis.spec import Spec

_LINE = re.compile(rb"[^\n]*\n")
_HEADER = re.compile(rb"^(?=[ \t]*>)", re.MULTILINE)
_ONLY_COMMENTS = re.compile(rb"\s*(;.*\n\s*)*")
_COPIES = 4  # that are made of a long line before it reaches the model
MOST_TEXT = 1000  # bytes of a line that its result keeps


class Batch(NamedTuple):
    """Consecutive lines or records, each with its newline."""

    numbers: list[int]  # the line that each starts on
    pieces: list[bytes]

    def texts(self) -> Iterator[str]:
        for piece in self.pieces:
            yield piece[:MOST_TEXT].partition(b"\n")[0].decode(errors="backslashreplace")


class PieceCosts(NamedTuple):
    symbols: list[int]  # of each piece
    bits: list[list[float]]  # under each reference, of each piece
    warnings: tuple[str, ...] = ()


def batches(chunks: Iterable[bytes], spec: Spec) -> Iterator[Batch]:
    """Yield each batch as soon as it is complete, so that a pipe can be followed."""
    budget, number = spec.budget(), 1
    texts = _whole_lines(chunks, budget)
    is_fasta = spec.symbols == "fasta"
    for pieces in _records(texts, budget) if is_fasta else map(_LINE.findall, texts):
        numbers = []
        for piece in pieces:
            numbers.append(number)
            number += piece.count(b"\n")
        if is_fasta and numbers[0] == 1 and _ONLY_COMMENTS.fullmatch(pieces[0]):
            del numbers[0], pieces[0]
        if pieces:
            yield Batch(numbers, pieces)


def _whole_lines(chunks: Iterable[bytes], budget: AnalysisBudget) -> Iterator[bytes]:
    unfinished = bytearray()
    for chunk in chunks:
        if end := chunk.rfind(b"\n") + 1:
            yield bytes(unfinished) + chunk[:end]
            unfinished.clear()
        unfinished += chunk[end:]
        budget.require_room(_COPIES * len(unfinished), "one line")
    if unfinished:
        yield bytes(unfinished) + b"\n"


def _records(texts: Iterator[bytes], budget: AnalysisBudget) -> Iterator[list[bytes]]:
    opening = b""
    for text in texts:
        if (opening := opening + text).strip():
            break
    split = _fastq_splitter() if fasta.is_fastq(opening.decode("latin-1")) else _HEADER.split
    unfinished = bytearray()
    for text in itertools.chain([opening], texts):
        rest, *begun = split(text)
        unfinished += rest
        budget.require_room(_COPIES * len(unfinished), "one record")
        if begun:
            yield [bytes(unfinished), *begun[:-1]]
            unfinished = bytearray(begun[-1])
    yield [bytes(unfinished)]


def _fastq_splitter() -> Callable[[bytes], list[bytes]]:
    """A function that cuts each text in turn before its headers."""
    parser = fasta.FastqParser()

    def split(text: bytes) -> list[bytes]:
        pieces: list[list[bytes]] = [[]]
        for line in _LINE.findall(text):
            if parser.part(line.decode("latin-1")) == "header":
                pieces.append([])
            pieces[-1].append(line)
        return list(map(b"".join, pieces))

    return split
