"""What a recipe is: the data that tells the one kernel which model to be. Imports no numba."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from ctwzip.models.forest.features import FEATURES, READER_OF, Reader

TERMS = 3  # the most that one lane adds to its context
MAPS = 2  # that refine the mixer's answer
WHOLE_FEATURE = 0xFFFFFFFF
_BYTES = {
    f"b{4 * word + byte + 1}": (name, 0xFF << 8 * byte)
    for word, name in enumerate(("last", "earlier", "earliest"))
    for byte in range(4)
}
_BYTE_NAMES = {term: name for name, term in _BYTES.items()}


class Kind(IntEnum):
    """The kinds of data. Each level has one frozen recipe for each, but for stored data."""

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
    mixing: float  # where a set of weights' learning rate settles
    haste: float  # how many times higher it starts
    settling: float  # how fast it falls
    patience: float  # errors below this leave the mixer as it is
    prior: float  # twice the count that an estimate starts with for each outcome: KT has 1
    sure: float  # a matcher right this often gets to code whole symbols
    refining: float = 0.0  # how fast the maps learn; 0 leaves them out


class Recipe(NamedTuple):
    lanes: tuple[Lane, ...]
    selectors: tuple[Selector, ...]
    maps: tuple[Term, ...]  # the context of each
    matches: tuple[int, ...]  # for each matcher, how many symbols must agree
    rates: Rates

    @classmethod
    def parse(
        cls,
        trees: Iterable[str],
        selectors: Iterable[str],
        matches: tuple[int, ...],
        rates: Rates,
        maps: Iterable[str] = ("b1", "expected"),
    ) -> "Recipe":
        """A tree is written from its root to its leaf, such as "zero > b1 > b2 b3"."""
        lanes = tuple(
            Lane(tuple(map(Term.parse, terms.split())), has_parent=depth > 0)
            for tree in trees
            for depth, terms in enumerate(tree.split(">"))
        )
        pairs = tuple(Selector(*pair.split()) for pair in selectors)
        return cls(lanes, pairs, tuple(map(Term.parse, maps)), matches, rates)

    @property
    def parts(self) -> tuple[tuple[Any, ...], ...]:
        """The fields, for code that treats them all alike."""
        return tuple(self)

    @property
    def trees(self) -> list[str]:
        """As `parse` takes them."""
        trees: list[str] = []
        for lane in self.lanes:
            above = f"{trees.pop()} > " if lane.has_parent else ""
            trees.append(above + " ".join(map(str, lane.terms)))
        return trees

    @property
    def readers(self) -> Reader:
        features = [term.feature for lane in self.lanes for term in lane.terms]
        features += [feature for selector in self.selectors for feature in selector]
        features += [term.feature for term in self.maps if self.rates.refining]
        return Reader(sum({READER_OF[feature] for feature in features}))
