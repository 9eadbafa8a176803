"""The models that CTW is measured against, and the table of them all."""

import contextlib
import importlib
import math
import sys
from collections.abc import Iterator

import numpy as np

from ctwzip.analysis import contexts, mixers
from ctwzip.analysis.contexts import (
    Contexts,
    Estimator,
    Floats,
    Level,
    Tally,
    clear,
    log_estimate,
    tally_up,
)
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers.reading import Integers
from ctwzip.analysis.results import Comparison, Score
from ctwzip.analysis.symbols import Sequence
from ctwzip.analysis.weighting import COSTS_MEMORY, LN2, Prior, weigh
from ctwzip.jit import kernel

_LAPLACE_PRIOR = 1.0
# A tree that may grow for ever takes quadratic time on periodic data. So it stops at the depth
# where the work could pass this many steps, but never before the depth below.
_UNBOUNDED_STEPS = 10**9
_LEAST_UNBOUNDED_DEPTH = 256
_PEERS = {
    "gzip": ("gzip", "compresslevel"),
    "bzip2": ("bz2", "compresslevel"),
    "xz": ("lzma", "preset"),
}
_PEER_LEVEL = 9


@kernel
def _fit_level(
    level: Level, symbols: Integers, tally: Tally, laplace: Estimator
) -> tuple[float, float]:
    """The log probability of a level's symbols: by Laplace's rule, and at maximum likelihood."""
    log_laplace = log_likelihood = 0.0
    for node in level:
        own = symbols[node.start : node.stop]
        kinds = tally_up(tally, own)
        log_laplace += log_estimate(laplace, tally, kinds, own.size)
        for symbol in tally.seen[:kinds]:
            log_likelihood += tally.counts[symbol] * math.log(tally.counts[symbol] / own.size)
        clear(tally, kinds)
    return log_laplace, log_likelihood


def compare(sequence: Sequence, depth: int, prior: Prior, allowance: Allowance) -> Comparison:
    length = sequence.coded.size
    needed = (np.dtype(float).itemsize * (depth + 1) + COSTS_MEMORY) * sequence.symbols.size
    allowance.require(needed, f"mixing {depth + 1} orders", "lower --depth")
    unbounded, warnings = _unbounded(sequence, depth, prior, allowance)
    counted = contexts.count(sequence, depth, allowance.without(needed))
    markov = list(_markov_scores(counted))
    ctw = Score(length, weigh(counted, prior), "ctw", depth)
    selected = min((score for score in markov if score.model == "bic"), key=lambda s: s.bits)
    scores = (*markov, *_mixer_scores(counted), ctw, unbounded)
    bic_order, warnings = selected.order or 0, sequence.warnings + warnings
    return Comparison(length, sequence.alphabet, scores, bic_order, warnings, sequence.past)


def peer_scores(data: bytes) -> Iterator[Score]:
    """Whole files from the standard library's compressors, at their highest levels."""
    for name, (module, level) in _PEERS.items():
        with contextlib.suppress(ImportError):  # Python can be built without any of them
            packed = importlib.import_module(module).compress(data, **{level: _PEER_LEVEL})
            yield Score(len(data), 8.0 * len(packed), name)


def binary_complexity(length: int) -> float:
    """log2 of the sum, over all strings of `length` bits, of each one's maximum likelihood."""
    # That sum equals the sum over k of n! / ((n - k)! n^k), whose terms soon vanish.
    total, term, k = 0.0, 1.0, 0
    while total + term > total:
        total += term
        term *= (length - k) / length
        k += 1
    return math.log2(total)


def _markov_scores(counted: Contexts) -> Iterator[Score]:
    length, size = counted.length, counted.alphabet_size
    kt, laplace, likelihood = zip(*_fit_orders(counted), strict=True)
    yield from (Score(length, bits, "kt", order) for order, bits in enumerate(kt))
    yield from (Score(length, bits, "laplace", order) for order, bits in enumerate(laplace))
    for order, (bits, openings) in enumerate(zip(likelihood, _openings(counted), strict=True)):
        parameters = (size - 1) * (size**order + openings)
        if parameters * length > sys.float_info.max:
            break
        penalty = parameters / 2 * math.log2(length)
        yield Score(length, bits + penalty, "bic", order, bits, penalty)
    if size == 2:
        penalty = binary_complexity(length)
        yield Score(length, likelihood[0] + penalty, "nml", 0, likelihood[0], penalty)


def _openings(counted: Contexts) -> Iterator[int]:
    """For each order, how many of the contexts that occur reach back to a record's start."""
    lone_ages = np.zeros(counted.depth + 1, np.int64)  # of the visits that levels above dropped
    for order in range(counted.depth + 1):
        level = counted.level(order)
        yield int(level["is_start"].sum() + lone_ages[:order].sum())
        if counted.sequence.past == "start":
            lone = level["start"][level["stop"] - level["start"] == 1]
            ages = counted.sequence.ages(counted.visits.positions[lone])
            np.add.at(lone_ages, np.minimum(ages, counted.depth), 1)


def _fit_orders(counted: Contexts) -> Iterator[tuple[float, float, float]]:
    """For each order, the bits by KT, by Laplace and at maximum likelihood."""
    size, symbols = counted.alphabet_size, counted.visits.symbols
    tally, laplace = Tally.over(size), Estimator.adding(_LAPLACE_PRIOR, size)
    for order in range(counted.depth + 1):
        level = counted.level(order)
        log_laplace, log_likelihood = _fit_level(level, symbols, tally, laplace)
        # The level leaves out symbols whose context is unique, which both estimators just guess.
        unique = counted.length - int((level["stop"] - level["start"]).sum())
        guesses = unique * math.log2(size)
        log_kt = float(level["log_pe"].sum())
        yield (
            guesses + abs(log_kt) / LN2,
            guesses + abs(log_laplace) / LN2,
            abs(log_likelihood) / LN2,
        )


def _mixer_scores(counted: Contexts) -> Iterator[Score]:
    experts = _kt_experts(counted)
    rules = {"bayes": mixers.bayes, "soft-bayes": mixers.soft_bayes, "linear": mixers.linear}
    if counted.alphabet_size == 2:
        rules["logistic"] = mixers.logistic
    for name, rule in rules.items():
        yield Score(counted.length, rule(experts), name, counted.depth)


def _kt_experts(counted: Contexts) -> Floats:
    experts = np.full((counted.depth + 1, counted.length), 1 / counted.alphabet_size)
    for order, _, estimates in contexts.replay(counted):
        experts[order] = estimates[counted.sequence.coded]
    return experts


def _unbounded(
    sequence: Sequence, depth: int, prior: Prior, allowance: Allowance
) -> tuple[Score, tuple[str, ...]]:
    length = sequence.coded.size
    # One node a symbol cannot make a path longer than the sequence.
    affordable = _UNBOUNDED_STEPS // sequence.symbols.size
    limit = min(length + 1, max(depth, _LEAST_UNBOUNDED_DEPTH, affordable))
    grown = contexts.count(sequence, limit, allowance, growing=True)
    score = Score(length, weigh(grown, prior), "ctw-unbounded")
    if len(grown.levels) <= limit:
        return score, ()
    return score, (f"long repeats: the tree of unbounded depth was stopped at depth {limit}",)
