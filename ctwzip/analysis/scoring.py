"""Lines and files scored against references, for the Python API and the commands alike."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ctwzip.analysis import lines, ranking, text, text_streams
from ctwzip.analysis.references import NamedReference, require_symbols
from ctwzip.analysis.results import Classification, ClassifiedLine, Line
from ctwzip.analysis.settings import TEXT_KINDS, Settings
from ctwzip.common import Progress, ignore_progress

if TYPE_CHECKING:
    from ctwzip.analysis.exact_scorer import ExactScorer
    from ctwzip.analysis.forest_scorer import ForestScorer

Stream = Iterable[bytes] | str


class Scoring:
    """The references are learned once, when they are first needed."""

    def __init__(self, references: list[NamedReference], settings: Settings) -> None:
        self.references, self._settings = references, settings

    def lines(self, stream: Stream, progress: Progress | None = None) -> Iterator[list[Line]]:
        """In batches, after the only reference."""
        for rows in self._rows(stream, progress):
            yield [Line(symbols, bits, number, text) for number, text, symbols, bits in rows]

    def oddest_lines(
        self, stream: Stream, top: int, progress: Progress | None = None
    ) -> list[Line]:
        return ranking.oddest(itertools.chain.from_iterable(self.lines(stream, progress)), top)

    def classify_lines(self, stream: Stream) -> Iterator[list[ClassifiedLine]]:
        for rows in self._rows(stream, None):
            yield [
                ClassifiedLine(symbols, self._by_name(bits), number, text)
                for number, text, symbols, *bits in rows
            ]

    def classify(self, data: Any, progress: Progress | None = None) -> Classification:
        """The compressor's model takes chunks, and exact CTW all the data."""
        data = self._plain(data) if self._settings.method else data
        (symbols,), bits = self._scorer.whole(data, progress or ignore_progress)
        require_symbols(symbols)
        return Classification(symbols, self._by_name(each for (each,) in bits))

    @cached_property
    def _scorer(self) -> ForestScorer | ExactScorer:
        if self._settings.method:
            from ctwzip.analysis.forest_scorer import ForestScorer

            return ForestScorer(self.references, self._settings)
        from ctwzip.analysis.exact_scorer import ExactScorer

        return ExactScorer(self.references, self._settings)

    def _rows(self, stream: Stream, progress: Progress | None) -> Iterator[Iterable[Any]]:
        """For each line: its number, its text, its symbols, and its bits under each reference."""
        scorer = self._scorer
        for batch in lines.batches(self._plain(stream), self._settings):
            symbols, bits = scorer.each(batch, progress or ignore_progress)
            yield zip(batch.numbers, batch.texts(), symbols, *bits, strict=True)

    def _plain(self, stream: Stream) -> Iterator[bytes]:
        if isinstance(stream, str):
            return text_streams.slices([text.clean(stream).encode(errors=text_streams.SURROGATES)])
        if self._settings.symbols in TEXT_KINDS:
            return text_streams.plain_text(stream, self._settings.encoding)
        if self._settings.method:
            return text_streams.plain_if_text(stream)
        return text_streams.slices(stream)

    def _by_name(self, bits: Iterable[float]) -> dict[str, float]:
        return dict(zip((each.name for each in self.references), bits, strict=True))
