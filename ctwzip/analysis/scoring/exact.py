"""Score symbols with exact CTW, primed on each reference."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ctwzip.analysis.ctw.primed import PrimedTree
from ctwzip.analysis.readers import unicode
from ctwzip.analysis.readers.raw import Integers, RowGroup, SourceMap
from ctwzip.analysis.readers.symbols import read_reference, read_sequence
from ctwzip.analysis.references import NamedReference, blame_reference
from ctwzip.analysis.results import Line
from ctwzip.analysis.scoring.batches import MOST_TEXT, Batch, PieceCosts
from ctwzip.analysis.scoring.ranking import choose_held_out
from ctwzip.analysis.sequence import Sequence, common_alphabet, join, resolve_defaults
from ctwzip.analysis.spec import TEXT_KINDS, Spec
from ctwzip.runtime.memo import Memo
from ctwzip.runtime.progress import Progress


class _Piece(NamedTuple):
    start: int
    stop: int
    source_map: SourceMap | None  # if it is a line of text

    @property
    def text(self) -> str:
        if self.source_map is None:
            return ""
        return self.source_map.text(self.start, self.stop)[:MOST_TEXT]


class ExactScorer:
    """A piece's alphabet is its own symbols and those of every reference, to favour none."""

    def __init__(self, references: list[NamedReference], spec: Spec) -> None:
        self._spec, self._budget = spec, spec.budget()
        self._files = [(each, read_reference(each, spec)) for each in references]
        self._known = [file for _, files in self._files for file in files]
        self._alphabet = common_alphabet(self._known, spec)
        self._known_symbols = set(self._alphabet)
        self._trees = Memo(most=2)
        self.warnings = tuple(warning for file in self._known for warning in file.warnings)

    def each(self, batch: Batch, progress: Progress) -> PieceCosts:
        pieces: list[Any] = batch.pieces
        if self._spec.symbols in TEXT_KINDS:
            pieces = [unicode.compose(piece.decode(errors=unicode.SURROGATES)) for piece in pieces]
        data = pieces[0][:0].join(pieces)
        sequence = read_sequence(data, self._spec, self._budget, batch.numbers[0])
        edges = np.searchsorted(sequence.source_map().starts, np.cumsum([0, *map(len, pieces)]))
        return self._score(sequence, edges)

    def each_group(self, data: bytes | str) -> tuple[tuple[RowGroup, ...], PieceCosts]:
        sequence = read_sequence(data, self._spec, self._budget)
        edges = np.array([*(group.offset for group in sequence.groups), sequence.symbols.size])
        return sequence.groups, self._score(sequence, edges)

    def whole(self, data: Any, progress: Progress) -> PieceCosts:
        sequence = read_sequence(data, self._spec, self._budget)
        return self._score(sequence, np.array([0, sequence.symbols.size]), is_whole=True)

    def held_out(self) -> list[Line]:
        """Some pieces of the one reference are left uncounted, and then scored."""
        spec = resolve_defaults(self._spec, self._known)
        known = join(self._known, spec).renumbered(self._alphabet).without_burn_in(spec)
        known = replace(known, past=spec.past or known.past)
        pieces = [piece for file in self._known for piece in self._pieces(file)]
        edges = np.cumsum([0, *(piece.stop - piece.start for piece in pieces)])
        chosen = choose_held_out(len(pieces))
        is_held = np.isin(np.searchsorted(edges, known.coded, "right") - 1, chosen)
        if is_held.all() or not is_held.any():
            return []
        tree = PrimedTree(replace(known, coded=known.coded[~is_held]), spec)
        starts, coded = np.union1d(known.record_starts, edges[:-1]), known.coded[is_held]
        # The alphabet needs room for a record's start.
        held = replace(known, alphabet=(*self._alphabet, ""), record_starts=starts, coded=coded)
        coded_edges = np.searchsorted(coded, edges)
        bits = tree.bits(held, coded_edges, np.full(len(pieces), len(self._alphabet))).tolist()
        symbols = np.diff(coded_edges).tolist()
        return [Line(symbols[at], bits[at], at, pieces[at].text) for at in chosen if symbols[at]]

    def _pieces(self, file: Sequence) -> Iterator[_Piece]:
        """The groups, records or lines that it would be scored in."""
        source_map = None if self._spec.has_names else file.source_map()
        starts: Any = [group.offset for group in file.groups] or file.record_starts
        if source_map is not None:
            lines = source_map.lines(np.arange(file.symbols.size))
            starts = np.flatnonzero(np.diff(lines, prepend=0))
        for start, stop in pairwise(sorted({0, *map(int, starts), file.symbols.size})):
            yield _Piece(start, stop, source_map)

    def _prime(self, reference: NamedReference, files: list[Sequence], spec: Spec) -> PrimedTree:
        def make() -> PrimedTree:
            with blame_reference(reference.name):
                known = join(files, spec).with_past(spec)
                return PrimedTree(known.renumbered(self._alphabet), spec)

        return reference.cached((spec, self._alphabet), make)

    def _score(self, sequence: Sequence, edges: Integers, is_whole: bool = False) -> PieceCosts:
        """Score each piece, from one edge to the next, on its own."""
        # Where the options name no past, it depends on the input, and so do the primed trees.
        spec = resolve_defaults(self._spec, [*self._known, sequence])
        trees = self._trees.get(spec, lambda: [self._prime(*pair, spec) for pair in self._files])
        sequence = replace(sequence, record_starts=np.union1d(sequence.record_starts, edges[:-1]))
        if not spec.continues_reference:
            # A file that is all burn-in is an error, while such a line just has no symbols.
            sequence = sequence.with_past(spec) if is_whole else sequence.without_burn_in(spec)
        known = len(self._alphabet)
        # The index after the references' symbols is reserved for a record's start.
        new = (symbol for symbol in sequence.alphabet if symbol not in self._known_symbols)
        alphabet = (*self._alphabet, None, *new)
        sequence = sequence.renumbered(alphabet)
        unknown = np.flatnonzero(sequence.symbols >= known)
        owners = np.searchsorted(edges, unknown, "right") - 1
        distinct = np.unique(owners * len(alphabet) + sequence.symbols[unknown])
        sizes = known + np.bincount(distinct // len(alphabet), minlength=edges.size - 1)
        coded_edges = np.searchsorted(sequence.coded, edges)
        bits = [tree.bits(sequence, coded_edges, sizes).tolist() for tree in trees]
        return PieceCosts(np.diff(coded_edges).tolist(), bits, sequence.warnings)
