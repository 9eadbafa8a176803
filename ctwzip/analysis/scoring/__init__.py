"""Lines and files scored against references, for the Python API and the commands alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ctwzip.analysis.memory import gather
from ctwzip.analysis.readers import compressed, foreign, unicode
from ctwzip.analysis.readers.warnings import NPY_MAGIC
from ctwzip.analysis.references import NamedReference, require_symbols
from ctwzip.analysis.results import Classification, ClassifiedLine, Line
from ctwzip.analysis.spec import Spec
from ctwzip.errors import CtwzipError
from ctwzip.runtime.progress import Progress, ignore_progress

if TYPE_CHECKING:
    from ctwzip.analysis.scoring.compressor import ForestScorer
    from ctwzip.analysis.scoring.exact import ExactScorer

ChunksOrText = Iterable[bytes] | str
Warn = Callable[[str], None]


class Scoring:
    """Scores any number of inputs. The references are learned once, when first needed."""

    def __init__(self, references: list[NamedReference], spec: Spec) -> None:
        self.references, self._spec = references, spec
        self._budget = spec.budget()
        self._has_warned = False

    def lines(
        self, stream: ChunksOrText, warn: Warn, progress: Progress | None = None
    ) -> Iterator[list[Line]]:
        """Score each line after the one reference, a batch at a time."""
        for rows in self._rows(stream, warn, progress):
            yield [Line(symbols, bits, number, text) for number, text, symbols, bits in rows]

    @cached_property
    def held_out(self) -> list[Line]:
        """What some lines of the one reference cost, after the rest of it."""
        return self._scorer.held_out()

    def classify_lines(self, stream: ChunksOrText, warn: Warn) -> Iterator[list[ClassifiedLine]]:
        for rows in self._rows(stream, warn, None):
            yield [
                ClassifiedLine(symbols, self._by_name(bits), number, text)
                for number, text, symbols, *bits in rows
            ]

    def classify(self, data: Any, warn: Warn, progress: Progress | None = None) -> Classification:
        """`data` is an iterable of chunks for the compressor's model, and whole for exact CTW."""
        data = self._normalised(data) if self._spec.method else data
        (symbols,), bits, warnings = self._scorer.whole(data, progress or ignore_progress)
        self._pass_on(warnings, warn)
        require_symbols(symbols)
        return Classification(symbols, self._by_name(each for (each,) in bits))

    @cached_property
    def _scorer(self) -> ForestScorer | ExactScorer:
        if self._spec.method:
            from ctwzip.analysis.scoring.compressor import ForestScorer

            return ForestScorer(self.references, self._spec)
        from ctwzip.analysis.scoring.exact import ExactScorer

        return ExactScorer(self.references, self._spec)

    def _rows(
        self, stream: ChunksOrText, warn: Warn, progress: Progress | None
    ) -> Iterator[Iterable[Any]]:
        """For each line: its number, its text, its symbols, and its bits under each reference."""
        from ctwzip.analysis.scoring.batches import batches

        scorer = self._scorer
        if self._spec.table:  # A group is not complete until the table ends.
            data = stream if isinstance(stream, str) else gather(stream, self._budget)
            groups, (symbols, bits, warnings) = cast("ExactScorer", scorer).each_group(data)
            self._pass_on(warnings, warn)
            if groups:
                names, numbers, _ = zip(*groups, strict=True)
                yield zip(numbers, names, symbols, *bits, strict=True)
            return
        is_warned_of = False  # Later batches would only say the same again.
        for batch in batches(self._normalised(stream), self._spec):
            symbols, bits, warnings = scorer.each(batch, progress or ignore_progress)
            self._pass_on(() if is_warned_of else warnings, warn)
            is_warned_of = is_warned_of or bool(warnings)
            yield zip(batch.numbers, batch.texts(), symbols, *bits, strict=True)

    def _normalised(self, stream: ChunksOrText) -> Iterator[bytes]:
        """Decompress the stream, and turn text into UTF-8 with plain newlines. Bits stay as is."""
        if isinstance(stream, str):
            return unicode.slices([unicode.clean(stream).encode(errors=unicode.SURROGATES)])
        if self._spec.method:
            return unicode.plain_if_text(compressed.unpack_if_able(stream, self._budget))
        if self._spec.symbols == "bits":
            return unicode.slices(stream)
        return self._as_text(stream)

    def _as_text(self, stream: Iterable[bytes]) -> Iterator[bytes]:
        chunks = compressed.unpack_stream(stream, self._budget)
        head, chunks = unicode.peek(chunks, unicode.HEAD_SIZE, len(NPY_MAGIC))
        if head.startswith(NPY_MAGIC):
            raise CtwzipError("a .npy array has no lines to score; leave out --each-line")
        with foreign.explaining(head, self._spec):
            yield from unicode.plain_text(chunks, self._spec.encoding)

    def _pass_on(self, warnings: tuple[str, ...], warn: Warn) -> None:
        """Issue warnings. Those about the references are issued once, with the first file."""
        for warning in warnings if self._has_warned else self._scorer.warnings + warnings:
            warn(warning)
        self._has_warned = True

    def _by_name(self, bits: Iterable[float]) -> dict[str, float]:
        return dict(zip((each.name for each in self.references), bits, strict=True))
