"""Detect a run of base64, find how it is laid out, and decode it.

A run is *even* if it is one line, or if its lines have the same whole number of groups and the same
break. One layer rebuilds that. Any other run needs a layer for its lines too, which costs more.
"""

import binascii
import itertools
import re
import string
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ctwzip.formats.base64.lines import NEVER, STEP_BACK, LinesParser
from ctwzip.formats.base64.rebuild import (
    GROUP_DIGITS,
    MAX_LINE_GROUPS,
    MIN_LINE_GROUPS,
    SPELLINGS,
    Base64,
)
from ctwzip.formats.classify import is_dense
from ctwzip.formats.closed import Closed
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
from ctwzip.runtime.jit import i64, inline, kernel, u64

_SHORTEST, _SHORTEST_NOISE = 512, 4096  # a key or a token gains less than its corrections cost
_LONGEST_NAMES = 8192  # a shorter run among binary data is more likely a program's symbols
_ALPHANUMERIC = (string.ascii_letters + string.digits).encode()
_BACKSLASH = ord("\\")

# For even runs. Each list has a pattern for each spelling.
_PLAIN, _FOR_URLS, _ESCAPED = range(len(SPELLINGS))
_DIGITS = [rb"[A-Za-z0-9+/]", rb"[A-Za-z0-9_-]", rb"[A-Za-z0-9+/]"]
_RUN_ENDS = [
    re.compile(rb"[^A-Za-z0-9+/]|\Z"),
    re.compile(rb"[^A-Za-z0-9_-]|\Z"),
    re.compile(rb"[^A-Za-z0-9+/\\]|\\(?!/|\Z)|(?<!\\)/|\Z"),
]
_SPELLING = re.compile(rb"[A-Za-z0-9\s]{0,4096}(?:([-_])|(\\/))?")  # by the group that matches
_DIGIT = re.compile(rb"(?<!\\)[A-Za-z0-9]")
_EVEN_BREAK = re.compile(rb"((?:\\r)?\\n|\r?\n[ \t]{0,14}|\r)[A-Za-z0-9+/_-]")

# For other runs: breaks and escapes as they are, and as JSON, XML and URLs write them.
_CR = rb"(?:\r|\\{1,2}r|\\u000[dD]|&#13;|&#x0?[dD];|%0[dD])"
_LF = rb"(?:\\{1,2}n|\\u000[aA]|&#10;|&#x0?[aA];|%0[aA])"
_PLUS = rb"\\{1,2}u002[bB]|&#43;|&#x2[bB];|%2[bB]"
_SLASH = rb"\\{1,3}/|\\{1,2}u002[fF]|&#47;|&#x2[fF];|%2[fF]"
_NEWLINE = rb"(?:%b{0,2}(?:%b(?:\r?\n)?|\n)|%b)" % (_CR, _LF, _CR)
_ANY_BREAK = b"|".join(
    [
        rb'%b?" ?[,+]?\s{0,80}"' % _NEWLINE,  # between the strings of a list
        rb" ?%b(?:[ \t]{1,80}|(?:\\t){1,20})?" % _NEWLINE,
        rb""" {1,80}(?=[\w+/-]{32}|[\w+/-]{1,31}[="'])""",  # XML makes an attribute one line
    ]
)
_LINES = [LinesParser(_DIGITS[each], _ANY_BREAK, _PLUS, _SLASH) for each in (_PLAIN, _FOR_URLS)]
_WORD = 16  # Fewer digits in a row than this may be ordinary text.
_LONG_WORD = re.compile(rb"[\w+/-]{%d,}" % _WORD)
_SHORT_WORDS = re.compile(rb"(?:[\w+/-]{0,%d}(?:\r?\n|(?:\\r)?\\n| |\Z))*" % (_WORD - 1))
_SAMPLED, _SAMPLED_LINES = 4096, 16
_LAST_DIGITS = {1: b"", 2: b"AQgw", 3: b"AEIMQUYcgkosw048"}  # of a last group with so many
_LEAST_ENTROPY_GAIN = 0.1  # bits a byte, to believe that a run starts within a group

