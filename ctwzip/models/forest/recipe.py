"""A recipe: the data that tells the one kernel which model to be. Imports no numba.

Recipes are written as text, in the notation of docs/format.md. recipes.txt has the frozen ones.
"""

import pkgutil
from enum import IntEnum
from typing import Any, NamedTuple

from ctwzip.models.forest.features import FEATURES, READER_OF, Reader
from ctwzip.models.forest.levels import Level

TERMS = 3  # the most that one lane adds to its context
APMS = 2  # that refine the mixer's answer
WHOLE_FEATURE = 0xFFFFFFFF
_USUAL_APMS = "b1 expected"
_BYTES = {
    f"b{4 * word + byte + 1}": (name, 0xFF << 8 * byte)
    for word, name in enumerate(("last", "earlier", "earliest"))
    for byte in range(4)
}
_BYTE_NAMES = {term: name for name, term in _BYTES.items()}


class Kind(IntEnum):
    """The kinds of data. Each level has one frozen recipe for each, but for the first and last."""

    STORED = 0
    PROSE = 1
    SOURCE = 2  # program code and markup
    TABLE = 3  # CSV, JSON and logs
    BINARY = 4
    X86 = 5
    RECORDS = 6  # of a fixed width, and the rows of images
    BITMAP = 7
    SAMPLES = 8
    DNA = 9
    JPEG = 11  # which has a model of its own


TEXT_KINDS = (Kind.PROSE, Kind.SOURCE, Kind.TABLE)


class Term(NamedTuple):
    """Some bits of a feature, written `word`, `above:ff` or, for the third byte back, `b3`."""

    feature: str
    mask: int = WHOLE_FEATURE

    @classmethod
    def parse(cls, text: str) -> "Term":
        name, _, mask = text.partition(":")
        return cls(*_BYTES.get(name, (name, int(mask, 16) if mask else WHOLE_FEATURE)))

    @property
    def number(self) -> int:
        return FEATURES.index(self.feature)

    def __str__(self) -> str:
        if self.mask == WHOLE_FEATURE:
            return self.feature
        return _BYTE_NAMES.get(self, f"{self.feature}:{self.mask:x}")


class Lane(NamedTuple):
    """One depth of one tree. Its context is its terms, and the context of its parent."""

    terms: tuple[Term, ...]
    has_parent: bool


class Selector(NamedTuple):
    """Two features that choose a row of the mixer's weights."""

    fine: str  # by its lowest byte
    coarse: str  # by its lowest four bits


class Rates(NamedTuple):
    first_weight: float  # of every input to the mixer
    learning_rate: float  # where that of a set of weights settles
    boost: float  # how many times higher it starts
    decay: float  # how fast it falls
    error_threshold: float  # errors below this leave the mixer as it is
    prior: float  # twice the count that an estimate starts with for each outcome: KT has 1
    sure: float  # a matcher right this often gets to code whole symbols
    apm_rate: float = 0.0  # how fast the APMs learn; 0 leaves them out


class Recipe(NamedTuple):
    lanes: tuple[Lane, ...]
    selectors: tuple[Selector, ...]
    apms: tuple[Term, ...]  # the context of each
    matches: tuple[int, ...]  # for each matcher, how many symbols must agree
    rates: Rates

    @classmethod
    def parse(cls, text: str) -> "Recipe":
        """A tree is written from its root to its leaf, such as "zero > b1 > b2 b3"."""
        lines: dict[str, list[str]] = {}
        for name, value in (line.split(maxsplit=1) for line in text.strip().splitlines()):
            lines.setdefault(name, []).extend(value.split(","))
        lanes = tuple(
            Lane(_terms(terms), has_parent=depth > 0)
            for tree in lines["trees"]
            for depth, terms in enumerate(tree.split(">"))
        )
        return cls(
            lanes,
            tuple(Selector(*pair.split()) for pair in lines["selectors"]),
            _terms(*lines.get("apms", [_USUAL_APMS])),
            tuple(map(int, lines["matches"][0].split())),
            Rates(*map(float, lines["rates"][0].split())),
        )

    def __str__(self) -> str:
        """As `parse` takes it."""
        lines = {
            "trees": ", ".join(self.trees),
            "selectors": ", ".join(map(" ".join, self.selectors)),
            "apms": " ".join(map(str, self.apms)),
            "matches": " ".join(map(str, self.matches)),
            "rates": " ".join(f"{rate:.4g}" for rate in self.rates),
        }
        return "\n".join(f"  {name:<12}{value}" for name, value in lines.items())

    @property
    def parts(self) -> tuple[tuple[Any, ...], ...]:
        """The fields, for code that treats them all alike."""
        return tuple(self)

    @property
    def trees(self) -> list[str]:
        trees: list[str] = []
        for lane in self.lanes:
            above = f"{trees.pop()} > " if lane.has_parent else ""
            trees.append(above + " ".join(map(str, lane.terms)))
        return trees

    @property
    def readers(self) -> Reader:
        features = [term.feature for lane in self.lanes for term in lane.terms]
        features += [feature for selector in self.selectors for feature in selector]
        features += [term.feature for term in self.apms if self.rates.apm_rate]
        return Reader(sum({READER_OF[feature] for feature in features}))


def _terms(text: str) -> tuple[Term, ...]:
    return tuple(map(Term.parse, text.split()))


def read_recipes(package: str, file: str) -> dict[tuple[Level, str], Recipe]:
    """By level and name. Blank lines part them, and a paragraph that starts with # is a comment."""
    text = (pkgutil.get_data(package, file) or b"").decode().replace("\r", "")
    recipes = {}
    for paragraph in text.split("\n\n"):
        if not paragraph.startswith("#"):
            level, name, lines = paragraph.split(maxsplit=2)
            recipes[Level[level.upper()], name] = Recipe.parse(lines)
    return recipes


_FROZEN = read_recipes("ctwzip.models.forest", "recipes.txt")
FROZEN: dict[Level, dict[Kind, Recipe]] = {
    level: {kind: _FROZEN[level, kind.name.lower()] for kind in list(Kind)[1:-1]} for level in Level
}
