"""Write bytes as base64 again, and put line breaks and escapes back among digits."""

import binascii
import itertools
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.errors import DamagedError
from ctwzip.formats.corrections import (
    NUMBERS_IN_SLICE,
    CoderState,
    ContextNumbers,
    Corrections,
    Field,
    code_near,
    code_number,
)
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, kernel
from ctwzip.runtime.progress import Progress

GROUP_BYTES, GROUP_DIGITS = 3, 4
MAX_LINE_GROUPS, MAX_BREAK = 1 << 10, 16
MIN_LINE_GROUPS = 8  # so that the breaks are never most of it
SPELLINGS = ((b"+", b"/"), (b"-", b"_"), (b"+", b"\\/"))  # of the digits 62 and 63

_FIELDS = [
    Field("the spelling of base64", 0, len(SPELLINGS) - 1),
    Field("the length of a line break", 0, MAX_BREAK),
]
_LINE = Field("the length of a line", MIN_LINE_GROUPS, MAX_LINE_GROUPS, 19)
_BREAK_BYTE = Field("a byte of a line break", 0, 0xFF, ord("\n"))

MAX_TEXTS, MAX_TEXT = 63, 127
_TEXTS = Field("the number of breaks and escapes", 0, MAX_TEXTS, 1)
_USUAL_WIDTH = Field("the width of lines", 0, 1 << 28, 76)
_TEXT_LENGTHS = [Field(f"the length of break or escape {n}", 0, MAX_TEXT) for n in range(3)]
_TEXT_BYTES = [Field(f"byte {n} of a break or an escape", 0, 0xFF, ord("\n")) for n in range(8)]
_CONTEXTS = ContextNumbers()
_WIDTH = _CONTEXTS.new(3)  # the first line is often short
_BREAK = _CONTEXTS.new(MAX_TEXTS + 1)  # by the break before
_ESCAPE = _CONTEXTS.new(256)  # by the digit
_FAULTS = (
    "",
    "a line has no such break or escape",
    "a line has no digits",
    "breaks and escapes outweigh their digits",
)
_SOUND, _NO_SUCH_TEXT, _EMPTY_LINE, _TOO_LONG = range(len(_FAULTS))


@dataclass(frozen=True)
class Base64:
    NUMBER: ClassVar[int] = 2
    READS_ON: ClassVar[bool] = False

    spelling: int = 0
    line_break: bytes = b""  # between lines; if there is none, all is one line
    line_groups: int = 0

    def code_fields(self, corrections: Corrections) -> "Base64":
        spelling, length = corrections.fields(_FIELDS, [self.spelling, len(self.line_break)])
        line_break = bytes(
            corrections.field(_BREAK_BYTE, byte) for byte in self.line_break.ljust(length)
        )
        return Base64(
            spelling, line_break, corrections.field(_LINE, self.line_groups) if length else 0
        )

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        odd = len(inner) % GROUP_BYTES
        if odd and is_whole:
            raise DamagedError("base64 does not hold whole groups of three bytes")
        digits = binascii.b2a_base64(inner[: len(inner) - odd].data, newline=False)
        if self.line_break:
            width = GROUP_DIGITS * self.line_groups
            lines = (digits[at : at + width] for at in range(0, len(digits), width))
            digits = b"\n".join(lines)
        plus, slash = SPELLINGS[self.spelling]
        text = digits.replace(b"+", plus).replace(b"/", slash).replace(b"\n", self.line_break)
        return np.frombuffer(text, np.uint8)


class _Cursor(NamedTuple):
    """How far the lines have been written."""

    width: int  # of the latest line
    at: int = 0  # among the digits
    size: int = 0  # of what has been made
    lines: int = 0
    line_end: int = 0
    line_break: int = 0  # the number of the latest


