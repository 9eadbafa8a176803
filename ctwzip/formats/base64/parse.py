"""Detect a run of base64, find how it is laid out, and decode it."""

import binascii
import re
import string
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctwzip.formats.base64.rebuild import (
    GROUP_DIGITS,
    MAX_LINE_GROUPS,
    MIN_LINE_GROUPS,
    SPELLINGS,
    Base64,
)
from ctwzip.formats.classify import is_dense
from ctwzip.formats.parsing import (
    WINDOW,
    Detection,
    HasWrapper,
    Parsed,
    Parser,
    ParserStack,
    window_end,
)
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import inline, kernel, u64

_SHORTEST, _SHORTEST_NOISE = 512, 4096  # a key or a token gains less than its corrections cost
_LONGEST_NAMES = 8192  # a shorter run among binary data is more likely a program's symbols
_ALPHANUMERIC = (string.ascii_letters + string.digits).encode()
_FIRST_SYMBOL = re.compile(rb"[A-Za-z0-9\s]{0,4096}(?:([-_])|(\\/))?")
_DIGIT = re.compile(rb"(?<!\\)[A-Za-z0-9]")
_DIGITS = (rb"[A-Za-z0-9+/]", rb"[A-Za-z0-9_-]", rb"[A-Za-z0-9+/]")
_RUN_ENDS = [
    re.compile(each)
    for each in (
        rb"[^A-Za-z0-9+/]|\Z",
        rb"[^A-Za-z0-9_-]|\Z",
        rb"[^A-Za-z0-9+/\\]|\\(?!/|\Z)|(?<!\\)/|\Z",
    )
]
_BREAK = re.compile(rb"((?:\\r)?\\n|\r?\n[ \t]{0,14}|\r)[A-Za-z0-9+/_-]")
_ESCAPED, _BACKSLASH = 2, ord("\\")
_STEP_BACK = 1 << 10


# Every seventh byte of a window is weighed. Base64 has both cases, a digit and little else.
_SPACING, _FEW = 7, 4
_CAPITALS, _SMALL, _NUMERALS, _OTHERS = (1 << 8 * place for place in range(4))
_WEIGHTS = np.full(256, _OTHERS)
_WEIGHTS[list(string.ascii_uppercase.encode())] = _CAPITALS
_WEIGHTS[list(string.ascii_lowercase.encode())] = _SMALL
_WEIGHTS[list(b"0123456789+/-_")] = _NUMERALS


@kernel
def prefilter(data: Symbols, start: int, stop: int, hits: NDArray[np.int64]) -> tuple[int, int]:
    """A hit is the middle of a window that looks like base64."""
    while start < stop:
        end = window_end(data, start)
        if end - start == WINDOW and _is_like_base64(data, start):
            hits[0] = start + WINDOW // 2
            return end, 1
        start = end
    return start, 0


@inline
def _is_like_base64(data: Symbols, start: int) -> bool:
    tally = 0
    for at in range(start, start + WINDOW, _SPACING):
        tally += _WEIGHTS[data[u64(at)]]
        if tally >= (_FEW + 1) * _OTHERS:
            return False
    capitals, small, digits = tally & 0xFF, tally >> 8 & 0xFF, tally >> 16 & 0xFF
    return bool(min(capitals, small) >= _FEW and digits > 0)


def is_weak(data: Symbols, place: int) -> bool:
    """Base64 has no header to vouch for it."""
    return True


