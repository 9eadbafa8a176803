"""Lines and files scored against references, for the Python API and the commands alike."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ctwzip.analysis import lines, ranking, text, text_streams
from ctwzip.analysis.memory import Allowance, gather
from ctwzip.analysis.readers import packed, signs
from ctwzip.analysis.references import NamedReference, require_symbols
from ctwzip.analysis.results import Classification, ClassifiedLine, Line
from ctwzip.analysis.settings import TEXT_KINDS, Settings
from ctwzip.common import Progress, ignore_progress
from ctwzip.errors import CtwzipError

if TYPE_CHECKING:
    from ctwzip.analysis.exact_scorer import ExactScorer
    from ctwzip.analysis.forest_scorer import ForestScorer

Stream = Iterable[bytes] | str
Warn = Callable[[str], None]


def require_lines(settings: Settings) -> None:
    """Raises ValueError if there is nothing to score on its own."""
    if settings.symbols == "lines" and not (settings.table and settings.table.group_by):
        raise ValueError(
            "here a line is a single symbol, so --each-line needs --column and --group-by;"
            " --profile --window 1 gives the cost of each symbol"
        )


class Scoring:
    """The references are learned once, when they are first needed."""

    def __init__(self, references: list[NamedReference], settings: Settings) -> None:
        self.references, self._settings = references, settings
        self._allowance = Allowance.within(settings.memory_limit)
        self._has_warned = False

    def lines(
        self, stream: Stream, warn: Warn, progress: Progress | None = None
    ) -> Iterator[list[Line]]:
        """In batches, after the only reference."""
        for rows in self._rows(stream, warn, progress):
            yield [Line(symbols, bits, number, text) for number, text, symbols, bits in rows]

    def oddest_lines(
        self, stream: Stream, top: int, warn: Warn, progress: Progress | None = None
    ) -> list[Line]:
        return ranking.oddest(
            itertools.chain.from_iterable(self.lines(stream, warn, progress)), top
        )

    def classify_lines(self, stream: Stream, warn: Warn) -> Iterator[list[ClassifiedLine]]:
        for rows in self._rows(stream, warn, None):
            yield [
                ClassifiedLine(symbols, self._by_name(bits), number, text)
                for number, text, symbols, *bits in rows
            ]

    def classify(self, data: Any, warn: Warn, progress: Progress | None = None) -> Classification:
        """The compressor's model takes chunks, and exact CTW all the data."""
        data = self._plain(data) if self._settings.method else data
        (symbols,), bits, warnings = self._scorer.whole(data, progress or ignore_progress)
        self._pass_on(warnings, warn)
        require_symbols(symbols)
        return Classification(symbols, self._by_name(each for (each,) in bits))

    @cached_property
    def _scorer(self) -> ForestScorer | ExactScorer:
        if self._settings.method:
            from ctwzip.analysis.forest_scorer import ForestScorer

            return ForestScorer(self.references, self._settings)
        from ctwzip.analysis.exact_scorer import ExactScorer

        return ExactScorer(self.references, self._settings)

    def _rows(
        self, stream: Stream, warn: Warn, progress: Progress | None
    ) -> Iterator[Iterable[Any]]:
        """For each line: its number, its text, its symbols, and its bits under each reference."""
        scorer = self._scorer
        if self._settings.table:
            yield from self._group_rows(cast("ExactScorer", scorer), stream, warn)
            return
        is_doubted = False  # Later batches would only say the same again.
        for batch in lines.batches(self._plain(stream), self._settings):
            symbols, bits, warnings = scorer.each(batch, progress or ignore_progress)
            self._pass_on(() if is_doubted else warnings, warn)
            is_doubted = is_doubted or bool(warnings)
            yield zip(batch.numbers, batch.texts(), symbols, *bits, strict=True)

    def _group_rows(
        self, scorer: ExactScorer, stream: Stream, warn: Warn
    ) -> Iterator[Iterable[Any]]:
        """A group is not complete until the table ends."""
        data = stream if isinstance(stream, str) else gather(stream, self._allowance)
        groups, (symbols, bits, warnings) = scorer.each_group(data)
        self._pass_on(warnings, warn)
        if groups:
            names, numbers, _ = zip(*groups, strict=True)
            yield zip(numbers, names, symbols, *bits, strict=True)

    def _plain(self, stream: Stream) -> Iterator[bytes]:
        if isinstance(stream, str):
            return text_streams.slices([text.clean(stream).encode(errors=text_streams.SURROGATES)])
        if self._settings.symbols in TEXT_KINDS:
            return text_streams.plain_text(self._unpacked(stream), self._settings.encoding)
        if self._settings.method:
            return text_streams.plain_if_text(packed.unpack_if_able(stream, self._allowance))
        return text_streams.slices(stream)

    def _unpacked(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        head, chunks = packed.peek(packed.unpack_stream(chunks, self._allowance))
        if head.startswith(signs.NPY_MAGIC):
            raise CtwzipError("a .npy array has no lines to score; leave out --each-line")
        return chunks

    def _pass_on(self, warnings: tuple[str, ...], warn: Warn) -> None:
        """Those about the references come once, with the first file."""
        for warning in warnings if self._has_warned else self._scorer.warnings + warnings:
            warn(warning)
        self._has_warned = True

    def _by_name(self, bits: Iterable[float]) -> dict[str, float]:
        return dict(zip((each.name for each in self.references), bits, strict=True))