# The prefilter counts every seventh byte of a window by its class. Base64 has both cases, a numeral
# and little else but indents. ASCII85 has punctuation too, but no blanks.
_SPACING, _FEW, _LONG_RUN = 7, 4, GROUP_DIGITS * MIN_LINE_GROUPS
MANY_SYMBOLS = 12  # different ones in a window, of the 24 that only ASCII85 has
# Each class has a byte of one integer, so that a single sum counts them all.
_CAPITALS, _SMALL, _NUMERALS, _BLANKS, _OTHERS, _NOT_ASCII85 = (1 << 8 * each for each in range(6))
_CLASSES = np.full(256, _OTHERS, np.int64)
_CLASSES[list(string.ascii_uppercase.encode())] = _CAPITALS
_CLASSES[list(string.ascii_lowercase.encode())] = _SMALL
_CLASSES[list(b"0123456789+/-_")] = _NUMERALS
_CLASSES[list(b" \t")] = _BLANKS
_IS_DIGIT = _CLASSES < _BLANKS
_IS_FOREIGN = ~_IS_DIGIT & ~np.isin(np.arange(256), list(b' \t\r\n\\&#;%",'))  # in no break either
_CLASSES[~np.isin(np.arange(256), [*range(ord("!"), ord("u") + 1), *b"z\r\n"])] += _NOT_ASCII85


@kernel
def prefilter(data: Symbols, start: int, stop: int, hits: NDArray[np.int64]) -> tuple[int, int]:
    """A hit is the middle of a window that looks like base64, or like ASCII85."""
    while start < stop:
        end = window_end(data, start)
        if end - start == WINDOW and _is_like_digits(data, start):
            hits[0] = start + WINDOW // 2
            return end, 1
        start = end
    return start, 0


