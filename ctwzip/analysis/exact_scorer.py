"""Score symbols with exact CTW, primed on each reference."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import joining, symbols, text
from ctwzip.analysis.lines import Batch, Scores
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.primed import Primed
from ctwzip.analysis.readers.reading import Group
from ctwzip.analysis.references import NamedReference, blame_reference
from ctwzip.analysis.settings import TEXT_KINDS, Settings
from ctwzip.analysis.symbols import Sequence
from ctwzip.analysis.text_streams import SURROGATES
from ctwzip.common import Progress
from ctwzip.memo import Memo


class _Learned(NamedTuple):
    settings: Settings
    trees: list[Primed]


class ExactScorer:
    """A piece's alphabet is its own symbols and those of every reference, to favour none."""

    def __init__(self, references: list[NamedReference], settings: Settings) -> None:
        self._settings, self._allowance = settings, Allowance.within(settings.memory_limit)
        self._references = references
        self._files = [joining.read_files(each, settings) for each in references]
        self._known = [file for files in self._files for file in files]
        self._alphabet = joining.common_alphabet(self._known, settings)
        self._places = set(self._alphabet)
        self._learned = Memo(most=2)
        self.warnings = tuple(warning for file in self._known for warning in file.warnings)

    def each(self, batch: Batch, progress: Progress) -> Scores:
        pieces: list[Any] = batch.pieces
        if self._settings.symbols in TEXT_KINDS:
            pieces = [text.compose(piece.decode(errors=SURROGATES)) for piece in pieces]
        data = pieces[0][:0].join(pieces)
        sequence = symbols.read(data, self._settings, self._allowance, batch.numbers[0])
        edges = np.searchsorted(sequence.layout().starts, np.cumsum([0, *map(len, pieces)]))
        return self._score_apart(sequence, edges)

    def each_group(self, data: bytes | str) -> tuple[tuple[Group, ...], Scores]:
        sequence = symbols.read(data, self._settings, self._allowance)
        edges = np.array([*(group.offset for group in sequence.groups), sequence.symbols.size])
        return sequence.groups, self._score_apart(sequence, edges)

    def whole(self, data: Any, progress: Progress) -> Scores:
        sequence = symbols.read(data, self._settings, self._allowance)
        settings, trees = self._learn_for(sequence)
        edges = np.array([0, sequence.symbols.size])
        return self._score(joining.as_sequel(sequence, settings), edges, trees)

    def _learn_for(self, sequence: Sequence) -> _Learned:
        """Where the options name no past, the input has a say in it."""
        settings = symbols.agree(self._settings, [*self._known, sequence])

        def learn() -> _Learned:
            pairs = zip(self._references, self._files, strict=True)
            return _Learned(settings, [self._prime(*pair, settings) for pair in pairs])

        return self._learned.get(settings, learn)

    def _prime(
        self, reference: NamedReference, files: list[Sequence], settings: Settings
    ) -> Primed:
        def make() -> Primed:
            known = joining.join_files(reference, files, settings)
            with blame_reference(reference.name):
                return Primed(joining.renumber(known, self._alphabet), settings)

        return reference.remembered((settings, self._alphabet), make)

    def _score_apart(self, sequence: Sequence, edges: NDArray[np.intp]) -> Scores:
        settings, trees = self._learn_for(sequence)
        sequence = replace(sequence, record_starts=np.union1d(sequence.record_starts, edges[:-1]))
        if not settings.carries_on:
            sequence = symbols.without_lead_in(sequence, settings.lead_in)
        return self._score(sequence, edges, trees)

    def _score(self, sequence: Sequence, edges: NDArray[np.intp], trees: list[Primed]) -> Scores:
        """Of the pieces from each edge to the next."""
        known = len(self._alphabet)
        # The place after the references' symbols is taken: it stands for a record's start.
        new = (symbol for symbol in sequence.alphabet if symbol not in self._places)
        alphabet = (*self._alphabet, None, *new)
        sequence = joining.renumber(sequence, alphabet)
        strangers = np.flatnonzero(sequence.symbols >= known)
        owners = np.searchsorted(edges, strangers, "right") - 1
        distinct = np.unique(owners * len(alphabet) + sequence.symbols[strangers])
        sizes = known + np.bincount(distinct // len(alphabet), minlength=edges.size - 1)
        coded_edges = np.searchsorted(sequence.coded, edges)
        bits = [tree.bits(sequence, coded_edges, sizes).tolist() for tree in trees]
        return Scores(np.diff(coded_edges).tolist(), bits, sequence.warnings)
