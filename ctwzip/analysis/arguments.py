"""What Python passes as data or as a reference, made ready for an analysis."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Set
from typing import Any, NamedTuple

from ctwzip.analysis.alphabets import SYMBOLS_OF_LINE
from ctwzip.analysis.memory import Allowance, gather
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.scoring import Stream, require_lines
from ctwzip.analysis.settings import ARRAY_KINDS, TEXT_KINDS, Settings, Task, TreeOptions, settle
from ctwzip.archive.file_io import Bytes, read_chunks
from ctwzip.reference import Reference, ReferenceBytes, contents_of

_LONGEST_PATH = 4096


class Argument(NamedTuple):
    data: Any
    settings: Settings
    is_text: bool  # If so, its reference may be a str too.


def take(task: Task, data: Any, options: TreeOptions) -> Argument:
    if isinstance(data, os.PathLike):
        settings = settle(task, "bytes", options)
        allowance = Allowance.within(settings.memory_limit)
        return Argument(gather(_chunks_at(data), allowance, os.stat(data).st_size), settings, False)
    if isinstance(data, Bytes):
        return Argument(bytes(data), settle(task, "bytes", options), False)
    if isinstance(data, str):
        _doubt_path(data)
        settings = settle(task, "chars", options)
        return Argument(data if settings.symbols in TEXT_KINDS else data.encode(), settings, True)
    wanted = options.get("symbols")
    if wanted in SYMBOLS_OF_LINE and (joined := _as_lines(data)) is not None:
        lines = joined.split("\n")
        holds_records = any(len(SYMBOLS_OF_LINE[wanted](line)) > 1 for line in lines)
        if holds_records or options.get("records"):
            return Argument(joined, settle(task, "chars", {**options, "records": "lines"}), True)
        options = {**options, "symbols": None}
    from ctwzip.analysis.readers import arrays

    reading = arrays.read(data, rows_are_records=options.get("records") is not None)
    kind = arrays.kind_of(reading) or _kind_of_alphabet(options.get("alphabet"))
    return Argument(reading, settle(task, kind, options), False)


def take_lines(data: Any, options: TreeOptions) -> Argument:
    """Its data is a `Stream`."""
    stream: Stream
    if isinstance(data, Bytes | str):
        argument = take("score", data, options)
        stream = argument.data if isinstance(argument.data, str) else [argument.data]
        argument = argument._replace(data=stream)
    elif isinstance(data, io.TextIOBase) or not (
        hasattr(data, "read") or isinstance(data, os.PathLike)
    ):
        raise TypeError(
            f"data must be bytes, a str, a Path or a binary file, not {type(data).__name__}"
        )
    else:
        stream = _chunks_at(data) if isinstance(data, os.PathLike) else read_chunks(data)
        argument = Argument(stream, settle("score", "bytes", options), False)
    require_lines(argument.settings)
    return argument


def take_references(references: Mapping[str, Any], beside: Argument) -> list[NamedReference]:
    if not isinstance(references, Mapping):
        raise TypeError("references must be a mapping from names to references")
    if len(references) < 2:
        raise ValueError("classifying needs at least two references")
    return [take_reference(each, beside, name) for name, each in references.items()]


def take_reference(reference: Any, beside: Argument, name: str = "") -> NamedReference:
    settings = beside.settings
    if reference is None:
        raise TypeError("a reference is needed")
    if settings.symbols in ARRAY_KINDS:
        return NamedReference(_array_reference(reference, settings), name)
    if isinstance(reference, os.PathLike):
        return NamedReference(ReferenceBytes(reference), name)
    if settings.records and (joined := _as_lines(reference)) is not None:
        return NamedReference(joined, name)
    # Beside anything but text, a str is likelier to be a path, and is refused.
    if isinstance(reference, str) and beside.is_text:
        _doubt_path(reference)
        if settings.symbols in TEXT_KINDS:
            return NamedReference(reference, name)
        reference = reference.encode()
    return NamedReference(contents_of(reference), name)


def warn(message: str) -> None:
    """At the line of the caller's code that asked for the analysis."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _array_reference(reference: Any, settings: Settings) -> Any:
    from ctwzip.analysis.readers import arrays

    if not isinstance(reference, Reference | Bytes | str | os.PathLike):
        reading = arrays.read(reference, rows_are_records=settings.records is not None)
        if arrays.kind_of(reading) in (settings.symbols, None):
            return reading
    raise TypeError(f"the reference of an array must be an array of {settings.symbols} too")


def _kind_of_alphabet(alphabet: Any) -> str:
    """For an array that is empty."""
    is_listed = isinstance(alphabet, list | tuple)
    return (
        "strings" if is_listed and any(isinstance(each, str) for each in alphabet) else "integers"
    )


def _as_lines(data: Any) -> str | None:
    """A list of texts as one, with a line for each. That of a missing one is blank."""
    from ctwzip.analysis.readers.arrays import is_missing

    if isinstance(data, str | Bytes | Mapping | Set) or not hasattr(data, "__len__"):
        return None
    if getattr(data, "ndim", 1) != 1:
        return None
    if not all(isinstance(each, str) or is_missing(each) for each in data):
        return None
    return "\n".join(" ".join(each.split()) if isinstance(each, str) else "" for each in data)


def _chunks_at(path: os.PathLike[str]) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from read_chunks(file)


def _doubt_path(text: str) -> None:
    if len(text) < _LONGEST_PATH and os.path.isfile(text):
        warn(f"the str {text!r} is itself analysed, not the file of that name; pass Path({text!r})")
