"""The analyses as Python calls them, and the conversion of their arguments."""

from __future__ import annotations

import io
import itertools
import operator
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from ctwzip.analysis import analyses
from ctwzip.analysis.memory import gather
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
from ctwzip.analysis.scoring import Scoring
from ctwzip.analysis.scoring.ranking import outliers
from ctwzip.analysis.spec import (
    ARRAY_KINDS,
    BINARY_KINDS,
    SYMBOLS_OF_LINE,
    TEXT_KINDS,
    Keywords,
    Mode,
    Spec,
    TreeKeywords,
    make_spec,
    require_whole_bytes,
)
from ctwzip.matches.reference import Reference, ReferenceBytes, contents_of
from ctwzip.runtime.file_io import Bytes, Source, read_chunks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

Data: TypeAlias = (
    "bytes | bytearray | memoryview | str | os.PathLike[str] | Sequence[Any] | ArrayLike"
)
ReferenceData: TypeAlias = "Reference | Data"
Lines: TypeAlias = Bytes | str | os.PathLike[str] | Source
_LONGEST_PATH = 4096


def stats(
    data: Data, *, reference: ReferenceData | None = None, **options: Unpack[Keywords]
) -> Stats:
    """Return the code length of `data`: bytes, a str, a Path, a list, an array or a pandas column.

    Bytes are measured by the compressor, which takes `level`, `model`, `depth`, `block_size`,
    `history` and `threads` as `compress` does. Anything else is measured by exact CTW, with:

    symbols       "bytes", "bits", "chars" (the default for a str), "tokens", "lines" or "fasta"
    column        of a table whose cells are the symbols: its name, or its number from 1
    across        "FIRST:LAST" or a pair: these columns of each row are a record
    group_by      the column that says which record a row belongs to
    separator     of a table's cells, and whether it has a `header`; both are detected
    records       "lines" makes a record of each line, or of each row of an array
    ends          whether the end of each record is a symbol too, which is named "\\n"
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
    return analyses.stats(*_convert_both(data, reference, options))


def compare(data: Data, **options: Unpack[Keywords]) -> Comparison:
    """Score Markov models up to `depth`, mixtures of them, and CTW. Options are as for `stats`."""
    data, spec, _ = _convert("compare", data, options)
    return analyses.compare(data, spec)


def tree(data: Data, *, top: int = 1, **options: Unpack[TreeKeywords]) -> TreeAnalysis:
    """Find the `top` most probable context trees. Options are those of exact CTW in `stats`."""
    _require_positive("top", operator.index(top))
    data, spec, _ = _convert("tree", data, options)
    return analyses.tree(data, spec, top)[0]


def generate(
    data: Data, n: int | None = None, *, seed: int | None = None, **options: Unpack[TreeKeywords]
) -> bytes | str | list[Any]:
    """Draw `n` symbols, by default as many as `data` has, from the tree that `tree` finds.

    Bytes and bits come as bytes, chars and fasta as a str, and other symbols as a list. With
    `ends`, the result is a list of such records, and the last is drawn to its end.
    """
    from ctwzip.analysis.ctw import sampling

    data, spec, _ = _convert("tree", data, options)
    _require_positive("n", n)
    require_whole_bytes(n, spec)
    fitted, sequence = analyses.tree(data, spec)
    for warning in fitted.warnings:
        _warn(warning)
    parts = sampling.draw(fitted, sequence, n, seed)
    if spec.ends:
        records = sampling.records(parts)
        return ["".join(map(str, each)) if sequence.one_char else each for each in records]
    if spec.symbols in BINARY_KINDS:
        return b"".join(sampling.as_file(parts, spec.symbols, sequence.one_char))
    symbols = itertools.chain.from_iterable(parts)
    return "".join(map(str, symbols)) if sequence.one_char else list(symbols)


def profile(
    data: Data,
    *,
    window: int | None = None,
    reference: ReferenceData | None = None,
    **options: Unpack[Keywords],
) -> Profile:
    """Return the cost of each symbol and of each `window`. Options are as for `stats`."""
    _require_positive("window", window)
    data, spec, known = _convert_both(data, reference, options)
    return analyses.profile(data, spec, window, reference=known)[0]


def score_lines(
    data: Lines, *, reference: ReferenceData, top: int | None = None, **options: Unpack[Keywords]
) -> Iterator[Line]:
    """Score each line, FASTA record or group of bytes, a str, a Path or a binary file, on its own.

    With `top`, give only that many: those that cost most beyond a usual line of their form.
    Options are as for `stats`.
    """
    _require_positive("top", top)
    given = _convert_lines(data, options)
    scoring = Scoring([_convert_reference(reference, given)], given.spec)
    batches = scoring.lines(given.data, _warn)
    if top:
        return iter([each.line for each in outliers(batches, top, scoring.held_out)])
    return (line for batch in batches for line in batch)


def classify(
    data: Data, references: Mapping[str, ReferenceData], **options: Unpack[Keywords]
) -> Classification:
    """Say which of the named references predicts `data` best. Options are as for `stats`."""
    given = _convert("score", data, options)
    scoring = Scoring(_convert_references(references, given), given.spec)
    return scoring.classify([given.data] if given.spec.method else given.data, _warn)


def classify_lines(
    data: Lines, references: Mapping[str, ReferenceData], **options: Unpack[Keywords]
) -> Iterator[ClassifiedLine]:
    """As `classify`, for each line, FASTA record or group. `data` is as for `score_lines`."""
    given = _convert_lines(data, options)
    scoring = Scoring(_convert_references(references, given), given.spec)
    return (line for batch in scoring.classify_lines(given.data, _warn) for line in batch)


def _convert_both(
    data: Data, reference: ReferenceData | None, options: Keywords
) -> tuple[Any, Spec, NamedReference | None]:
    given = _convert("stats" if reference is None else "score", data, options)
    return (
        given.data,
        given.spec,
        None if reference is None else _convert_reference(reference, given),
    )


def _require_positive(name: str, value: int | None) -> None:
    if value is not None and operator.index(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")


class _Converted(NamedTuple):
    data: Any
    spec: Spec
    is_text: bool  # whether it came as text, in which case its reference may be a str too


def _convert(mode: Mode, data: Any, options: TreeKeywords) -> _Converted:
    if isinstance(data, os.PathLike):
        spec = make_spec(mode, "bytes", options)
        return _Converted(
            gather(_chunks_at(data), spec.budget(), os.stat(data).st_size), spec, False
        )
    if isinstance(data, Bytes):
        return _Converted(bytes(data), make_spec(mode, "bytes", options), False)
    if isinstance(data, str):
        _warn_if_path(data)
        spec = make_spec(mode, "chars", options)
        return _Converted(data if spec.symbols in TEXT_KINDS else data.encode(), spec, True)
    wanted = options.get("symbols")
    if wanted in SYMBOLS_OF_LINE and (joined := _as_lines(data)) is not None:
        lines = joined.split("\n")
        holds_records = any(len(SYMBOLS_OF_LINE[wanted](line)) > 1 for line in lines)
        if holds_records or options.get("records"):
            return _Converted(
                joined, make_spec(mode, "chars", {**options, "records": "lines"}), True
            )
        options = {**options, "symbols": None}
    from ctwzip.analysis.readers import values

    raw = values.read(data, rows_are_records=options.get("records") is not None)
    kind = values.kind_of(raw)
    if kind is None:  # The array is empty, so only an alphabet can tell.
        listed = alphabet if isinstance(alphabet := options.get("alphabet"), list | tuple) else ()
        kind = "strings" if any(isinstance(each, str) for each in listed) else "integers"
    return _Converted(raw, make_spec(mode, kind, options), False)


def _convert_lines(data: Any, options: TreeKeywords) -> _Converted:
    """As `_convert`, but the data comes back as a str or as chunks, and a file is read lazily."""
    if isinstance(data, Bytes | str):
        given = _convert("each-line", data, options)
        return given if isinstance(given.data, str) else given._replace(data=[given.data])
    if isinstance(data, os.PathLike):
        return _Converted(_chunks_at(data), make_spec("each-line", "bytes", options), False)
    if hasattr(data, "read") and not isinstance(data, io.TextIOBase):
        return _Converted(read_chunks(data), make_spec("each-line", "bytes", options), False)
    name = type(data).__name__
    raise TypeError(f"data must be bytes, a str, a Path or a binary file, not {name}")


def _convert_references(references: Mapping[str, Any], given: _Converted) -> list[NamedReference]:
    if not isinstance(references, Mapping):
        raise TypeError("references must be a mapping from names to references")
    if len(references) < 2:
        raise ValueError("classifying needs at least two references")
    return [_convert_reference(each, given, name) for name, each in references.items()]


def _convert_reference(reference: Any, given: _Converted, name: str = "") -> NamedReference:
    spec = given.spec
    if reference is None:
        raise TypeError("a reference is needed")
    if spec.symbols in ARRAY_KINDS:
        return NamedReference(_array_reference(reference, spec), name)
    if isinstance(reference, os.PathLike):
        return NamedReference(ReferenceBytes(reference), name)
    if spec.records and (joined := _as_lines(reference)) is not None:
        return NamedReference(joined, name)
    # Unless the data is text, a str was probably meant as a path, and `contents_of` refuses it.
    if isinstance(reference, str) and given.is_text:
        _warn_if_path(reference)
        if spec.symbols in TEXT_KINDS:
            return NamedReference(reference, name)
        reference = reference.encode()
    return NamedReference(contents_of(reference), name)


def _warn(message: str) -> None:
    """Issue a UserWarning that points at the caller's line, outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _array_reference(reference: Any, spec: Spec) -> Any:
    from ctwzip.analysis.readers import values

    if not isinstance(reference, Reference | Bytes | str | os.PathLike):
        raw = values.read(reference, rows_are_records=spec.records is not None)
        if values.kind_of(raw) in (spec.symbols, None):
            return raw
    raise TypeError(f"the reference of an array must be an array of {spec.symbols} too")


def _as_lines(data: Any) -> str | None:
    """Join a list of texts, one to a line, with a blank for a missing one. None if it is not."""
    from ctwzip.analysis.readers.values import is_missing

    is_list = hasattr(data, "__len__") and getattr(data, "ndim", 1) == 1
    if not is_list or isinstance(data, str | Bytes | Mapping | Set):
        return None
    if not all(isinstance(each, str) or is_missing(each) for each in data):
        return None
    return "\n".join(" ".join(each.split()) if isinstance(each, str) else "" for each in data)


def _chunks_at(path: os.PathLike[str]) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from read_chunks(file)


def _warn_if_path(text: str) -> None:
    if len(text) < _LONGEST_PATH and os.path.isfile(text):
        _warn(
            f"the str {text!r} is itself analysed, not the file of that name; pass Path({text!r})"
        )
