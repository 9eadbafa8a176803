"""Each analysis from settled options, for the Python API and the commands alike.

Imports wait until they are needed, so that measuring bytes loads none of the analysis kernels.
"""

from __future__ import annotations

import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ctwzip import archive
from ctwzip.analysis.alphabets import BINARY_KINDS
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers import packed
from ctwzip.analysis.references import NamedReference, require_symbols
from ctwzip.analysis.results import Comparison, Profile, Score, Stats, Symbol, TreeAnalysis
from ctwzip.analysis.settings import Settings
from ctwzip.archive.file_io import Source
from ctwzip.common import Progress

if TYPE_CHECKING:
    from ctwzip.analysis.contexts import Floats
    from ctwzip.analysis.layout import Layout
    from ctwzip.analysis.symbols import Sequence
    from ctwzip.analysis.weighting import Prior

_PROFILE_MEMORY = 64  # bytes a symbol, for its cost and its place in the text


class Generated(NamedTuple):
    fitted: TreeAnalysis
    spelled: bool
    parts: Iterator[list[Symbol]]


def measure(
    source: Source,
    settings: Settings,
    progress: Progress | None = None,
    on_costs: Callable[[bytes, Floats], None] | None = None,
    reference: NamedReference | None = None,
) -> Stats:
    """Run the compressor over a stream."""
    assert settings.method is not None
    found = archive.measure(
        source,
        archive.Settings(settings.method, settings.block_size),
        threads=settings.threads,
        memory_limit=settings.memory_limit,
        reference=reference.data if reference else None,
        progress=progress,
        on_costs=on_costs,
    )
    return Stats(found.size, found.bits, found.compressed_size, warnings=found.warnings)


def stats(data: Any, settings: Settings, reference: NamedReference | None = None) -> Stats:
    if settings.method:
        return measure(io.BytesIO(data), settings, reference=reference)
    from ctwzip.analysis import contexts, weighting

    own, whole, prior, allowance = _read_after(reference, data, settings)
    nothing = Stats(0, 0.0, alphabet=whole.alphabet, warnings=whole.warnings, past=whole.past)
    if not own.coded.size:
        return nothing
    bits = weighting.weigh(contexts.count(whole, settings.depth, allowance), prior)
    if reference:
        before = replace(whole, coded=whole.coded[: -own.coded.size])
        learning = weighting.weigh(contexts.count(before, settings.depth, allowance), prior)
        bits = max(0.0, bits - learning)
    return replace(nothing, symbols=own.coded.size, bits=bits)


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
    return _fit(data, settings, top)[1]


def generate(data: Any, settings: Settings, length: int | None, seed: int | None) -> Generated:
    """By default, as many symbols as the data has."""
    from ctwzip.analysis import sampling

    sequence, fitted = _fit(data, settings, top=1)
    length = sequence.symbols.size if length is None else length
    parts = sampling.draw(fitted.trees[0], sequence, settings.depth, length, seed)
    return Generated(fitted, sequence.spelled, parts)


def _fit(data: Any, settings: Settings, top: int) -> tuple[Sequence, TreeAnalysis]:
    from ctwzip.analysis import contexts, maximizing

    sequence, prior, allowance = _read(data, settings)
    counted = contexts.count(sequence, settings.depth, allowance)
    return sequence, maximizing.analyse(counted, prior, top)


def profile(
    data: Any,
    settings: Settings,
    window: int | None,
    progress: Progress | None = None,
    reference: NamedReference | None = None,
) -> tuple[Profile, Layout]:
    """The profile, and where in the text each of its costs belongs."""
    if settings.method:
        return _profile_bytes(data, settings, window, progress, reference)
    from ctwzip.analysis import contexts, profiling, weighting

    own, whole, prior, allowance = _read_after(reference, data, settings)
    require_symbols(own.coded.size)
    needed = _PROFILE_MEMORY * whole.symbols.size
    allowance.require(needed, "a profile")
    costs = weighting.costs(contexts.count(whole, settings.depth, allowance.without(needed)), prior)
    layout = own.layout().select(own.coded)
    offsets = own.coded if own.kept is None else own.kept[own.coded]
    cold_starts = [] if reference else [0]
    summary = profiling.summarise(costs[-own.coded.size :], offsets, layout, window, cold_starts)
    warnings = _if_compressed(data, settings) + whole.warnings
    return replace(summary, warnings=warnings, past=whole.past), layout


def _profile_bytes(
    data: bytes,
    settings: Settings,
    window: int | None,
    progress: Progress | None,
    reference: NamedReference | None,
) -> tuple[Profile, Layout]:
    import numpy as np

    from ctwzip.analysis import profiling
    from ctwzip.analysis.layout import Layout

    require_symbols(len(data))
    Allowance.within(settings.memory_limit).require(_PROFILE_MEMORY * len(data), "a profile")
    blocks: list[Floats] = []
    measured = measure(
        io.BytesIO(data), settings, progress, lambda _, costs: blocks.append(costs), reference
    )
    layout = Layout.of_bytes(data)
    cold_starts = [] if reference else [0, *itertools.accumulate(map(len, blocks[:-1]))]
    summary = profiling.summarise(
        np.concatenate(blocks), layout.starts, layout, window, cold_starts
    )
    return replace(summary, warnings=packed.warnings_for(data) + measured.warnings), layout


def _if_compressed(data: Any, settings: Settings) -> tuple[str, ...]:
    return packed.warnings_for(data) if settings.symbols in BINARY_KINDS else ()


def _read(data: Any, settings: Settings) -> tuple[Sequence, Prior, Allowance]:
    sequence, _, prior, allowance = _read_after(None, data, settings)
    require_symbols(sequence.coded.size)
    warnings = _if_compressed(data, settings) + sequence.warnings
    return replace(sequence, warnings=warnings), prior, allowance


def _read_after(
    reference: NamedReference | None, data: Any, settings: Settings
) -> tuple[Sequence, Sequence, Prior, Allowance]:
    """The data's own sequence, and the whole that it ends."""
    from ctwzip.analysis import joining, symbols
    from ctwzip.analysis.weighting import Prior

    allowance = Allowance.within(settings.memory_limit)
    if reference:
        files = joining.read_files(reference, settings)
        own = symbols.read(data, settings, allowance)
        settings = symbols.agree(settings, [*files, own])
        known = joining.join_files(reference, files, settings)
        own = joining.as_sequel(own, settings)
        whole = joining.join([known, own], settings)
    else:
        own = whole = symbols.with_past(symbols.read(data, settings, allowance), settings)
    return own, whole, Prior.choose(settings.stop_prior, len(whole.alphabet)), allowance
