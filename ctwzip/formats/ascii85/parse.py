"""Detect a run of ASCII85, and decode it."""

import base64
import re
import string
from dataclasses import dataclass

import numpy as np

from ctwzip.formats.ascii85.rebuild import (
    BASE,
    FIRST_DIGIT,
    GROUP_BYTES,
    GROUP_DIGITS,
    ZEROS,
    Ascii85,
)
from ctwzip.formats.base64.lines import LinesParser
from ctwzip.formats.base64.parse import MANY_SYMBOLS, is_worth_decoding
from ctwzip.formats.closed import Closed
from ctwzip.formats.parsing import WINDOW, Detection, HasWrapper, Parsed, Parser, ParserStack
from ctwzip.formats.png.parse import pdf_image
from ctwzip.runtime.arrays import Symbols, read_only
from ctwzip.runtime.jit import i64, kernel

_LINES = LinesParser(rb"[!-uz~]", rb"\r\n?|\n", last=b"~")
_RUN = re.compile(rb"[!-uz\r\n]*")
_LINE_START = re.compile(rb"(?:.*?(?:stream\r?\n|<~))?|[^\r\n]*[\r\n]+", re.DOTALL)
_SHORT_GROUP = re.compile(rb"[!-r][!-u]{1,3}(?=~)")
_SYMBOLS = set(string.punctuation.encode())
_TOO_LARGE = 1 << 8 * GROUP_BYTES
_PROBED = 2048  # enough to tell, as one group in 36 is out of range if they are read out of step


def detect(data: Symbols, place: int, earliest: int) -> Detection | None:
    """The run around this place, from the first of its lines that starts with a group."""
    text, around = data.data, place - WINDOW // 2
    window = bytes(text[max(around, earliest) : around + WINDOW])
    if not _RUN.fullmatch(window) or len(_SYMBOLS.intersection(window)) < MANY_SYMBOLS:
        return None
    first = _LINES.run_start(text, place, earliest)
    for line in _LINE_START.finditer(text, first, min(first + 2 * WINDOW, place)):
        start = line.end()
        run = _RUN.findall(text, start, start + _PROBED)[0]
        digits = np.frombuffer(run.translate(None, b"\r\n"), np.uint8)
        end, _ = _decode(digits, ZEROS in run, np.empty(len(digits), np.uint32))
        if end > max(len(digits) - GROUP_DIGITS, WINDOW // 2):
            stack = ParserStack(Ascii85Parser(), pdf_image(text, start))
            has_lines = len(digits) < len(run)
            return Detection(start, ParserStack(_LINES, stack) if has_lines else stack)
    return None


@dataclass(frozen=True)
class Ascii85Parser(Parser):
    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        run = read_only(source[: next(_RUN.finditer(source.data)).end()])
        has_z, values = bool((run == ZEROS).any()), np.empty(len(run), np.uint32)
        end, count = _decode(run, has_z, values)
        plain = values[:count].astype(">u4").tobytes()
        is_cut = len(source) - end < GROUP_DIGITS
        if short := _SHORT_GROUP.match(source.data, end):
            last, is_cut = base64.a85decode(short[0]), False
            if base64.a85encode(last) == short[0]:
                plain, end = plain + last, short.end()
        inner = np.frombuffer(plain, np.uint8)
        return Parsed(
            0,
            end,
            Ascii85(int(has_z or b"\0" * GROUP_BYTES not in plain)),
            inner,
            is_worthwhile=is_worth_decoding(inner),
            reason=Closed.NO_GAIN,
            then=self if is_cut else None,
            then_at=end,
            is_cut=is_cut,
        )


@kernel
def _decode(digits: Symbols, has_z: bool, values: np.ndarray) -> tuple[int, int]:
    """The sound groups at the start: where they end, and how many they are."""
    at = count = 0
    while at < len(digits):
        value, size = 0, 1
        if digits[at] != ZEROS:
            size = GROUP_DIGITS
            if at + size > len(digits):
                break
            for place in range(at, at + size):
                digit = i64(digits[place]) - FIRST_DIGIT
                value = BASE * value + (digit if 0 <= digit < BASE else _TOO_LARGE)
            if value >= _TOO_LARGE or (has_z and value == 0):  # Zeros would come back as a z.
                break
        values[count] = value
        at, count = at + size, count + 1
    return at, count
