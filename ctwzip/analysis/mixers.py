"""Ways to blend the predictions of several experts.

`experts[i, t]` is the probability that expert i gave to the symbol that came at time t, which is
all that any of these rules needs. Each function returns the blend's code length in bits.
"""

import math
from collections.abc import Callable

import numpy as np

from ctwzip.analysis.contexts import Floats
from ctwzip.analysis.weighting import LN2, log_add
from ctwzip.jit import inline, kernel

_MAX_GRADIENT_RATE = 0.02
_LINEAR_FLOOR = 1e-6  # a weight at zero could make the blend's probability zero
_SOFT_FLOOR = 1e-200  # changes no result, and keeps off the slow denormal floats
_STEPS_A_CALL = 1 << 23

_Rule = Callable[[Floats, int, int, Floats, float], float]


@inline
def _blend(weights: Floats, opinions: Floats) -> float:
    total = 0.0
    for expert in range(weights.size):
        total += weights[expert] * opinions[expert]
    return total


@inline
def _logit(probability: float) -> float:
    return math.log(probability / (1 - probability))


@kernel
def soft_bayes_rule(experts: Floats, start: int, stop: int, weights: Floats, rate: float) -> float:
    loss = 0.0
    for time in range(start, stop):
        mixed = _blend(weights, experts[:, time])
        loss -= math.log(mixed)
        for expert in range(weights.size):
            factor = 1 + rate * (experts[expert, time] / mixed - 1)
            weights[expert] = max(weights[expert] * factor, _SOFT_FLOOR)
    return loss


@kernel
def _linear_rule(experts: Floats, start: int, stop: int, weights: Floats, rate: float) -> float:
    loss = 0.0
    for time in range(start, stop):
        mixed = _blend(weights, experts[:, time])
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
    log2_probabilities = [np.log2(opinions).sum() for opinions in experts]
    return max(0.0, math.log2(len(experts)) - float(np.logaddexp2.reduce(log2_probabilities)))


def soft_bayes(experts: Floats) -> float:
    """A small step towards Bayes's weights, which competes with the best fixed blend."""
    count, length = experts.shape
    odds = math.sqrt(math.log(count) / (count * length))
    return _run(soft_bayes_rule, experts, odds / (1 + odds))


def linear(experts: Floats) -> float:
    """Gradient descent on the weights of an average."""
    return _run(_linear_rule, experts, _gradient_rate(experts))


def logistic(experts: Floats) -> float:
    """Gradient descent on a weighted sum of log odds. For two symbols only."""
    return _run(_logistic_rule, experts, _gradient_rate(experts))


def _gradient_rate(experts: Floats) -> float:
    return min(_MAX_GRADIENT_RATE, 1 / math.sqrt(experts.size))


def _run(rule: _Rule, experts: Floats, rate: float) -> float:
    count, length = experts.shape
    weights, stride = np.full(count, 1 / count), _STEPS_A_CALL // count
    starts = range(0, length, stride)
    loss = sum(rule(experts, start, min(start + stride, length), weights, rate) for start in starts)
    return max(0.0, loss / LN2)
