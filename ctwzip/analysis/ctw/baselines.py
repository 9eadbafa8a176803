"""The models that CTW is compared with: Markov models, mixtures of them, and other compressors.

For a mixture, `experts[i, t]` is the probability that expert i gave to the symbol that came at time
t, which is all that its rule needs. Each rule returns the mixture's code length in bits.
"""

import contextlib
import importlib
import math
import sys
from collections.abc import Callable, Iterator

import numpy as np

from ctwzip.analysis.ctw import contexts
from ctwzip.analysis.ctw.contexts import Contexts, Estimator, Floats, Nodes, Tally
from ctwzip.analysis.ctw.weighting import COSTS_MEMORY, LN2, Prior, log_add, weigh
from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers.raw import Integers
from ctwzip.analysis.results import Comparison, Score
from ctwzip.analysis.sequence import Sequence
from ctwzip.runtime.jit import inline, kernel

_LAPLACE_PRIOR = 1.0
# A tree that may grow for ever takes quadratic time on periodic data. So it stops at the depth
# where the work could pass this many steps, but never before the depth below.
_UNBOUNDED_STEPS = 10**9
_LEAST_UNBOUNDED_DEPTH = 256
_COMPRESSORS = {
    "gzip": ("gzip", "compresslevel"),
    "bzip2": ("bz2", "compresslevel"),
    "xz": ("lzma", "preset"),
}
_COMPRESSOR_LEVEL = 9
_MAX_GRADIENT_RATE = 0.02
_LINEAR_FLOOR = 1e-6  # a weight at zero could make the mixture's probability zero
_SOFT_FLOOR = 1e-200  # changes no result, and avoids the slow denormal floats
_STEPS_A_CALL = 1 << 23

_Rule = Callable[[Floats, int, int, Floats, float], float]


@kernel
def _fit_level(
    level: Nodes, symbols: Integers, tally: Tally, laplace: Estimator
) -> tuple[float, float]:
    """The log probability of a level's symbols: by Laplace's rule, and at maximum likelihood."""
    log_laplace = log_likelihood = 0.0
    for node in level:
        own = symbols[node.start : node.stop]
        distinct = contexts.tally_up(tally, own)
        log_laplace += contexts.log_estimate(laplace, tally, distinct, own.size)
        for symbol in tally.seen[:distinct]:
            log_likelihood += tally.counts[symbol] * math.log(tally.counts[symbol] / own.size)
        contexts.clear(tally, distinct)
    return log_laplace, log_likelihood


def compare(sequence: Sequence, depth: int, prior: Prior, budget: AnalysisBudget) -> Comparison:
    length = sequence.coded.size
    needed = (np.dtype(float).itemsize * (depth + 1) + COSTS_MEMORY) * sequence.symbols.size
    budget.require_room(needed, f"mixing {depth + 1} orders", "lower --depth")
    unbounded, warnings = _unbounded(sequence, depth, prior, budget)
    counted = contexts.count(sequence, depth, budget.without(needed))
    markov = list(_markov_scores(counted))
    ctw = Score(length, weigh(counted, prior), "ctw", depth)
    selected = min((score for score in markov if score.model == "bic"), key=lambda s: s.bits)
    scores = (*markov, *_mixture_scores(counted), ctw, unbounded)
    bic_order, warnings = selected.order or 0, sequence.warnings + warnings
    return Comparison(
        length, sequence.alphabet, scores, bic_order, warnings, sequence.past, sequence.records
    )


def compressor_scores(data: bytes) -> Iterator[Score]:
    """The size of the whole output of the standard library's compressors, at level 9."""
    for name, (module, level) in _COMPRESSORS.items():
        with contextlib.suppress(ImportError):  # Python can be built without any of them
            packed = importlib.import_module(module).compress(data, **{level: _COMPRESSOR_LEVEL})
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
    for order, (bits, starts) in enumerate(zip(likelihood, _start_contexts(counted), strict=True)):
        parameters = (size - 1) * (size**order + starts)
        if parameters * length > sys.float_info.max:
            break
        penalty = parameters / 2 * math.log2(length)
        yield Score(length, bits + penalty, "bic", order, bits, penalty)
    if size == 2:
        penalty = binary_complexity(length)
        yield Score(length, likelihood[0] + penalty, "nml", 0, likelihood[0], penalty)


def _start_contexts(counted: Contexts) -> Iterator[int]:
    """For each order, how many of the contexts that occur reach back to a record's start."""
    # A context that occurs once has no nodes below it, so those are counted by offset in a record.
    offset_counts = np.zeros(counted.depth + 1, np.int64)
    for order in range(counted.depth + 1):
        level = counted.level(order)
        yield int(level["is_start"].sum() + offset_counts[:order].sum())
        if counted.sequence.past == "start":
            singletons = level["start"][level["stop"] - level["start"] == 1]
            record_offsets = counted.sequence.record_offsets(counted.visits.positions[singletons])
            np.add.at(offset_counts, np.minimum(record_offsets, counted.depth), 1)


