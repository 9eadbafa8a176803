"""The analyses, as Python calls them."""

from __future__ import annotations

import io
import operator
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from ctwzip.analysis import tasks
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.results import (
    Classification,
    ClassifiedLine,
    Comparison,
    Line,
    Profile,
    Stats,
    TreeAnalysis,
)
from ctwzip.analysis.scoring import Scoring, Stream
from ctwzip.analysis.settings import TEXT_KINDS, Data, Options, Settings, Task, TreeOptions, settle
from ctwzip.archive.file_io import Bytes, Source, read_chunks
from ctwzip.reference import Reference, contents_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

ReferenceData: TypeAlias = "Reference | Data"
Lines: TypeAlias = Bytes | str | Source


def stats(
    data: Data, *, reference: ReferenceData | None = None, **options: Unpack[Options]
) -> Stats:
    """Return the code length of `data`: bytes, a str or an array of integers.

    Bytes are measured by the compressor, which takes `level`, `model`, `depth`, `block_size` and
    `threads` as `compress` does. Anything else is measured by exact CTW, which takes:

    symbols       "bytes", "bits", "chars" (the default for a str), "tokens" or "fasta"
    alphabet      the symbols in order; by default those that occur, sorted
    depth         the longest context, in symbols; 10 by default
    stop_prior    the prior probability that a node is a leaf; 1 - 2^(1 - m) for m symbols
    past          "zeros": the alphabet's first symbol; "data": the first `depth` symbols
    encoding      of bytes that are read as text; UTF-8, -16 and -32 are detected
    memory_limit  in bytes

    With a `reference`, which is a `Reference` or more data, the model learns from that first.
    """
    data, settings, known = _settle_after(reference, data, options)
    return tasks.stats(data, settings, known)


def compare(data: Data, **options: Unpack[Options]) -> Comparison:
    """Score Markov models up to `depth`, mixtures of them, and CTW. Options are as for `stats`."""
    return tasks.compare(*_settle("compare", data, options))


def tree(data: Data, *, top: int = 1, **options: Unpack[TreeOptions]) -> TreeAnalysis:
    """Find the `top` most probable context trees. Options are those of exact CTW in `stats`."""
    _require_positive("top", top)
    return tasks.tree(*_settle("tree", data, options), top)


def profile(
    data: Data,
    *,
    window: int | None = None,
    reference: ReferenceData | None = None,
    **options: Unpack[Options],
) -> Profile:
    """Return the cost of each symbol and of each `window`. Options are as for `stats`."""
    if window is not None:
        _require_positive("window", window)
    data, settings, known = _settle_after(reference, data, options)
    return tasks.profile(data, settings, window, reference=known)[0]


def score_lines(
    data: Lines, *, reference: ReferenceData, top: int | None = None, **options: Unpack[Options]
) -> Iterator[Line]:
    """Score each line or FASTA record of bytes, a str or a binary file, on its own.

    With `top`, give only that many: those that cost most beyond a typical line of their length.
    Options are as for `stats`.
    """
    if top is not None:
        _require_positive("top", top)
    stream, settings = _settle_lines(data, options)
    learned = Scoring([_name(reference, "", data, settings)], settings)
    if top is not None:
        return iter(learned.oddest_lines(stream, top))
    return (line for batch in learned.lines(stream) for line in batch)


def classify(
    data: Data, references: Mapping[str, ReferenceData], **options: Unpack[Options]
) -> Classification:
    """Say which of the named references predicts `data` best. Options are as for `stats`."""
    settled, settings = _settle("score", data, options)
    named = _name_all(references, data, settings)
    return Scoring(named, settings).classify([settled] if settings.method else settled)


def classify_lines(
    data: Lines, references: Mapping[str, ReferenceData], **options: Unpack[Options]
) -> Iterator[ClassifiedLine]:
    """As `classify`, for each line or FASTA record of bytes, a str or a binary file."""
    stream, settings = _settle_lines(data, options)
    batches = Scoring(_name_all(references, data, settings), settings).classify_lines(stream)
    return (line for batch in batches for line in batch)


def _settle_after(
    reference: ReferenceData | None, data: Data, options: Options
) -> tuple[Any, Settings, NamedReference | None]:
    if reference is None:
        return *_settle("stats", data, options), None
    settled, settings = _settle("score", data, options)
    return settled, settings, _name(reference, "", data, settings)


def _settle_lines(data: Any, options: Options) -> tuple[Stream, Settings]:
    if isinstance(data, Bytes | str):
        settled, settings = _settle("score", data, options)
        return settled if isinstance(settled, str) else [settled], settings
    if isinstance(data, io.TextIOBase) or not hasattr(data, "read"):
        raise TypeError(f"data must be bytes, str or a binary file, not {type(data).__name__}")
    return read_chunks(data), settle("score", "bytes", options)


def _name_all(
    references: Mapping[str, ReferenceData], data: object, settings: Settings
) -> list[NamedReference]:
    if not isinstance(references, Mapping):
        raise TypeError("references must be a mapping from names to references")
    if len(references) < 2:
        raise ValueError("classifying needs at least two references")
    return [_name(each, name, data, settings) for name, each in references.items()]


def _name(reference: Any, name: str, data: object, settings: Settings) -> NamedReference:
    if settings.symbols == "integers":
        if isinstance(reference, Reference | Bytes | str):
            raise TypeError("the reference of an array must be an array of integers too")
        return NamedReference(reference, name)
    # Beside anything but text, a str is likelier to be a path, and is refused.
    if isinstance(reference, str) and isinstance(data, str):
        if settings.symbols in TEXT_KINDS:
            return NamedReference(reference, name)
        reference = reference.encode()
    if reference is None:
        raise TypeError("a reference is needed")
    return NamedReference(contents_of(reference), name)


def _settle(task: Task, data: Any, options: TreeOptions) -> tuple[Any, Settings]:
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data), settle(task, "bytes", options)
    if isinstance(data, str):
        settings = settle(task, "chars", options)
        return data.encode() if settings.symbols in ("bytes", "bits") else data, settings
    if not hasattr(data, "__len__"):
        raise TypeError(f"data must be bytes, str or an integer array, not {type(data).__name__}")
    return data, settle(task, "integers", options)


def _require_positive(name: str, value: int) -> None:
    if operator.index(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