@dataclass(frozen=True, eq=False)
class Lines:
    """Digits in lines of any width, with any text for a break, or as an escape for a digit."""

    NUMBER: ClassVar[int] = 6
    READS_ON: ClassVar[bool] = True

    texts: tuple[bytes, ...] = (b"",)  # the first lists the digits that may be escaped
    width: int = 0  # the guess at the first line's
    # The encoder's, two for each digit: the numbers of the break before it and of its escape.
    marks: Symbols = field(default_factory=lambda: np.empty(0, np.uint8))

    def code_fields(self, corrections: Corrections) -> "Lines":
        return replace(self, width=corrections.field(_USUAL_WIDTH, self.width))

    def _code_texts(self, corrections: Corrections, room: int) -> list[bytes] | None:
        """None if they overflow the room. In the outline, no size would be known to bound them."""
        count = corrections.field(_TEXTS, len(self.texts) - 1)
        texts: list[bytes] = []
        for text in (*self.texts, *[b""] * count)[: count + 1]:
            length = corrections.field(_TEXT_LENGTHS[min(len(texts), 2)], len(text))
            if (room := room - 1 - length) < 0:
                return None
            pairs = zip(itertools.cycle(_TEXT_BYTES), text.ljust(length))
            texts.append(bytes(itertools.starmap(corrections.field, pairs)))
        return texts

    def rebuild(
        self, inner: Symbols, corrections: Corrections, is_whole: bool, progress: Progress
    ) -> Symbols:
        texts = self._code_texts(corrections, most_in_texts(len(inner)))
        if texts is None:
            if is_whole:
                raise DamagedError("a list of breaks and escapes is too long for its digits")
            return inner[:0]
        joined = np.frombuffer(b"".join(texts), np.uint8)
        ends = np.cumsum([len(text) for text in texts], dtype=np.int64)
        is_escaped = np.bincount(joined[: ends[0]], minlength=256) > 0
        made = np.empty(most_in_lines(len(inner)), np.uint8)
        digits, marks, cursor = read_only(inner), read_only(self.marks), _Cursor(self.width)
        while cursor.at < len(inner):
            fault, cursor = _write_lines(
                corrections.state(_CONTEXTS), digits, marks, joined, ends, is_escaped, made, cursor
            )
            if fault == _TOO_LONG and not is_whole:  # The digits to come may make up for it.
                break
            if fault:
                raise DamagedError(_FAULTS[fault])
        return made[: cursor.size]


LAYERS = {Base64.NUMBER: Base64(), Lines.NUMBER: Lines()}


def most_in_lines(digits: int) -> int:
    """The most bytes that so many digits may take, with their breaks and escapes."""
    return 2 * digits + 256


def most_in_texts(digits: int) -> int:
    """The most bytes in their list of texts, counting one more for each text."""
    return digits // 4 + 16


@kernel
def _write_lines(
    coder: CoderState,
    digits: Symbols,
    marks: Symbols,
    texts: Symbols,
    ends: NDArray[np.int64],
    is_escaped: NDArray[np.bool_],
    made: Symbols,
    cursor: _Cursor,
) -> tuple[int, _Cursor]:
    """Each turn writes a break, an escape, or the digits as far as the next of those."""
    width, at, size, lines, line_end, line_break = cursor
    for _ in range(NUMBERS_IN_SLICE // 2):
        if at == len(digits):
            break
        text, start, is_known = 0, at, 2 * at < len(marks)
        if at == line_end:
            text = code_number(coder, _BREAK + line_break, i64(marks[2 * at]) if is_known else 0)
            end = at + 1
            while 2 * end < len(marks) and not marks[2 * end]:
                end += 1
            # The last line may as well be as wide as the one before.
            true_width = max(end - at, width if end == len(digits) else 0)
            width = code_near(coder, _WIDTH + min(lines, 2), width, true_width)
            lines, line_end, line_break = lines + 1, at + width, text
        elif is_escaped[digits[at]]:
            escape = i64(marks[2 * at + 1]) if is_known else 0
            text, at = code_number(coder, _ESCAPE + i64(digits[at]), escape), at + 1
        else:
            while at < min(line_end, len(digits)) and not is_escaped[digits[at]]:
                at += 1
        if text >= len(ends) or width < 1:
            return _EMPTY_LINE if width < 1 else _NO_SUCH_TEXT, cursor
        part = texts[ends[text - 1] : ends[text]] if text else digits[start:at]
        if size + len(part) > len(made):
            return _TOO_LONG, cursor
        for byte in part:
            made[size], size = byte, size + 1
    return _SOUND, _Cursor(width, at, size, lines, line_end, line_break)