def _fit_orders(counted: Contexts) -> Iterator[tuple[float, float, float]]:
    """For each order, the bits by KT, by Laplace and at maximum likelihood."""
    size, symbols = counted.alphabet_size, counted.visits.symbols
    tally, laplace = Tally.over(size), Estimator.adding(_LAPLACE_PRIOR, size)
    for order in range(counted.depth + 1):
        level = counted.level(order)
        log_laplace, log_likelihood = _fit_level(level, symbols, tally, laplace)
        # The level leaves out symbols whose context is unique. Both estimators are uniform there.
        unique = counted.length - int((level["stop"] - level["start"]).sum())
        uniform = unique * math.log2(size)
        log_kt = float(level["log_pe"].sum())
        yield (
            uniform + abs(log_kt) / LN2,
            uniform + abs(log_laplace) / LN2,
            abs(log_likelihood) / LN2,
        )


def _mixture_scores(counted: Contexts) -> Iterator[Score]:
    experts = np.full((counted.depth + 1, counted.length), 1 / counted.alphabet_size)
    for order, _, estimates in contexts.replay(counted):
        experts[order] = estimates[counted.sequence.coded]
    rules = {"bayes": bayes, "soft-bayes": soft_bayes, "linear": linear}
    if counted.alphabet_size == 2:
        rules["logistic"] = logistic
    for name, rule in rules.items():
        yield Score(counted.length, rule(experts), name, counted.depth)


def _unbounded(
    sequence: Sequence, depth: int, prior: Prior, budget: AnalysisBudget
) -> tuple[Score, tuple[str, ...]]:
    length = sequence.coded.size
    # The tree gains one node a symbol, so no path can be longer than the sequence.
    affordable = _UNBOUNDED_STEPS // sequence.symbols.size
    limit = min(length + 1, max(depth, _LEAST_UNBOUNDED_DEPTH, affordable))
    grown = contexts.count(sequence, limit, budget, growing=True)
    score = Score(length, weigh(grown, prior), "ctw-unbounded")
    if len(grown.levels) <= limit:
        return score, ()
    return score, (f"long repeats: the tree of unbounded depth was stopped at depth {limit}",)


@inline
def _weighted_sum(weights: Floats, predictions: Floats) -> float:
    total = 0.0
    for expert in range(weights.size):
        total += weights[expert] * predictions[expert]
    return total


@inline
def _logit(probability: float) -> float:
    return math.log(probability / (1 - probability))


@kernel
def soft_bayes_rule(experts: Floats, start: int, stop: int, weights: Floats, rate: float) -> float:
    loss = 0.0
    for time in range(start, stop):
        mixed = _weighted_sum(weights, experts[:, time])
        loss -= math.log(mixed)
        for expert in range(weights.size):
            factor = 1 + rate * (experts[expert, time] / mixed - 1)
            weights[expert] = max(weights[expert] * factor, _SOFT_FLOOR)
    return loss


@kernel
def _linear_rule(experts: Floats, start: int, stop: int, weights: Floats, rate: float) -> float:
    loss = 0.0
    for time in range(start, stop):
        mixed = _weighted_sum(weights, experts[:, time])
        loss -= math.log(mixed)
        total = 0.0
        for expert in range(weights.size):
            moved = weights[expert] + rate * (experts[expert, time] / mixed - 1)
            weights[expert] = min(max(moved, _LINEAR_FLOOR), 1.0)
            total += weights[expert]
        for expert in range(weights.size):
            weights[expert] /= total
    return loss


@kernel
def _logistic_rule(experts: Floats, start: int, stop: int, weights: Floats, rate: float) -> float:
    loss = 0.0
    for time in range(start, stop):
        log_odds = 0.0
        for expert in range(weights.size):
            log_odds += weights[expert] * _logit(experts[expert, time])
        loss += log_add(0.0, -log_odds)
        error = 1 / (1 + math.exp(log_odds))
        for expert in range(weights.size):
            weights[expert] += rate * error * _logit(experts[expert, time])
    return loss


def bayes(experts: Floats) -> float:
    """Weights in proportion to each expert's probability of the past."""
    # The updates telescope into the mean of the experts' probabilities of the whole sequence.
    # In this form no weight underflows, so an expert that starts badly can still win.
    log2_probabilities = [np.log2(predictions).sum() for predictions in experts]
    return max(0.0, math.log2(len(experts)) - float(np.logaddexp2.reduce(log2_probabilities)))


def soft_bayes(experts: Floats) -> float:
    """A small step towards Bayes's weights, which competes with the best fixed mixture."""
    count, length = experts.shape
    odds = math.sqrt(math.log(count) / (count * length))
    return _run(soft_bayes_rule, experts, odds / (1 + odds))


def linear(experts: Floats) -> float:
    """Gradient descent on the weights of an average."""
    return _run(_linear_rule, experts)


def logistic(experts: Floats) -> float:
    """Gradient descent on a weighted sum of log odds. For two symbols only."""
    return _run(_logistic_rule, experts)


def _run(rule: _Rule, experts: Floats, rate: float | None = None) -> float:
    """The learning rate defaults to that for gradient descent."""
    rate = min(_MAX_GRADIENT_RATE, 1 / math.sqrt(experts.size)) if rate is None else rate
    count, length = experts.shape
    weights, step = np.full(count, 1 / count), _STEPS_A_CALL // count
    starts = range(0, length, step)
    loss = sum(rule(experts, start, min(start + step, length), weights, rate) for start in starts)
    return max(0.0, loss / LN2)
