"""Notice when a text plainly is not what it is being read as, and name the option that suits it."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from ctwzip.analysis import text
from ctwzip.analysis.alphabets import NUCLEOTIDES, TOKEN
from ctwzip.analysis.readers import dialects
from ctwzip.analysis.results import Symbol
from ctwzip.analysis.settings import Settings
from ctwzip.errors import CtwzipError

_HEAD_SIZE = 16_384
_LEAST_ROWS = 5
_LEAST_TABLE_AGREEMENT = 0.8
_MOST_COMPARED_COLUMNS = 12
_LEAST_SYMBOLS = 20  # With fewer, any symbol may be rare by chance.
_MOST_RARE = 0.02  # the share of symbols that occur once, where a new one stands out
_MOST_DISTINCT_LINES = 0.2
_LEAST_BASES = 0.9
_QUOTED = re.compile(r"""(?:^|(?<=[\s,;\[]))("[^"\n]*"|'[^'\n]*')(?=[\s,;\]]|$)""")
_GAPS = ("-", ".")
_MISSING = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>")

_SYMBOLS_OF: dict[str, Callable[[str], list[str]]] = {
    "chars": lambda line: list("".join(line.split())),
    "tokens": TOKEN.findall,
    "lines": lambda line: [line],
}


def about_text(source: str, settings: Settings) -> tuple[str, ...]:
    """At most one doubt, from the head of a text of chars, tokens or lines."""
    head, kind = source[:_HEAD_SIZE], settings.symbols
    if len(source) > _HEAD_SIZE:
        head = head.rpartition("\n")[0] or head
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    match text.recognise_text(head):
        case (what, "fasta"):
            return (text.mismatch(what, kind, "fasta"),)
    if len(lines) >= _LEAST_ROWS and (width := _table_width(head, _recur(lines))):
        return (
            f"this looks like a table of {width} columns, all of which are being read as {kind};"
            " choose one with --column",
        )
    if len(lines) > 1 and _is_header(lines, _SYMBOLS_OF[kind]):
        return (
            f"the first line, {lines[0][:40]!r}, looks like a header but is being read as {kind};"
            " --column leaves it out",
        )
    if 2 * sum(map(len, _QUOTED.findall(head))) > sum(map(len, lines)):
        return (f"quotes are being read as part of the {kind}; --column 1 takes them off",)
    has_phrases = kind == "tokens" and any(len(TOKEN.findall(line)) > 1 for line in lines)
    if has_phrases and not settings.records and _recur(lines):
        return (
            "whole lines recur, but are being cut into tokens; --symbols lines"
            " takes each line as a symbol, and --records lines as a record",
        )
    return ()


def about_symbols(
    count: Callable[[], Mapping[Symbol, int]], alphabet: tuple[Symbol, ...], kind: str
) -> Iterator[str]:
    """Symbols that usually stand for something unknown, or are slips for one another."""
    if kind == "lines":
        yield from itertools.islice(_lookalikes(alphabet), 1)
    if kind in ("fasta", "chars"):
        suspects = [each for each in ("N", "n", *_GAPS) if each in alphabet]
        if suspects and not _is_dna(count(), suspects):  # In a protein, N is asparagine.
            suspects = [each for each in suspects if each in _GAPS and kind == "fasta"]
        what, option = "unknown bases or gaps", "".join(suspects)
    else:
        suspects = [each for each in _MISSING if each in alphabet]
        what, option = "missing values", ",".join(suspects)
    if suspects:
        total = sum(count()[each] for each in suspects)
        yield (
            f"{what} ({', '.join(suspects)}: {total} in all) are being read as symbols;"
            f" --skip{'=' if option.startswith('-') else ' '}{option} leaves them out"
        )


def _lookalikes(alphabet: tuple[Symbol, ...]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for symbol in map(str, alphabet):
        plain = " ".join(unicodedata.normalize("NFKC", symbol).casefold().rstrip(".").split())
        if len(plain) > 1 and (other := spellings.setdefault(plain, symbol)) != symbol:
            yield f"{other!r} and {symbol!r} are two symbols; if they are one, spell them alike"


def _is_dna(counts: Mapping[Symbol, int], suspects: list[str]) -> bool:
    others = {str(each): count for each, count in counts.items() if each not in suspects}
    bases = sum(count for each, count in others.items() if each.upper() in NUCLEOTIDES)
    return bases > _LEAST_BASES * sum(others.values())


def _table_width(head: str, lines_recur: bool) -> int | None:
    """Rows of one width are a table if two columns hold different things, and not one sequence."""
    try:
        dialect = dialects.candidates(dialects.without_declaration(head)[0])[0]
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


def _is_header(lines: list[str], symbols_of: Callable[[str], list[str]]) -> bool:
    """Whether most of the first line never recurs, in a text where nearly all else does."""
    first = set(symbols_of(lines[0]))
    later = Counter(itertools.chain.from_iterable(map(symbols_of, lines[1:])))
    rare = sum(count == 1 for count in later.values())
    is_settled = later.total() >= _LEAST_SYMBOLS and rare <= _MOST_RARE * later.total()
    return is_settled and 2 * len(first - later.keys()) > len(first)


def _recur(lines: list[str]) -> bool:
    return len(lines) >= _LEAST_SYMBOLS and len(set(lines)) <= _MOST_DISTINCT_LINES * len(lines)
