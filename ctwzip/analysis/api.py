"""The analyses, as Python calls them."""

from __future__ import annotations

import itertools
import operator
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from ctwzip.analysis import tasks
from ctwzip.analysis.alphabets import BINARY_KINDS
from ctwzip.analysis.arguments import take, take_lines, take_reference, take_references, warn
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.results import (
    Classification,
    ClassifiedLine,
    Comparison,
    Line,
    Profile,
    Stats,
    Symbol,
    TreeAnalysis,
)
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.settings import Data, Options, Settings, TreeOptions
from ctwzip.analysis.writing import as_bytes, require_writable
from ctwzip.archive.file_io import Bytes, Source
from ctwzip.reference import Reference

if TYPE_CHECKING:
    from typing_extensions import Unpack

ReferenceData: TypeAlias = "Reference | Data"
Lines: TypeAlias = Bytes | str | os.PathLike[str] | Source


def stats(
    data: Data, *, reference: ReferenceData | None = None, **options: Unpack[Options]
) -> Stats:
    """Return the code length of `data`: bytes, a str, a Path, a list, an array or a pandas column.

    Bytes are measured by the compressor, which takes `level`, `model`, `depth`, `block_size` and
    `threads` as `compress` does. Anything else is measured by exact CTW, which takes:

    symbols       "bytes", "bits", "chars" (the default for a str), "tokens", "lines" or "fasta"
    column        of a table whose cells are the symbols: its name, or its number from 1
    group_by      the column that says which record a row belongs to
    separator     of a table's cells, and whether it has a `header`; both are detected
    records       "lines" makes a record of each line, or of each row of an array
    skip          symbols to leave out, each of which ends a record
    alphabet      the symbols in order; by default those that occur, sorted
    depth         the longest context, in symbols; 10 by default
    stop_prior    the prior probability that a node is a leaf; 1 - 2^(1 - m) for m symbols
    past          "start": a record's start is a context of its own; "zeros": a run of the
                  alphabet's first symbol; "data": the record's first `depth` symbols
    encoding      of bytes that are read as text; UTF-8, -16 and -32 are detected
    memory_limit  in bytes

    With a `reference`, which is a `Reference` or more data, the model learns from that first.
    """
    data, settings, known = _settle_after(reference, data, options)
    return tasks.stats(data, settings, known)


def compare(data: Data, **options: Unpack[Options]) -> Comparison:
    """Score Markov models up to `depth`, mixtures of them, and CTW. Options are as for `stats`."""
    data, settings, _ = take("compare", data, options)
    return tasks.compare(data, settings)


def tree(data: Data, *, top: int = 1, **options: Unpack[TreeOptions]) -> TreeAnalysis:
    """Find the `top` most probable context trees. Options are those of exact CTW in `stats`."""
    _require_positive("top", top)
    data, settings, _ = take("tree", data, options)
    return tasks.tree(data, settings, top)


def generate(
    data: Data, n: int | None = None, *, seed: int | None = None, **options: Unpack[TreeOptions]
) -> bytes | str | list[Symbol]:
    """Draw `n` symbols, by default as many as `data` has, from the tree that `tree` finds.

    Bytes and bits come as bytes, chars and fasta as a str, and other symbols as a list.
    """
    data, settings, _ = take("tree", data, options)
    if n is not None:
        _require_positive("n", n)
        require_writable(n, settings.symbols)
    sample = tasks.generate(data, settings, n, seed)
    for warning in sample.fitted.warnings:
        warn(warning)
    if settings.symbols in BINARY_KINDS:
        return b"".join(as_bytes(part, settings.symbols) for part in sample.parts)
    symbols = itertools.chain.from_iterable(sample.parts)
    return "".join(map(str, symbols)) if sample.spelled else list(symbols)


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
    """Score each line, FASTA record or group of bytes, a str, a Path or a binary file, on its own.

    With `top`, give only that many: those that cost most beyond a typical line of their length.
    Options are as for `stats`.
    """
    if top is not None:
        _require_positive("top", top)
    given = take_lines(data, options)
    learned = Scoring([take_reference(reference, given)], given.settings)
    if top is not None:
        return iter(learned.oddest_lines(given.data, top, warn))
    return (line for batch in learned.lines(given.data, warn) for line in batch)


def classify(
    data: Data, references: Mapping[str, ReferenceData], **options: Unpack[Options]
) -> Classification:
    """Say which of the named references predicts `data` best. Options are as for `stats`."""
    given = take("score", data, options)
    learned = Scoring(take_references(references, given), given.settings)
    return learned.classify([given.data] if given.settings.method else given.data, warn)


def classify_lines(
    data: Lines, references: Mapping[str, ReferenceData], **options: Unpack[Options]
) -> Iterator[ClassifiedLine]:
    """As `classify`, for each line, FASTA record or group. `data` is as for `score_lines`."""
    given = take_lines(data, options)
    learned = Scoring(take_references(references, given), given.settings)
    return (line for batch in learned.classify_lines(given.data, warn) for line in batch)


def _settle_after(
    reference: ReferenceData | None, data: Data, options: Options
) -> tuple[Any, Settings, NamedReference | None]:
    given = take("stats" if reference is None else "score", data, options)
    known = None if reference is None else take_reference(reference, given)
    return given.data, given.settings, known


def _require_positive(name: str, value: int) -> None:
    if operator.index(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
