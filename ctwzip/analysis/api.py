"""The four analyses, as Python calls them."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

from ctwzip.analysis import tasks
from ctwzip.analysis.results import Comparison, Profile, Stats, TreeAnalysis
from ctwzip.analysis.settings import Data, Options, Settings, Task, TreeOptions, settle

if TYPE_CHECKING:
    from typing_extensions import Unpack


def stats(data: Data, **options: Unpack[Options]) -> Stats:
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
    """
    return tasks.stats(*_settle("stats", data, options))


def compare(data: Data, **options: Unpack[Options]) -> Comparison:
    """Score Markov models up to `depth`, mixtures of them, and CTW. Options are as for `stats`."""
    return tasks.compare(*_settle("compare", data, options))


def tree(data: Data, *, top: int = 1, **options: Unpack[TreeOptions]) -> TreeAnalysis:
    """Find the `top` most probable context trees. Options are those of exact CTW in `stats`."""
    _require_positive("top", top)
    return tasks.tree(*_settle("tree", data, options), top)


def profile(data: Data, *, window: int | None = None, **options: Unpack[Options]) -> Profile:
    """Return the cost of each symbol and of each `window`. Options are as for `stats`."""
    if window is not None:
        _require_positive("window", window)
    return tasks.profile(*_settle("stats", data, options), window)[0]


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
