"""Run each analysis from its `Spec`, for the Python API and the commands alike.

Imports wait until they are needed, so that measuring bytes loads none of the analysis kernels.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers import compressed
from ctwzip.analysis.references import NamedReference, require_symbols
from ctwzip.analysis.results import Comparison, Profile, Score, Stats, TreeAnalysis
from ctwzip.analysis.spec import BINARY_KINDS, Spec
from ctwzip.container import writer
from ctwzip.runtime.file_io import Source
from ctwzip.runtime.progress import Progress

if TYPE_CHECKING:
    from ctwzip.analysis.ctw.contexts import Floats
    from ctwzip.analysis.ctw.weighting import Prior
    from ctwzip.analysis.readers.raw import SourceMap
    from ctwzip.analysis.sequence import Sequence

_PROFILE_MEMORY = 64  # bytes a symbol, for its cost and its place in the text


def measure(
    source: Source,
    spec: Spec,
    progress: Progress | None = None,
    on_costs: Callable[[bytes, Floats], None] | None = None,
    reference: NamedReference | None = None,
) -> Stats:
    """Run the compressor over a stream."""
    assert spec.method is not None
    found = writer.measure(
        source,
        writer.Settings(spec.method, spec.block_size, history=spec.history),
        threads=spec.threads,
        memory_limit=spec.memory_limit,
        reference=reference.data if reference else None,
        progress=progress,
        on_costs=on_costs,
    )
    return Stats(found.size, found.bits, found.compressed_size, warnings=found.warnings)


def stats(data: Any, spec: Spec, reference: NamedReference | None = None) -> Stats:
    if spec.method:
        return measure(io.BytesIO(data), spec, reference=reference)
    from ctwzip.analysis.ctw import contexts, weighting

    own, whole, prior, budget = _read(data, spec, reference, is_stats=True)
    nothing = Stats(0, 0.0, None, whole.alphabet, whole.warnings, whole.past, own.records)
    if not own.coded.size:
        return nothing
    bits = weighting.weigh(contexts.count(whole, spec.depth, budget), prior)
    if reference:
        before = replace(whole, coded=whole.coded[: -own.coded.size])
        learning = weighting.weigh(contexts.count(before, spec.depth, budget), prior)
        bits = max(0.0, bits - learning)
    return replace(nothing, symbols=own.coded.size, bits=bits)


def compare(data: Any, spec: Spec, progress: Progress | None = None) -> Comparison:
    from ctwzip.analysis.ctw import baselines

    _, sequence, prior, budget = _read(data, spec)
    comparison = baselines.compare(sequence, spec.depth, prior, budget)
    if not spec.method:
        return comparison
    own = measure(io.BytesIO(data), spec, progress)
    compressors = (Score(own.symbols, own.bits, "ctwzip"), *baselines.compressor_scores(data))
    scores, warnings = comparison.scores + compressors, comparison.warnings + own.warnings
    return replace(comparison, scores=scores, warnings=warnings)


def tree(data: Any, spec: Spec, top: int = 1) -> tuple[TreeAnalysis, Sequence]:
    """The most probable trees, and the sequence that they were fitted to."""
    from ctwzip.analysis.ctw import contexts, maximizing

    _, sequence, prior, budget = _read(data, spec)
    return maximizing.analyse(contexts.count(sequence, spec.depth, budget), prior, top), sequence


def profile(
    data: Any,
    spec: Spec,
    window: int | None,
    progress: Progress | None = None,
    reference: NamedReference | None = None,
) -> tuple[Profile, SourceMap]:
    """The profile, and where in the text each of its costs belongs."""
    from ctwzip.analysis import profiling
    from ctwzip.analysis.readers.raw import SourceMap

    blocks: list[Floats] = []  # of costs
    if spec.method:
        require_symbols(len(data))
        spec.budget().require_room(_PROFILE_MEMORY * len(data), "a profile")
        measured = measure(
            io.BytesIO(data), spec, progress, lambda _, costs: blocks.append(costs), reference
        )
        source_map, past = SourceMap.of_bytes(data), None
        offsets, warnings = source_map.starts, compressed.warnings_for(data) + measured.warnings
    else:
        from ctwzip.analysis.ctw import contexts, weighting

        own, whole, prior, budget = _read(data, spec, reference)
        needed = _PROFILE_MEMORY * whole.symbols.size
        budget.require_room(needed, "a profile")
        costs = weighting.costs(contexts.count(whole, spec.depth, budget.without(needed)), prior)
        blocks.append(costs[-own.coded.size :])
        source_map, past = own.source_map().select(own.coded), whole.past
        offsets, warnings = own.coded if own.kept is None else own.kept[own.coded], whole.warnings
    summary = profiling.summarise(
        blocks, offsets, source_map, window, bool(reference), data if spec.method else b""
    )
    return replace(summary, warnings=warnings, past=past), source_map


def _read(
    data: Any, spec: Spec, reference: NamedReference | None = None, is_stats: bool = False
) -> tuple[Sequence, Sequence, Prior, AnalysisBudget]:
    """Read the data's own sequence, and the reference followed by it, which has the warnings."""
    from ctwzip.analysis.ctw.weighting import Prior
    from ctwzip.analysis.readers.symbols import read_after

    budget = spec.budget()
    own, whole = read_after(reference, data, spec, budget)
    if not is_stats:  # `stats` measures any file as it is, even an empty or compressed one.
        require_symbols(own.coded.size)
        if spec.symbols in BINARY_KINDS:
            whole = replace(whole, warnings=compressed.warnings_for(data) + whole.warnings)
    return own, whole, Prior.choose(spec.stop_prior, len(whole.alphabet)), budget
