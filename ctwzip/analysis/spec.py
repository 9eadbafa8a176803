"""The specification of an analysis: its options, checked and with their defaults filled in."""

import csv
import operator
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypedDict, get_args

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers.unicode import compose
from ctwzip.analysis.results import END, Past, Symbol
from ctwzip.wire.method import Method

DEFAULT_DEPTH = 10
MAX_DEPTH = 10_000

Alphabet = Symbol | Iterable[str] | Iterable[int]
SymbolKind = Literal["bytes", "bits", "chars", "tokens", "lines", "fasta"]
Records = Literal["lines"]
Column = str | int  # a name, or a number from 1
# A profile has the same model as stats. With a reference, either one is "score".
Mode = Literal["stats", "score", "each-line", "compare", "tree"]

TEXT_KINDS = ("chars", "tokens", "lines", "fasta")
ARRAY_KINDS = ("integers", "strings")
BINARY_KINDS = ("bytes", "bits")
_ONE_CHAR_KINDS = ("bits", "chars", "fasta")  # each symbol is one character
NUCLEOTIDES = frozenset("ACGTU")
MISSING_MARKS = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "<NA>")
TOKEN = re.compile(r"[^\s,;]+")
SYMBOLS_OF_LINE: dict[str, Callable[[str], list[str]]] = {
    "chars": lambda line: list("".join(line.split())),
    "tokens": TOKEN.findall,
    "lines": lambda line: [line],
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_COMMA_SEPARATED = re.compile(r"[^,](,[^,])+")


class TreeKeywords(TypedDict, total=False):
    """The keywords of every analysis. None is the same as leaving one out."""

    symbols: SymbolKind | None
    alphabet: Alphabet | None
    depth: int | None
    stop_prior: float | None
    past: Past | None
    column: Column | None
    across: str | tuple[Column, Column] | None
    group_by: Column | None
    separator: str | None
    header: bool | None
    records: Records | None
    ends: bool | None
    skip: Alphabet | None
    encoding: str | None
    memory_limit: int | None


class Keywords(TreeKeywords, total=False):
    """Adds the keywords that configure the compressor, which measures bytes."""

    model: str | None
    level: int | None
    block_size: int | None
    history: int | None
    threads: int | None


class ColumnSpec(NamedTuple):
    """Where the symbols are in a table. A separator or header that is None is detected."""

    column: Column
    group_by: Column | None
    separator: str | None
    header: bool | None
    last: Column | None = None  # if each row is read across, from `column` to this

    @property
    def is_across(self) -> bool:
        return self.last is not None


@dataclass(frozen=True)
class Spec:
    symbols: str  # a SymbolKind, or one of ARRAY_KINDS. The cells of a table count as lines.
    alphabet: tuple[Symbol, ...] | None  # None stands for the symbols that occur
    depth: int
    stop_prior: float | None
    past: Past | None  # None means the default for the input's format
    table: ColumnSpec | None
    records: Records | None
    ends: bool
    skip: frozenset[Symbol]
    has_records: bool
    encoding: str | None
    memory_limit: int | None
    method: Method | None  # set only if the compressor measures the data
    block_size: int | None
    threads: int | None
    history: int | None = None

    @property
    def burn_in(self) -> int:
        """How many symbols at the start of a record are context only."""
        return self.depth if self.past == "data" else 0

    @property
    def has_names(self) -> bool:
        """Whether `--each-line` scores named groups or FASTA records, rather than lines of text."""
        return self.table is not None or self.symbols == "fasta"

    @property
    def continues_reference(self) -> bool:
        """Whether a sequence continues its reference, rather than start a record of its own."""
        return not self.has_records and self.past != "start"

    def budget(self) -> AnalysisBudget:
        return AnalysisBudget.within(self.memory_limit)


def make_spec(mode: Mode, default_kind: str, options: Keywords | TreeKeywords) -> Spec:
    """Fill in the defaults. Raises ValueError for options that make no sense together."""
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - (TreeKeywords if mode == "tree" else Keywords).__optional_keys__:
        raise TypeError(f"unexpected keyword argument {name!r}")
    _check_values(given)
    kind, table = _choose_kind(default_kind, given), _choose_table(given)
    if "encoding" in given and kind not in TEXT_KINDS:
        raise ValueError("--encoding needs --symbols chars, tokens, lines or fasta, or --column")
    alphabet: tuple[Symbol, ...] | None = ("0", "1") if kind == "bits" else None
    if "alphabet" in given:
        alphabet = _parse_symbols(given["alphabet"], kind, "--alphabet")
        if len(set(alphabet)) < len(alphabet):
            raise ValueError("--alphabet must name each symbol only once")
    skip = frozenset(_parse_symbols(given["skip"], kind, "--skip") if "skip" in given else ())
    for symbol in skip.intersection(alphabet or ()):
        raise ValueError(f"--skip leaves out {symbol!r}, which is in the alphabet")
    method = _choose_method(mode, kind, given)
    has_groups = table and (table.group_by or table.is_across)
    if mode == "each-line" and kind == "lines" and not has_groups:
        raise ValueError(
            "here a line is a single symbol, so --each-line needs --column and --group-by, or"
            " --across; --profile --window 1 gives the cost of each symbol"
        )
    if ends := bool(given.get("ends")):
        are_lines = mode == "each-line" and kind in ("chars", "tokens") and "records" not in given
        if are_lines or kind in BINARY_KINDS:
            raise ValueError("--ends needs records, as from --symbols tokens --records lines")
        alphabet = alphabet and (*(each for each in alphabet if each != END), END)
    is_cut = bool(table or skip or ends or "records" in given)
    return Spec(
        symbols=kind,
        alphabet=alphabet,
        depth=operator.index(given.get("depth", DEFAULT_DEPTH)),
        stop_prior=given.get("stop_prior"),
        past=given.get("past", "start" if is_cut or kind == "lines" else None),
        table=table,
        records=given.get("records"),
        ends=ends,
        skip=skip,
        has_records=is_cut or kind == "fasta",
        encoding=given.get("encoding"),
        memory_limit=given.get("memory_limit"),
        method=method,
        block_size=given.get("block_size"),
        threads=given.get("threads"),
        history=given.get("history"),
    )


def _check_values(given: dict[str, Any]) -> None:
    for name, literal in (("symbols", SymbolKind), ("past", Past), ("records", Records)):
        choices = get_args(literal)
        if name in given and given[name] not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {given[name]!r}")
    if given.get("depth", 0) not in range(MAX_DEPTH + 1):
        raise ValueError(f"depth must be from 0 to {MAX_DEPTH}, not {given['depth']!r}")
    if "stop_prior" in given and not 0 < given["stop_prior"] < 1:
        raise ValueError(f"the stop prior must be above 0 and below 1, not {given['stop_prior']}")
    try:
        "".encode(given.get("encoding", "ascii"))
    except (LookupError, UnicodeError):
        raise ValueError(f"--encoding {given['encoding']!r} is not a known text encoding") from None


def _choose_kind(default_kind: str, given: dict[str, Any]) -> str:
    if default_kind in ARRAY_KINDS:
        for name in sorted(given.keys() & {"symbols", "column", "across"}):
            raise ValueError(f"the values of an array are its symbols: leave out `{name}`")
        return default_kind
    kind: str = given.get("symbols", default_kind)
    for name in given.keys() & {"column", "across"}:
        if given.get("symbols", "lines") not in ("tokens", "lines"):
            raise ValueError(f"--{name} takes each cell as one symbol; leave out --symbols {kind}")
        kind = "lines"
    if "across" in given and (others := given.keys() & {"column", "records"}):
        raise ValueError(f"--across makes a record of each row's cells; leave out --{min(others)}")
    if "records" in given and kind not in ("chars", "tokens"):
        advice = "; for a table, use --group-by" * ("column" in given)
        raise ValueError(f"--records lines needs --symbols chars or tokens{advice}")
    return kind


def _choose_table(given: dict[str, Any]) -> ColumnSpec | None:
    if not given.keys() & {"column", "across"}:
        for name in sorted(given.keys() & set(ColumnSpec._fields)):
            raise ValueError(f"--{name.replace('_', '-')} needs --column or --across")
        return None
    separator = given.get("separator")
    separator = _SEPARATOR_NAMES.get(separator or "", separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"--separator must be one character, tab or space, not {separator!r}")
    column, last = _parse_range(given["across"]) if "across" in given else (given["column"], None)
    column, header = _parse_column(column), given.get("header")
    group_by = _parse_column(given["group_by"]) if "group_by" in given else None
    if header is False and str in map(type, (column, last, group_by)):
        raise ValueError("with --no-header, columns have numbers and no names")
    return ColumnSpec(column, group_by, separator, header, last)


def _parse_range(given: Any) -> tuple[Column, Column]:
    pair = given
    if isinstance(given, str):  # Names may hold colons too, as times do. The middle one parts them.
        parts = given.split(":")
        half, odd = divmod(len(parts), 2)
        pair = () if odd else (":".join(parts[:half]), ":".join(parts[half:]))
    if not isinstance(pair, tuple | list) or len(pair) != 2 or "" in pair:
        raise ValueError(f"--across takes FIRST:LAST, such as 3:14 or jan:dec, not {given!r}")
    return _parse_column(pair[0]), _parse_column(pair[1])


def _parse_column(given: Column) -> Column:
    if isinstance(given, str) and not given.strip().removeprefix("-").isdecimal():
        if not given.strip():
            raise ValueError("a column needs a name or a number")
        return compose(given.strip())
    number = int(given) if isinstance(given, str) else operator.index(given)
    if number < 1:
        raise ValueError(f"columns are numbered from 1, so there is no column {number}")
    return number


def _choose_method(mode: Mode, kind: str, given: dict[str, Any]) -> Method | None:
    if mode == "tree":
        return None
    if kind != "bytes":
        # The classic model is exact CTW too, so asking for it contradicts nothing.
        if "level" in given or given.get("model", "classic") != "classic":
            raise ValueError(f"{kind} are modelled by exact CTW; levels and --model are for bytes")
        return None
    if "skip" in given:
        raise ValueError("--skip needs --symbols other than bytes, which the compressor measures")
    model, depth = given.get("model", "forest"), given.get("depth")
    if mode in ("score", "each-line") and model == "classic":
        raise ValueError(
            "only the forest can start from a reference; --symbols bits is the classic model"
            " with exact arithmetic, and can"
        )
    if mode == "compare":
        depth = depth if model == "classic" else None
    elif given.keys() & {"alphabet", "stop_prior"} or given.get("past", "zeros") != "zeros":
        raise ValueError(
            "--alphabet, --stop-prior and --past need --symbols other than bytes:"
            " bytes are measured by the compressor's model"
        )
    elif depth is not None and model == "forest":
        raise ValueError("--depth needs --model classic, or --symbols other than bytes")
    return Method.from_options(model, given.get("level"), depth)


def require_whole_bytes(length: int | None, spec: Spec) -> None:
    """Check the length of a sample that is to be generated."""
    if spec.symbols == "bits" and length and length % 8:
        raise ValueError(f"bits come in whole bytes, and {length} is no multiple of 8")


def fold_case(character: str) -> str:
    upper = character.upper()
    return upper if len(upper) == 1 else character


def _parse_symbols(given: Alphabet, kind: str, option: str) -> tuple[Symbol, ...]:
    listed: Any = _split_symbols(given, kind) if isinstance(given, str) else given
    if not isinstance(listed, Iterable):
        listed = [listed]
    if kind == "integers":  # A result's alphabet may have END, which `ends` puts back.
        listed = (symbol for symbol in listed if str(symbol) != END)
    elif kind != "bytes":
        listed = (compose(str(symbol)) for symbol in listed)
    convert: Any = {"fasta": fold_case, "bytes": int, "integers": int}.get(kind, str)
    symbols = tuple(map(convert, listed))
    if not symbols:
        raise ValueError(f"{option} must name at least one symbol")
    if kind in _ONE_CHAR_KINDS and any(len(symbol) != 1 for symbol in symbols):
        raise ValueError(f"with {kind}, each symbol of {option} must be one character")
    return symbols


def _split_symbols(given: str, kind: str) -> Iterable[Symbol]:
    if kind == "bytes":
        return os.fsencode(given)
    if kind in ("lines", "strings"):  # These may hold spaces.
        cells = (
            cell for row in csv.reader(given.splitlines(), skipinitialspace=True) for cell in row
        )
        return filter(None, map(str.strip, cells))
    if kind not in _ONE_CHAR_KINDS:
        return TOKEN.findall(given)
    given = "".join(compose(given).split())
    return given[::2] if _COMMA_SEPARATED.fullmatch(given) else given
