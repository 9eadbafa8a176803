"""What a recipe is: the data that tells the one kernel which model to be. Imports no numba."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ctwzip.models.forest.features import FEATURES, READER_OF, Reader

TERMS = 3  # the most that one lane adds to its context
_MIN_LINE_BITS, _MAX_PLACE_BITS = 14, 24
_WHOLE_FEATURE = 0xFFFFFFFF
_BYTES = {
    f"b{4 * word + byte + 1}": (name, 0xFF << 8 * byte)
    for word, name in enumerate(("last", "earlier", "earliest"))
    for byte in range(4)
}


class Kind(IntEnum):
    """The kinds of data. Each level has one recipe for each, but for stored data."""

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
    mask: int

    @classmethod
    def parse(cls, text: str) -> "Term":
        name, _, mask = text.partition(":")
        return cls(*_BYTES.get(name, (name, int(mask, 16) if mask else _WHOLE_FEATURE)))

    @property
    def number(self) -> int:
        return FEATURES.index(self.feature)


class Lane(NamedTuple):
    """One depth of one tree. Its context is its terms, and the context of its parent."""

    terms: tuple[Term, ...]
    has_parent: bool


class Rates(NamedTuple):
    first_weight: float  # of every input to the mixer
    mixing: float  # where a set of weights' learning rate settles
    haste: float  # how many times higher it starts
    settling: float  # how fast it falls
    patience: float  # errors below this leave the mixer as it is
    prior: float  # twice the count that an estimate starts with for each outcome: KT has 1
    sure: float  # a matcher right this often gets to code whole symbols


@dataclass(frozen=True)
class Recipe:
    trees: tuple[str, ...]  # each from root to leaf, such as "zero > b1 > b2"
    selectors: tuple[str, ...]  # pairs of features that choose the mixer's weights
    matches: tuple[int, ...]  # for each matcher, how many symbols must agree
    rates: Rates
    table_bits: int  # log2 of the most cache lines that the table may have
    learns_histories: bool = False  # whether the mixer gets its third kind of input

    @property
    def lanes(self) -> list[Lane]:
        return [
            Lane(tuple(map(Term.parse, level.split())), has_parent=depth > 0)
            for tree in self.trees
            for depth, level in enumerate(tree.split(">"))
        ]

    @property
    def selector_terms(self) -> list[list[Term]]:
        return [list(map(Term.parse, pair.split())) for pair in self.selectors]

    @property
    def readers(self) -> Reader:
        needed = Reader.ALWAYS
        for terms in [lane.terms for lane in self.lanes] + self.selector_terms:
            for term in terms:
                needed |= READER_OF[term.feature]
        return needed

    def line_bits(self, size: int) -> int:
        """log2 of the table's cache lines, for a stream of `size` bytes."""
        return min(self.table_bits, max(_MIN_LINE_BITS, (size * len(self.lanes) // 2).bit_length()))

    def place_bits(self, size: int) -> int:
        """log2 of the slots that the matchers share."""
        return min(
            self.table_bits + 2, _MAX_PLACE_BITS, (size * len(self.matches)).bit_length() + 1
        )
