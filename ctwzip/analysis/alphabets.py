"""What a symbol of each kind looks like, and how a user writes an alphabet of them."""

import csv
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from ctwzip.analysis.results import Symbol
from ctwzip.analysis.text import compose

Alphabet = Symbol | Iterable[str] | Iterable[int]

BINARY_KINDS = ("bytes", "bits")
_SPELLED_KINDS = ("bits", "chars", "fasta")  # each symbol is one character
NUCLEOTIDES = frozenset("ACGTU")
MISSING_MARKS = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "<NA>")
TOKEN = re.compile(r"[^\s,;]+")
SYMBOLS_OF_LINE: dict[str, Callable[[str], list[str]]] = {
    "chars": lambda line: list("".join(line.split())),
    "tokens": TOKEN.findall,
    "lines": lambda line: [line],
}
_COMMA_SEPARATED = re.compile(r"[^,](,[^,])+")


def fold_case(character: str) -> str:
    upper = character.upper()
    return upper if len(upper) == 1 else character


def parse_alphabet(given: Alphabet | None, kind: str) -> tuple[Symbol, ...] | None:
    """None stands for the symbols that occur."""
    if given is None:
        return ("0", "1") if kind == "bits" else None
    alphabet = parse_symbols(given, kind, "--alphabet")
    if len(set(alphabet)) < len(alphabet):
        raise ValueError("--alphabet must name each symbol only once")
    return alphabet


def parse_symbols(given: Alphabet, kind: str, option: str) -> tuple[Symbol, ...]:
    listed: Any = _split(given, kind) if isinstance(given, str) else given
    if not isinstance(listed, Iterable):
        listed = [listed]
    if kind not in ("bytes", "integers"):
        listed = (compose(str(symbol)) for symbol in listed)
    convert: Any = {"fasta": fold_case, "bytes": int, "integers": int}.get(kind, str)
    symbols = tuple(map(convert, listed))
    if not symbols:
        raise ValueError(f"{option} must name at least one symbol")
    if kind in _SPELLED_KINDS and any(len(symbol) != 1 for symbol in symbols):
        raise ValueError(f"with {kind}, each symbol of {option} must be one character")
    return symbols


def _split(given: str, kind: str) -> Iterable[Symbol]:
    if kind == "bytes":
        return os.fsencode(given)
    if kind in ("lines", "strings"):  # These may hold spaces.
        cells = (
            cell for row in csv.reader(given.splitlines(), skipinitialspace=True) for cell in row
        )
        return filter(None, map(str.strip, cells))
    if kind not in _SPELLED_KINDS:
        return TOKEN.findall(given)
    given = "".join(compose(given).split())
    return given[::2] if _COMMA_SEPARATED.fullmatch(given) else given
