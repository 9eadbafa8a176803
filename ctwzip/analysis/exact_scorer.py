"""Score symbols with exact CTW, primed on each reference."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import joining, symbols
from ctwzip.analysis.lines import Batch, Scores
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.primed import Primed
from ctwzip.analysis.references import NamedReference, blame_reference
from ctwzip.analysis.settings import TEXT_KINDS, Settings
from ctwzip.analysis.symbols import Sequence
from ctwzip.analysis.text_streams import SURROGATES
from ctwzip.common import Progress


class ExactScorer:
    """A piece's alphabet is its own symbols and those of every reference, to favour none."""

    def __init__(self, references: list[NamedReference], settings: Settings) -> None:
        self._settings, self._allowance = settings, Allowance.within(settings.memory_limit)
        known = [joining.read_reference(each, settings) for each in references]
        self._alphabet = joining.common_alphabet(known, settings)
        self._places = {symbol: place for place, symbol in enumerate(self._alphabet)}
        self._trees = list(map(self._prime, references, known))

    def _prime(self, reference: NamedReference, known: Sequence) -> Primed:
        with blame_reference(reference.name):
            return reference.remembered(
                (self._settings, self._alphabet),
                lambda: Primed(joining.renumber(known, self._alphabet), self._settings),
            )

    def each(self, batch: Batch, progress: Progress) -> Scores:
        settings = self._settings
        pieces: list[Any] = batch.pieces
        if settings.symbols in TEXT_KINDS:
            pieces = [piece.decode(errors=SURROGATES) for piece in pieces]
        data, all_coded = pieces[0][:0].join(pieces), replace(settings, past="zeros")
        sequence = symbols.read(data, all_coded, self._allowance, first_line=batch.numbers[0])
        edges = np.searchsorted(sequence.layout().starts, np.cumsum([0, *map(len, pieces)]))
        sequence = replace(sequence, record_starts=edges[:-1])
        if settings.has_records:
            is_coded = sequence.coded - sequence.origins() >= settings.skipped
            sequence = replace(sequence, coded=sequence.coded[is_coded])
        return self._score(sequence, edges)

    def whole(self, data: Any, progress: Progress) -> Scores:
        sequence = joining.read_sequel(data, self._settings, self._allowance)
        return self._score(sequence, np.array([0, sequence.symbols.size]))

    def _score(self, sequence: Sequence, edges: NDArray[np.intp]) -> Scores:
        """Of the pieces from each edge to the next."""
        known = len(self._alphabet)
        alphabet = (*self._alphabet, *(new for new in sequence.alphabet if new not in self._places))
        sequence = joining.renumber(sequence, alphabet)
        strangers = np.flatnonzero(sequence.symbols >= known)
        owners = np.searchsorted(edges, strangers, "right") - 1
        distinct = np.unique(owners * len(alphabet) + sequence.symbols[strangers])
        sizes = known + np.bincount(distinct // len(alphabet), minlength=edges.size - 1)
        coded_edges = np.searchsorted(sequence.coded, edges)
        bits = [tree.bits(sequence, coded_edges, sizes).tolist() for tree in self._trees]
        return Scores(np.diff(coded_edges).tolist(), bits)
