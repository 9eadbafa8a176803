"""What a symbol of each kind looks like, and how a user writes an alphabet of them."""

import os
import re
from collections.abc import Iterable
from typing import Any

from ctwzip.analysis.results import Symbol

Alphabet = str | Iterable[str] | Iterable[int]

SPELLED_KINDS = ("bits", "chars", "fasta")  # each symbol is one character
TOKEN = re.compile(r"[^\s,;]+")
_COMMA_SEPARATED = re.compile(r"[^,](,[^,])+")


def fold_case(character: str) -> str:
    upper = character.upper()
    return upper if len(upper) == 1 else character


def parse_alphabet(given: Alphabet | None, kind: str) -> tuple[Symbol, ...] | None:
    """None stands for the symbols that occur."""
    if given is None:
        return ("0", "1") if kind == "bits" else None
    symbols: Iterable[Any] = _split(given, kind) if isinstance(given, str) else given
    convert: Any = {"fasta": fold_case, "bytes": int, "integers": int}.get(kind, str)
    alphabet = tuple(map(convert, symbols))
    if not alphabet or len(set(alphabet)) < len(alphabet):
        raise ValueError("--alphabet must name at least one symbol, and each only once")
    if kind in SPELLED_KINDS and any(len(symbol) != 1 for symbol in alphabet):
        raise ValueError(f"each symbol of an alphabet of {kind} must be one character")
    return alphabet


def _split(given: str, kind: str) -> Iterable[Symbol]:
    if kind == "bytes":
        return os.fsencode(given)
    if kind not in SPELLED_KINDS:
        return TOKEN.findall(given)
    given = "".join(given.split())
    return given[::2] if _COMMA_SEPARATED.fullmatch(given) else given