@inline
def _is_like_digits(data: Symbols, start: int) -> bool:
    tally = 0
    for at in range(start, start + WINDOW, _SPACING):
        tally += _CLASSES[data[u64(at)]]
    if min(_count(tally, _CAPITALS), _count(tally, _SMALL)) < _FEW or _count(tally, _NUMERALS) == 0:
        return False
    blanks, others = _count(tally, _BLANKS), _count(tally, _OTHERS)
    if others > _FEW:
        return _count(tally, _NOT_ASCII85) == 0 and _has_many_symbols(data, start)
    # Half of the window may lie outside the run, but no more.
    run_start, last_small, has_run, foreign_before = start, -1, False, False
    for at in range(start, start + WINDOW):
        byte, is_after = data[u64(at)], at >= start + WINDOW // 2 + _LONG_RUN
        run_start = run_start if _IS_DIGIT[byte] else at + 1
        last_small = at if _CLASSES[byte] & _SMALL else last_small
        has_run |= (at + 1 - run_start >= _LONG_RUN) & (last_small >= run_start)
        foreign_before |= _IS_FOREIGN[byte] & (at < start + WINDOW // 2)
        if foreign_before and (blanks + others > _FEW or (is_after and _IS_FOREIGN[byte])):
            return False
    return has_run


@inline
def _count(tally: int, of_class: int) -> int:
    return tally // of_class & 0xFF


@inline
def _has_many_symbols(data: Symbols, start: int) -> bool:
    """This tells ASCII85 from a table, which has few kinds of punctuation."""
    seen = kinds = 0
    for at in range(start, start + WINDOW):
        byte = i64(data[u64(at)])
        bit = i64(not _IS_DIGIT[byte]) << (byte & 63)
        seen, kinds = seen | bit, kinds + ((bit & ~seen) != 0)
    return kinds >= MANY_SYMBOLS


def is_weak(data: Symbols, place: int) -> bool:
    """Base64 has no header to vouch for it."""
    return True


def detect(data: Symbols, place: int, earliest: int) -> Detection | None:
    """The run around this place, from `earliest` on."""
    text, even = data.data, _even_run(data.data, place, earliest)
    if even:
        at = even.place
    elif (word := _LONG_WORD.search(text, place, place + WINDOW // 2)) and _is_mixed(word[0]):
        at = word.start()
    else:
        return None
    plain_end, url_end = (_sampled_end(each, text, at) for each in _LINES)
    if not even and max(plain_end, url_end) < at + WINDOW // 2:
        return None
    spelling = _FOR_URLS if url_end > plain_end + 4 * _WORD else _PLAIN
    # If the lines prove to be records, only the escapes within one are taken out.
    for parser in _LINES[spelling], replace(_LINES[spelling], line_break=NEVER):
        # Only a run that is taken is followed all the way back, or each hit in it would do that.
        start = parser.run_start(text, at, max(at - STEP_BACK, earliest))
        if even and _misses_little(data, even, parser, start):
            return even
        lines = _first_lines(parser, text, start)
        if _are_records(lines):
            continue
        if not _are_like_base64(lines, text, start):
            return even
        inner = ParserStack(Base64Parser(spelling, is_in_step=False))
        return Detection(parser.run_start(text, at, earliest), ParserStack(parser, inner))
    return even


def _sampled_end(parser: LinesParser, text: memoryview, at: int) -> int:
    run = parser.run.match(text, at, at + _SAMPLED)
    return run.end() if run else at


def _are_like_base64(lines: list[bytes], text: memoryview, start: int) -> bool:
    digits = b"".join(lines)
    if len(lines) == 1 and _may_be_names(text, start, start + len(digits)):
        return False
    return len(digits) >= max(_SHORTEST, 2 * _WORD * len(lines)) and _is_mixed(digits)


def _may_be_names(text: memoryview, start: int, end: int) -> bool:
    return end - start < _LONGEST_NAMES and 0 in text[max(start - _SHORTEST, 0) : start]


def _is_mixed(digits: bytes) -> bool:
    """In case, as base64 is. Names have fewer capitals, and proteins have nothing else."""
    capitals = len(digits) - len(digits.translate(None, string.ascii_uppercase.encode()))
    return 4 * capitals >= len(digits) and not digits.isupper()


def _misses_little(data: Symbols, even: Detection, parser: LinesParser, start: int) -> bool:
    """Whether the even run lacks only short words of the run that `parser` sees from `start`."""
    assert isinstance(even.parsers.parser, Base64Parser)
    if not _SHORT_WORDS.fullmatch(data.data, start, even.place):
        return False
    end, _, is_cut = even.parsers.parser.extent(data[even.place :])
    rest = itertools.islice(parser.pieces(data.data, even.place + end), 3)
    return is_cut or not any(each.escape or len(each.digits) >= _WORD for each in rest)


def _first_lines(parser: LinesParser, text: memoryview, start: int) -> list[bytes]:
    lines = [b""]
    for piece in itertools.islice(parser.pieces(text, start), _SAMPLED):
        if not piece.line_break:
            lines[-1] += piece.digits
        elif len(lines) > _SAMPLED_LINES:
            break
        else:
            lines.append(piece.digits)
    return lines


def _are_records(lines: list[bytes]) -> bool:
    """Whether each line may be base64 of its own, which joining them would put out of step."""
    whole = lines[:-1]  # The sample may end within the last.
    is_ragged = all(len(one) != len(other) for one, other in itertools.pairwise(whole))
    are_long = bool(whole) and is_ragged and max(map(len, lines)) >= _SHORTEST
    if are_long:
        whole = [line for line in whole if len(line) >= _SHORTEST]
    odd = [line for line in whole if len(line) % GROUP_DIGITS]
    end_well = all(line[-1] in _LAST_DIGITS[len(line) % GROUP_DIGITS] for line in odd)
    return end_well and (are_long or len(odd) > 2)


def _even_run(text: memoryview, place: int, earliest: int) -> Detection | None:
    digit, spelled = _DIGIT.search(text, place, place + 32), _SPELLING.match(text, place)
    if not digit or not spelled:
        return None
    spelling = spelled.lastindex or _PLAIN
    start = _run_start(text, digit.start(), earliest, spelling)
    end = _run_end(text, start, spelling)
    groups, odd = divmod(end - start, GROUP_DIGITS)
    line_break = _EVEN_BREAK.match(text, end)
    if (
        line_break
        and not odd
        and MIN_LINE_GROUPS <= groups <= MAX_LINE_GROUPS
        and spelling != _ESCAPED
    ):
        parser = Base64Parser(spelling, bytes(line_break[1]), groups)
        while (
            start - parser.period >= earliest
            and parser.end_of_lines(text, start - parser.period, start) == start
        ):
            start -= parser.period
        end = parser.end_of_lines(text, start, start + 2 * _SHORTEST + parser.period)
    else:
        parser = Base64Parser(spelling)
        if _may_be_names(text, start, end):
            return None
    # A protein is all capitals. The window that drew attention to it held its title too.
    nearby = bytes(text[max(start, place - _SHORTEST) :][:_SHORTEST])
    if nearby.isupper() or nearby.islower() or end - start < _SHORTEST:
        return None
    return Detection(start, ParserStack(parser))


def _run_start(text: memoryview, at: int, earliest: int, spelling: int) -> int:
    digits = _ALPHANUMERIC + b"".join(SPELLINGS[spelling])
    while at > earliest:
        start = max(at - STEP_BACK, earliest)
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
    is_in_step: bool = True  # or else the source may start with a word, or within a group

    @property
    def period(self) -> int:
        return GROUP_DIGITS * self.line_groups + len(self.line_break)

    def end_of_lines(self, text: memoryview, at: int, end: int) -> int:
        """Of whole ones. A match takes memory for each line, so it has a thousand at most."""
        line = b"%b{%d}%b" % (
            _DIGITS[self.spelling],
            GROUP_DIGITS * self.line_groups,
            re.escape(self.line_break),
        )
        pattern = re.compile(b"(?:%b){1,1000}" % line)
        while found := pattern.match(text, at, end):
            at = found.end()
        return at

    def extent(self, source: Symbols) -> tuple[int, int, bool]:
        """Where its groups end, where to go on from, and whether it is cut."""
        text, width = source.data, GROUP_DIGITS * self.line_groups
        if self.line_break:
            then_at = self.end_of_lines(text, 0, len(text))
            digits = min(_run_end(text, then_at, self.spelling) - then_at, width)
            left = len(text) - then_at - digits
            is_cut = left == 0 or (digits == width and left < len(self.line_break))
            last_line = 0 if is_cut else digits - digits % GROUP_DIGITS
            end = then_at + last_line if last_line else max(then_at - len(self.line_break), 0)
        else:
            end = _run_end(text, 0, self.spelling)
            is_cut = end == len(text)
            then_at = end = _whole_groups(source[:end])
        return end, then_at, is_cut

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        start = 0 if self.is_in_step else self._first_group(source, has_wrapper)
        end, then_at, is_cut = self.extent(source[start:])
        inner = self._decoded(source[start : start + end])
        return Parsed(
            start,
            start + end,
            Base64(self.spelling, self.line_break, self.line_groups),
            inner,
            is_worthwhile=is_worth_decoding(inner),
            reason=Closed.NO_GAIN,
            then=replace(self, is_in_step=True) if is_cut else None,
            then_at=start + then_at,
            is_cut=is_cut,
        )

    def _decoded(self, groups: Symbols) -> Symbols:
        plus, slash = SPELLINGS[self.spelling]
        plain = bytes(groups).replace(self.line_break, b"").replace(plus, b"+").replace(slash, b"/")
        return np.frombuffer(binascii.a2b_base64(plain), np.uint8)

    def _first_group(self, digits: Symbols, has_wrapper: HasWrapper) -> int:
        """Where it starts. Decoded out of step, bytes hold no wrapper and are more like noise."""
        entropies = []
        for start in range(GROUP_DIGITS):
            sample = digits[start : start + _SAMPLED]
            plain = self._decoded(sample[: _whole_groups(sample)])
            if len(plain) == 0:
                return 0
            if has_wrapper(plain[:_SHORTEST]):
                return start
            shares = np.unique(plain, return_counts=True)[1] / len(plain)
            entropies.append(_LEAST_ENTROPY_GAIN * (start > 0) - float(shares @ np.log2(shares)))
        return entropies.index(min(entropies))


def is_worth_decoding(inner: Symbols) -> bool:
    return len(inner) >= _SHORTEST_NOISE or not is_dense(inner)


def _whole_groups(run: Symbols) -> int:
    """Where the last whole group ends. A backslash is no digit, but goes with the next."""
    end, digits = len(run), int(np.count_nonzero(run != _BACKSLASH))
    while digits % GROUP_DIGITS or (end and run[end - 1] == _BACKSLASH):
        end -= 1
        digits -= int(run[end] != _BACKSLASH)
    return end
