"""Notice symbols that usually stand for something unknown, or are slips for one another."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

from ctwzip.analysis.alphabets import MISSING_MARKS, NUCLEOTIDES
from ctwzip.analysis.results import Symbol

Counts = Callable[[], Mapping[Symbol, int]]  # Most alphabets are cleared without counting.

_LEAST_BASES = 0.9
_GAPS = "-."
_UNKNOWN_RESIDUE = "X"
_UNKNOWN_BASES = "NRYSWKMBDHV"  # IUPAC's codes
_NEEDLESS_DECIMALS = re.compile(r"(?<=\d)\.0+$")
_FRACTION = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?")
_MANY_FRACTIONS = 100  # as distinct symbols; grades and ratings have fewer


def about_symbols(count: Counts, alphabet: tuple[Symbol, ...], kind: str) -> Iterator[str]:
    if kind == "lines":
        yield from itertools.islice(_lookalikes(alphabet, _plain_words), 1)
    elif kind == "tokens":  # Prose has capitals and full stops.
        yield from itertools.islice(_lookalikes(alphabet, _plain_number), 1)
    if kind in ("lines", "tokens") and _are_measurements(alphabet):
        yield f"{len(alphabet)} numbers are each a symbol; put measurements into bins first"
    if kind in ("fasta", "chars"):
        suspects = _unknown_residues(count, alphabet, kind)
        what, option = "unknown residues or gaps", "".join(suspects)
    else:
        suspects = [each for each in MISSING_MARKS if each in alphabet]
        what, option = "missing values", ",".join(suspects)
    if suspects:
        total = sum(count()[each] for each in suspects)
        yield (
            f"{what} ({', '.join(suspects)}: {total} in all) are being read as symbols;"
            f" --skip{'=' if option.startswith('-') else ' '}{option} leaves them out"
        )
    if kind == "fasta" and (strays := _strays_among_bases(count, alphabet)):
        yield f"some letters are no bases ({', '.join(strays)}); a header must start with '>'"


def _are_measurements(alphabet: tuple[Symbol, ...]) -> bool:
    fractions = sum(bool(_FRACTION.fullmatch(str(each))) for each in alphabet)
    return fractions >= max(_MANY_FRACTIONS, len(alphabet) / 2)


def _unknown_residues(count: Counts, alphabet: tuple[Symbol, ...], kind: str) -> list[str]:
    """In a protein, N and the like are amino acids."""
    always = _UNKNOWN_RESIDUE + _GAPS if kind == "fasta" else ""
    in_dna = _UNKNOWN_BASES + always if kind == "fasta" else "Nn" + _GAPS
    found = [each for each in in_dna if each in alphabet]
    return found if found and _is_dna(count()) else [each for each in found if each in always]


def _strays_among_bases(count: Counts, alphabet: tuple[Symbol, ...]) -> list[str]:
    known = {*NUCLEOTIDES, *_UNKNOWN_BASES, _UNKNOWN_RESIDUE}
    strays = [each for each in map(str, alphabet) if each.isalpha() and each not in known]
    return strays if strays and _is_dna(count()) else []


def _is_dna(counts: Mapping[Symbol, int]) -> bool:
    letters = [(str(each).upper(), count) for each, count in counts.items()]
    known = sum(count for each, count in letters if each not in "N" + _UNKNOWN_RESIDUE + _GAPS)
    return sum(count for each, count in letters if each in NUCLEOTIDES) > _LEAST_BASES * known


def _lookalikes(alphabet: tuple[Symbol, ...], plain: Callable[[str], str]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for symbol in map(str, alphabet):
        if (other := spellings.setdefault(plain(symbol), symbol)) != symbol:
            yield f"{other!r} and {symbol!r} are two symbols; if they are one, spell them alike"


def _plain_number(symbol: str) -> str:
    return _NEEDLESS_DECIMALS.sub("", symbol)


def _plain_words(symbol: str) -> str:
    """Single letters often differ in case on purpose."""
    plain = " ".join(unicodedata.normalize("NFKC", symbol).casefold().rstrip(".").split())
    return _plain_number(plain) if len(plain) > 1 else symbol
