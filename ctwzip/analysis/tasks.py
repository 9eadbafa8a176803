"""Each analysis from settled options, for the Python API and the commands alike.

Imports wait until they are needed, so that measuring bytes loads none of the analysis kernels.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctwzip import archive
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.results import Comparison, Profile, Score, Stats, TreeAnalysis
from ctwzip.analysis.settings import Settings
from ctwzip.archive.file_io import Source
from ctwzip.common import Progress
from ctwzip.errors import CtwzipError

if TYPE_CHECKING:
    from ctwzip.analysis.contexts import Floats
    from ctwzip.analysis.layout import Layout
    from ctwzip.analysis.symbols import Sequence
    from ctwzip.analysis.weighting import Prior

_PROFILE_MEMORY = 64  # bytes a symbol, for its cost and its place in the text


def measure(
    source: Source,
    settings: Settings,
    progress: Progress | None = None,
    on_costs: Callable[[bytes, Floats], None] | None = None,
) -> Stats:
    """Run the compressor over a stream."""
    assert settings.method is not None
    found = archive.measure(
        source,
        archive.Settings(settings.method, settings.block_size),
        threads=settings.threads,
        memory_limit=settings.memory_limit,
        progress=progress,
        on_costs=on_costs,
    )
    return Stats(found.size, found.bits, found.compressed_size, warnings=found.warnings)


def stats(data: Any, settings: Settings) -> Stats:
    if settings.method:
        return measure(io.BytesIO(data), settings)
    from ctwzip.analysis import contexts, weighting

    sequence, prior, allowance = _read(data, settings, may_be_empty=True)
    if not sequence.coded.size:
        return Stats(0, 0.0, alphabet=sequence.alphabet)
    bits = weighting.weigh(contexts.count(sequence, settings.depth, allowance), prior)
    return Stats(sequence.coded.size, bits, alphabet=sequence.alphabet)


def compare(data: Any, settings: Settings, progress: Progress | None = None) -> Comparison:
    from ctwzip.analysis import baselines

    sequence, prior, allowance = _read(data, settings)
    comparison = baselines.compare(sequence, settings.depth, prior, allowance)
    if not settings.method:
        return comparison
    own = measure(io.BytesIO(data), settings, progress)
    compressors = (Score(own.symbols, own.bits, "ctwzip"), *baselines.peer_scores(data))
    scores, warnings = comparison.scores + compressors, comparison.warnings + own.warnings
    return replace(comparison, scores=scores, warnings=warnings)


def tree(data: Any, settings: Settings, top: int) -> TreeAnalysis:
    from ctwzip.analysis import contexts, maximizing

    sequence, prior, allowance = _read(data, settings)
    return maximizing.analyse(contexts.count(sequence, settings.depth, allowance), prior, top)


def profile(
    data: Any, settings: Settings, window: int | None, progress: Progress | None = None
) -> tuple[Profile, Layout]:
    """The profile, and where in the text each of its costs belongs."""
    if settings.method:
        return _profile_bytes(data, settings, window, progress)
    from ctwzip.analysis import contexts, profiling, weighting

    sequence, prior, allowance = _read(data, settings)
    needed = _PROFILE_MEMORY * sequence.symbols.size
    allowance.require(needed, "a profile")
    costs = weighting.costs(
        contexts.count(sequence, settings.depth, allowance.without(needed)), prior
    )
    layout = sequence.layout().select(sequence.coded)
    return profiling.summarise(costs, sequence.coded, layout, window), layout


def _profile_bytes(
    data: bytes, settings: Settings, window: int | None, progress: Progress | None
) -> tuple[Profile, Layout]:
    import numpy as np

    from ctwzip.analysis import profiling
    from ctwzip.analysis.layout import Layout

    _require_symbols(len(data))
    Allowance.within(settings.memory_limit).require(_PROFILE_MEMORY * len(data), "a profile")
    blocks: list[Floats] = []
    measured = measure(io.BytesIO(data), settings, progress, lambda _, costs: blocks.append(costs))
    layout = Layout.of_bytes(data)
    summary = profiling.summarise(np.concatenate(blocks), layout.starts, layout, window)
    return replace(summary, warnings=measured.warnings), layout


def _read(
    data: Any, settings: Settings, may_be_empty: bool = False
) -> tuple[Sequence, Prior, Allowance]:
    from ctwzip.analysis import symbols
    from ctwzip.analysis.weighting import Prior

    allowance = Allowance.within(settings.memory_limit)
    sequence = symbols.read(data, settings, allowance)
    if not may_be_empty:
        _require_symbols(sequence.coded.size)
    return sequence, Prior.choose(settings.stop_prior, len(sequence.alphabet)), allowance


def _require_symbols(count: int) -> None:
    if not count:
        raise CtwzipError("it is empty: there are no symbols to analyse")