def detect(data: Symbols, place: int, earliest: int) -> Detection | None:
    """The run around this place, from `earliest` on."""
    text = data.data
    digit, symbol = _DIGIT.search(text, place, place + 32), _FIRST_SYMBOL.match(text, place)
    if not digit or not symbol:
        return None
    spelling = symbol.lastindex or 0
    start = _run_start(text, digit.start(), earliest, spelling)
    end = _run_end(text, start, spelling)
    groups, odd = divmod(end - start, GROUP_DIGITS)
    line_break = _BREAK.match(text, end)
    if (
        line_break
        and not odd
        and MIN_LINE_GROUPS <= groups <= MAX_LINE_GROUPS
        and spelling != _ESCAPED
    ):
        parser = Base64Parser(spelling, bytes(line_break[1]), groups)
        while (
            start - parser.period >= earliest
            and parser.lines(text, start - parser.period, start) == start
        ):
            start -= parser.period
        end = parser.lines(text, start, start + 2 * _SHORTEST + parser.period)
    else:
        parser = Base64Parser(spelling)
        if end - start < _LONGEST_NAMES and 0 in text[max(start - _SHORTEST, 0) : start]:
            return None
    # A protein is all capitals. The window that drew attention to it held its title too.
    nearby = bytes(text[max(start, place - _SHORTEST) :][:_SHORTEST])
    is_mixed = not (nearby.isupper() or nearby.islower())
    return Detection(start, ParserStack(parser)) if is_mixed and end - start >= _SHORTEST else None


def _run_start(text: memoryview, at: int, earliest: int, spelling: int) -> int:
    digits = _ALPHANUMERIC + b"".join(SPELLINGS[spelling])
    while at > earliest:
        start = max(at - _STEP_BACK, earliest)
        at = start + len(bytes(text[start:at]).rstrip(digits))
        if at > start:
            break
    return at + (at > 0 and text[at - 1] == _BACKSLASH)  # An escape, as of a line break, ends here.


def _run_end(text: memoryview, at: int, spelling: int) -> int:
    end = _RUN_ENDS[spelling].search(text, at)
    return end.start() if end else len(text)


@dataclass(frozen=True)
class Base64Parser(Parser):
    spelling: int
    line_break: bytes = b""
    line_groups: int = 0

    @property
    def period(self) -> int:
        return GROUP_DIGITS * self.line_groups + len(self.line_break)

    def lines(self, text: memoryview, at: int, end: int) -> int:
        """Where the whole lines end. A thousand at a time take little memory."""
        line = b"%b{%d}%b" % (
            _DIGITS[self.spelling],
            GROUP_DIGITS * self.line_groups,
            re.escape(self.line_break),
        )
        pattern = re.compile(b"(?:%b){1,1000}" % line)
        while found := pattern.match(text, at, end):
            at = found.end()
        return at

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        text, width = source.data, GROUP_DIGITS * self.line_groups
        if self.line_break:
            then_at = self.lines(text, 0, len(text))
            digits = min(_run_end(text, then_at, self.spelling) - then_at, width)
            left = len(text) - then_at - digits
            is_cut = left == 0 or (digits == width and left < len(self.line_break))
            last_line = 0 if is_cut else digits - digits % GROUP_DIGITS
            end = then_at + last_line if last_line else max(then_at - len(self.line_break), 0)
        else:
            end = _run_end(text, 0, self.spelling)
            is_cut = end == len(text)
            then_at = end = _whole_groups(source[:end])
        plus, slash = SPELLINGS[self.spelling]
        plain = (
            bytes(text[:end]).replace(self.line_break, b"").replace(plus, b"+").replace(slash, b"/")
        )
        inner = np.frombuffer(binascii.a2b_base64(plain), np.uint8)
        return Parsed(
            0,
            end,
            Base64(self.spelling, self.line_break, self.line_groups),
            inner,
            is_worthwhile=len(inner) >= _SHORTEST_NOISE or not is_dense(inner),
            then=self if is_cut else None,
            then_at=then_at,
            is_cut=is_cut,
        )


def _whole_groups(run: Symbols) -> int:
    """Where the last whole group ends. A backslash is no digit, but goes with the next."""
    end, digits = len(run), int(np.count_nonzero(run != _BACKSLASH))
    while digits % GROUP_DIGITS or (end and run[end - 1] == _BACKSLASH):
        end -= 1
        digits -= int(run[end] != _BACKSLASH)
    return end
