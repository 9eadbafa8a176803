"""Notice when a text plainly is not what it is being read as, and name the option that suits it."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator

from ctwzip.analysis.alphabets import SYMBOLS_OF_LINE, TOKEN
from ctwzip.analysis.readers import dialects, signs
from ctwzip.analysis.settings import Settings
from ctwzip.errors import CtwzipError

_HEAD_SIZE = 16_384
_LEAST_ROWS = 5
_LEAST_TABLE_AGREEMENT = 0.8
_MOST_COMPARED_COLUMNS = 12
_LEAST_SYMBOLS = 20  # With fewer, any symbol may be rare by chance.
_MOST_RARE = 0.02  # the share of symbols that occur once, where a new one stands out
_MOST_DISTINCT_LINES = 0.2
_QUOTED = re.compile(r"""(?:^|(?<=[\s,;\[]))("[^"\n]*"|'[^'\n]*')(?=[\s,;\]]|$)""")
_NUMBER = re.compile(r"[-+]?[\d.]+")
_LIST = re.compile(r"\s*\[[^][,]*,[^][]*(\]\s*)?$")
_MOST_QUOTED = 40  # characters of a header


def about_text(source: str, settings: Settings) -> tuple[str, ...]:
    """At most one doubt, from the head of a text of chars, tokens or lines."""
    return tuple(itertools.islice(_doubts(source, settings), 1))


def _doubts(source: str, settings: Settings) -> Iterator[str]:
    """The gravest first."""
    head, kind = source[:_HEAD_SIZE], settings.symbols
    if len(source) > _HEAD_SIZE:
        head = head.rpartition("\n")[0] or head
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    match signs.recognise_text(head):
        case (what, "fasta"):
            yield signs.mismatch(what, kind, "fasta")
    if _LIST.match(head) and source[-_HEAD_SIZE:].rstrip().endswith("]"):
        yield f"the brackets of a list are being read as part of the {kind}; take them off"
    if len(lines) >= _LEAST_ROWS and (width := _table_width(head, _recur(lines))):
        yield (
            f"this looks like a table of {width} columns, all of which are being read as {kind};"
            " choose one with --column"
        )
    if len(lines) > 1 and _has_header(lines, kind):
        yield (
            f"the first line, {lines[0][:_MOST_QUOTED]!r}, looks like a header but is being read"
            f" as {kind}; --column leaves it out"
        )
    if _has_quotes(lines):
        yield f"quotes are being read as part of the {kind}; --column 1 takes them off"
    if kind == "chars" and _are_words(head, settings):
        yield signs.mismatch("a list of words or numbers", kind, "tokens")
    has_phrases = kind == "tokens" and any(len(TOKEN.findall(line)) > 1 for line in lines)
    if has_phrases and not settings.records and _recur(lines):
        yield (
            "whole lines recur, but are being cut into tokens; --symbols lines"
            " takes each line as a symbol, and --records lines as a record"
        )


def _has_header(lines: list[str], kind: str) -> bool:
    if len(lines) > _LEAST_SYMBOLS and lines[0][0].isalpha():
        later = set(TOKEN.findall(" ".join(lines[1:])))
        if all(map(_NUMBER.fullmatch, later)):
            return True
    # The letters of a header may all recur where the header does not.
    return _starts_anew(lines, SYMBOLS_OF_LINE[kind]) or (
        kind == "chars"
        and max(map(len, lines)) < _MOST_QUOTED
        and _starts_anew(lines, TOKEN.findall)
    )


def _has_quotes(lines: list[str]) -> bool:
    """Around most of the text, or around those of its symbols that need them."""
    quoted = sum(len(each) for line in lines for each in _QUOTED.findall(line))
    return 2 * quoted > sum(map(len, lines)) or (
        _recur(lines) and any(map(_QUOTED.fullmatch, lines))
    )


def _are_words(head: str, settings: Settings) -> bool:
    """Whether a few words recur, with separators that are no white space or with uneven lengths."""
    words = TOKEN.findall(head)
    if not _recur(words):
        return False
    lengths = {len(word) for word, count in Counter(words).items() if count > 1}
    separators = head.count(",") + head.count(";")
    return 2 * separators > len(words) or (len(lengths) > 1 and not settings.records)


def _table_width(head: str, lines_recur: bool) -> int | None:
    """Rows of one width are a table if two columns hold different things, and not one sequence."""
    try:
        dialect = dialects.guess(dialects.standardise(head)[0]).dialects[0]
    except CtwzipError:
        return None
    rows = [row.cells for row in dialect.sample if len(row.cells) == dialect.width]
    if dialect.agreement < _LEAST_TABLE_AGREEMENT:
        return None
    columns = [set(each) - {""} for each in zip(*rows[1:], strict=True)]
    pairs = itertools.combinations(filter(None, columns[:_MOST_COMPARED_COLUMNS]), 2)
    unlike = [pair for pair in pairs if _differ(*pair)]
    if dialect.separator == dialects.SPACES:
        # Spaces also stand within names, and between blocks of bases that never recur.
        unlike = [
            (first, second)
            for first, second in unlike
            if not lines_recur
            and (
                2 * min(len(first), len(second)) < len(rows)
                or _differ(*map(_letters, (first, second)))
            )
        ]
    return dialect.width if unlike else None


def _letters(cells: set[str]) -> set[str]:
    return set("".join(cells))


def _differ(first: set[str], second: set[str]) -> bool:
    """Whether they share next to nothing, as times and events do even if both are numbers."""
    return _LEAST_SYMBOLS * len(first & second) < len(first | second)


def _starts_anew(lines: list[str], symbols_of: Callable[[str], list[str]]) -> bool:
    """Whether most of the first line never recurs, in a text where nearly all else does."""
    first = set(symbols_of(lines[0]))
    later = Counter(itertools.chain.from_iterable(map(symbols_of, lines[1:])))
    rare = sum(count == 1 for count in later.values())
    is_settled = later.total() >= _LEAST_SYMBOLS and rare <= _MOST_RARE * later.total()
    return is_settled and 2 * len(first - later.keys()) > len(first)


def _recur(lines: list[str]) -> bool:
    return len(lines) >= _LEAST_SYMBOLS and len(set(lines)) <= _MOST_DISTINCT_LINES * len(lines)
