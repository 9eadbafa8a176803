"""Warn when the input is probably being misread, and name the option that suits it."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from ctwzip.analysis.readers import dialects, foreign
from ctwzip.analysis.readers.unicode import HEAD_SIZE, clean, detect_encoding
from ctwzip.analysis.results import Symbol
from ctwzip.analysis.spec import MISSING_MARKS, NUCLEOTIDES, SYMBOLS_OF_LINE, TOKEN, Spec
from ctwzip.errors import CtwzipError

NPY_MAGIC = b"\x93NUMPY"
_FASTA = re.compile(r"\s*(;.*\n\s*)*>.*\n\s*[A-Za-z*-]{4,}[ \t]*(\n|$)")
_FASTQ = re.compile(r"\s*@.*\n\s*([A-Za-z.]+[ \t]*\n\s*)+\+")
_BINARY_DIGITS = re.compile(r"\s*([01]\s*){8,}")
_SEPARATED_DIGITS = re.compile(r"\s*([01][\s,;]+){7,}[01]?")

_SAMPLE_SIZE = 16_384  # characters that are examined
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

Counts = Callable[[], Mapping[Symbol, int]]  # Lazy, since most alphabets pass without counting.
_LEAST_BASES = 0.9
_GAPS = "-."
_UNKNOWN_RESIDUE = "X"
_UNKNOWN_BASES = "NRYSWKMBDHV"  # IUPAC's codes
_NEEDLESS_DECIMALS = re.compile(r"(?<=\d)\.0+$")
_FRACTION = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?")
_MANY_FRACTIONS = 100  # as distinct symbols; grades and ratings have fewer
_MANY_SYMBOLS, _NEARLY_ALL = 40, 0.8


def wrong_kind_warning(what: str, kind: str, better: str) -> str:
    return f"this looks like {what} but is being read as {kind}; try --symbols {better}"


def detect_format(head: bytes) -> tuple[str, str] | None:
    """The format that these first bytes clearly show, and the kind of symbols that suits it."""
    head = head[:HEAD_SIZE]
    if head.startswith(NPY_MAGIC):
        return "a NumPy array", "tokens"
    return detect_text_format(clean(head.decode(detect_encoding(head), "ignore")))


def detect_text_format(text: str) -> tuple[str, str] | None:
    if _FASTQ.match(text):
        return "FASTQ", "fasta"
    if _FASTA.match(text):
        return "FASTA", "fasta"
    if _BINARY_DIGITS.fullmatch(text):
        return "0/1 text", "chars"
    if _SEPARATED_DIGITS.fullmatch(text):
        return "0/1 text", "tokens"
    return None


def text_warning(source: str, spec: Spec) -> tuple[str, ...]:
    """At most one warning, from the start of a text of chars, tokens or lines."""
    return tuple(itertools.islice(_text_warnings(source, spec), 1))


def _text_warnings(source: str, spec: Spec) -> Iterator[str]:
    """Every warning that applies, the most serious first."""
    head, kind = source[:_SAMPLE_SIZE], spec.symbols
    if len(source) > _SAMPLE_SIZE:
        head = head.rpartition("\n")[0] or head
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    match detect_text_format(head):
        case (what, "fasta"):
            yield wrong_kind_warning(what, kind, "fasta")
    if _LIST.match(head) and source[-_SAMPLE_SIZE:].rstrip().endswith("]"):
        yield f"the brackets of a list are being read as part of the {kind}; take them off"
    if len(lines) >= _LEAST_ROWS and (width := _table_width(head, _mostly_repeats(lines))):
        yield from foreign.warning(head, kind)
        yield (
            f"this looks like a table of {width} columns, all of which are being read as {kind};"
            " choose one with --column, or read along each row with --across FIRST:LAST"
        )
    if len(lines) > 1 and _has_header(lines, kind):
        yield (
            f"the first line, {lines[0][:_MOST_QUOTED]!r}, looks like a header but is being read"
            f" as {kind}; --column leaves it out"
        )
    if _has_quotes(lines):
        yield f"quotes are being read as part of the {kind}; --column 1 takes them off"
    if kind == "chars" and _are_words(head, spec):
        yield wrong_kind_warning("a list of words or numbers", kind, "tokens")
    has_phrases = kind == "tokens" and any(len(TOKEN.findall(line)) > 1 for line in lines)
    if has_phrases and not spec.records and _mostly_repeats(lines):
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
    return _first_line_is_novel(lines, SYMBOLS_OF_LINE[kind]) or (
        kind == "chars"
        and max(map(len, lines)) < _MOST_QUOTED
        and _first_line_is_novel(lines, TOKEN.findall)
    )


def _has_quotes(lines: list[str]) -> bool:
    """Whether quotes enclose most of the text, or those of its symbols that need them."""
    quoted = sum(len(each) for line in lines for each in _QUOTED.findall(line))
    return 2 * quoted > sum(map(len, lines)) or (
        _mostly_repeats(lines) and any(map(_QUOTED.fullmatch, lines))
    )


def _are_words(head: str, spec: Spec) -> bool:
    """Whether a few words recur, and are separated by punctuation or differ in length."""
    words = TOKEN.findall(head)
    if not _mostly_repeats(words):
        return False
    lengths = {len(word) for word, count in Counter(words).items() if count > 1}
    separators = head.count(",") + head.count(";")
    return 2 * separators > len(words) or (len(lengths) > 1 and not spec.records)


def _table_width(head: str, lines_recur: bool) -> int | None:
    """The number of columns if this is a table: rows of one width, with two unlike columns."""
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
                or _differ(set("".join(first)), set("".join(second)))
            )
        ]
    return dialect.width if unlike else None


def _differ(first: set[str], second: set[str]) -> bool:
    """Whether two columns share almost no values, as is true of times and events."""
    return _LEAST_SYMBOLS * len(first & second) < len(first | second)


def _first_line_is_novel(lines: list[str], symbols_of: Callable[[str], list[str]]) -> bool:
    """Whether most of the first line never recurs, in a text where nearly all else does."""
    first = set(symbols_of(lines[0]))
    later = Counter(itertools.chain.from_iterable(map(symbols_of, lines[1:])))
    rare = sum(count == 1 for count in later.values())
    is_stable = later.total() >= _LEAST_SYMBOLS and rare <= _MOST_RARE * later.total()
    return is_stable and 2 * len(first - later.keys()) > len(first)


def _mostly_repeats(lines: list[str]) -> bool:
    return len(lines) >= _LEAST_SYMBOLS and len(set(lines)) <= _MOST_DISTINCT_LINES * len(lines)


def symbol_warnings(count: Counts, alphabet: tuple[Symbol, ...], kind: str) -> Iterator[str]:
    if kind == "lines":
        yield from itertools.islice(_near_duplicates(alphabet, _plain_words), 1)
    elif kind == "tokens":  # Prose has capitals and full stops.
        yield from itertools.islice(_near_duplicates(alphabet, _plain_number), 1)
    if kind in ("lines", "tokens") and _are_measurements(alphabet):
        yield f"{len(alphabet)} numbers are each a symbol; put measurements into bins first"
    elif kind in ("lines", "tokens", "integers", "strings") and len(alphabet) >= _MANY_SYMBOLS:
        once, total = list(count().values()).count(1), sum(count().values())
        if once >= _NEARLY_ALL * total:
            yield (
                f"{once} of {total} symbols occur only once, so there is little to learn;"
                " if they are times or measurements, put them or their differences into bins first"
            )
    if kind in ("fasta", "chars"):
        missing = _unknown_residues(count, alphabet, kind)
        what, option = "unknown residues or gaps", "".join(missing)
    else:
        missing = [each for each in MISSING_MARKS if each in alphabet]
        what, option = "missing values", ",".join(missing)
    if missing:
        total = sum(count()[each] for each in missing)
        yield (
            f"{what} ({', '.join(missing)}: {total} in all) are being read as symbols;"
            f" --skip{'=' if option.startswith('-') else ' '}{option} leaves them out"
        )
    if kind == "fasta" and (strays := _non_bases(count, alphabet)):
        yield f"some letters are no bases ({', '.join(strays)}); a header must start with '>'"


def _are_measurements(alphabet: tuple[Symbol, ...]) -> bool:
    fractions = sum(bool(_FRACTION.fullmatch(str(each))) for each in alphabet)
    return fractions >= max(_MANY_FRACTIONS, len(alphabet) / 2)


def _unknown_residues(count: Counts, alphabet: tuple[Symbol, ...], kind: str) -> list[str]:
    """The symbols that mean a gap or an unknown. In a protein, N and the like do not."""
    always = _UNKNOWN_RESIDUE + _GAPS if kind == "fasta" else ""
    in_dna = _UNKNOWN_BASES + always if kind == "fasta" else "Nn" + _GAPS
    found = [each for each in in_dna if each in alphabet]
    return found if found and _is_dna(count()) else [each for each in found if each in always]


def _non_bases(count: Counts, alphabet: tuple[Symbol, ...]) -> list[str]:
    known = {*NUCLEOTIDES, *_UNKNOWN_BASES, _UNKNOWN_RESIDUE}
    strays = [each for each in map(str, alphabet) if each.isalpha() and each not in known]
    return strays if strays and _is_dna(count()) else []


def _is_dna(counts: Mapping[Symbol, int]) -> bool:
    letters = [(str(each).upper(), count) for each, count in counts.items()]
    known = sum(count for each, count in letters if each not in "N" + _UNKNOWN_RESIDUE + _GAPS)
    return sum(count for each, count in letters if each in NUCLEOTIDES) > _LEAST_BASES * known


def _near_duplicates(alphabet: tuple[Symbol, ...], plain: Callable[[str], str]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for symbol in map(str, alphabet):
        if (other := spellings.setdefault(plain(symbol), symbol)) != symbol:
            yield f"{other!r} and {symbol!r} are two symbols; if they are one, spell them alike"


def _plain_number(symbol: str) -> str:
    return _NEEDLESS_DECIMALS.sub("", symbol)


def _plain_words(symbol: str) -> str:
    """Normalise a spelling. A single letter is kept, as its case is often meaningful."""
    plain = " ".join(unicodedata.normalize("NFKC", symbol).casefold().rstrip(".").split())
    return _plain_number(plain) if len(plain) > 1 else symbol
