"""Parse the line breaks and escapes out of a run of digits. The layer is in rebuild.py."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctwzip.formats.base64.rebuild import MAX_TEXT, MAX_TEXTS, Lines, most_in_lines, most_in_texts
from ctwzip.formats.parsing import HasWrapper, Parsed, Parser
from ctwzip.runtime.arrays import Symbols

NEVER = rb"(?!)"  # a pattern that matches nothing
STEP_BACK = 1 << 10  # bytes at a time, in search of the start of a run
_ONE_LINE = 1 << 28  # a width that no line reaches
_MARGIN = 2 * MAX_TEXT  # more than a break and what must follow it


class Piece(NamedTuple):
    """The digits from one break or escape to the next."""

    line_break: bytes  # before it, if there is one
    escape: bytes  # that stands for its first digit, if one does
    digits: bytes
    end: int


@dataclass(frozen=True)
class LinesParser(Parser):
    """All its fields except `last` are regular expressions."""

    digit: bytes
    line_break: bytes
    plus: bytes = NEVER  # the escapes of that digit
    slash: bytes = NEVER
    last: bytes = b""  # a digit that ends the run

    @cached_property
    def _piece(self) -> re.Pattern[bytes]:
        parts = self.line_break, self.plus, self.slash, self.digit, self.digit
        return re.compile(b"(%b)?(?:(%b)|(%b)|(?=%b))(%b*)" % parts)

    @cached_property
    def run(self) -> re.Pattern[bytes]:
        """A whole run. A match takes memory for each line, so keep it to short stretches."""
        digits = b"%b+|%b|%b" % (self.digit, self.plus, self.slash)
        return re.compile(b"(%b)?(?:(?:%b)?(?:%b))+" % (self.line_break, self.line_break, digits))

    def run_start(self, text: memoryview, at: int, earliest: int) -> int:
        """The first digit of the run that has one at `at`."""
        while True:
            first = max(at - STEP_BACK, earliest)
            runs = self.run.finditer(text, first, at + _MARGIN)
            run = next((each for each in runs if each.end() > at), None)
            if run:
                at = min(max(run.start(), run.end(1)), at)  # after the break that it may start with
            if first == earliest or at > first + _MARGIN:
                return at

    def pieces(self, text: memoryview, at: int) -> Iterator[Piece]:
        while match := self._piece.match(text, at):
            line_break, plus, slash, digits = match.groups(b"")
            escaped, at = b"+" if plus else b"/" if slash else b"", match.end()
            yield Piece(line_break, plus or slash, escaped + digits, at)

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        inner, marks, escaped = bytearray(), bytearray(), set[int]()
        numbers = {b"": 0}  # of the texts of breaks and escapes
        end, is_cut = 0, False
        for line_break, escape, digits, reached in self.pieces(source.data, 0):
            if len(numbers) >= MAX_TEXTS or reached > most_in_lines(len(inner) + len(digits)):
                break
            if escape:
                escaped.add(digits[0])
            marks.append(numbers.setdefault(line_break, len(numbers)))
            marks.append(numbers.setdefault(escape, len(numbers)))
            marks += bytes(2 * len(digits) - 2)
            inner += digits
            end = reached
            if self.last and self.last in digits:
                break
        else:
            is_cut = len(source) - end < _MARGIN
        texts = (bytes(sorted(escaped)), *list(numbers)[1:])
        if len(texts) + sum(map(len, texts)) > most_in_texts(len(inner)):
            inner.clear()  # The scanner passes over a wrapper that holds nothing.
        marked = np.frombuffer(marks, np.uint8)
        widths = np.diff(np.flatnonzero(marked[::2]))
        return Parsed(
            0,
            end,
            Lines(texts, int(widths[0]) if len(widths) else _ONE_LINE, marked),
            np.frombuffer(inner, np.uint8),
            is_worthwhile=False,
            then=self if is_cut else None,
            then_at=end,
            is_cut=is_cut,
        )
