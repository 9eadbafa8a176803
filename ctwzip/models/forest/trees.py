"""Context Tree Weighting across the lanes: each lane is one depth of one tree.

A node is one 32-bit word. From the top:

    estimate  its own probability of a one: like KT's, but with a limit on the count
    passed    the weight it passes on to its child, 1 / (beta + 1) in the textbook
    recent    its latest outcomes, the newest highest, so that as a number it is their average
    count     how many outcomes it has seen
"""

import numpy as np

from ctwzip.models.forest.layout import Record
from ctwzip.runtime.jit import f32, inline
from ctwzip.runtime.jit.lanes import (
    Lanes,
    four_deeper,
    load,
    minimum,
    one_deeper,
    store,
    to_float,
    truncate,
    two_deeper,
    where,
)

COUNT_BITS, RECENT_BITS, PASSED_BITS, ESTIMATE_BITS = 6, 7, 6, 13
RECENT_SHIFT = COUNT_BITS
PASSED_SHIFT = RECENT_SHIFT + RECENT_BITS
ESTIMATE_SHIFT = PASSED_SHIFT + PASSED_BITS
MAX_COUNT = (1 << COUNT_BITS) - 1
RECENT_MASK = (1 << RECENT_BITS) - 1
PASSED_STEPS, ESTIMATE_STEPS = 1 << PASSED_BITS, 1 << ESTIMATE_BITS

NEWEST = 1 << (RECENT_BITS - 1)
FIRST_PASSED = PASSED_STEPS // 5  # a new child has yet to earn its weight
FRESH_NODE = np.uint32(
    ESTIMATE_STEPS // 2 << ESTIMATE_SHIFT | FIRST_PASSED << PASSED_SHIFT | NEWEST << RECENT_SHIFT
).astype(np.int32)
SWITCH = 1 / 128  # weights drift back towards a half, as the best tree changes along a file


@inline
def _fraction(field: Lanes, steps: int) -> Lanes:
    """The middle of a field's step, which is never 0 or 1."""
    return to_float(field + field + 1) * (0.5 / steps)


@inline
def _passed(nodes: Lanes) -> Lanes:
    return _fraction((nodes >> PASSED_SHIFT) & (PASSED_STEPS - 1), PASSED_STEPS)


@inline
def estimate(nodes: Lanes) -> Lanes:
    """Each node's own probability of a one."""
    return _fraction(nodes >> ESTIMATE_SHIFT, ESTIMATE_STEPS)


@inline
def recency(nodes: Lanes) -> Lanes:
    """From -2 after a run of zeros to 2 after a run of ones."""
    return to_float(((nodes >> RECENT_SHIFT) & RECENT_MASK) - NEWEST) * (2 / NEWEST)


@inline
def weigh(trees: Record, nodes: Lanes, estimates: Lanes) -> Lanes:
    """The CTW recursion, pw = (1 - passed) * estimate + passed * (pw of the child).

    Each step doubles how many depths a lane has taken in, so three steps do for eight depths.
    """
    child_is_known = load(trees.has_child) & one_deeper((nodes & MAX_COUNT) > 0)
    passed = where(child_is_known, _passed(nodes), 0.0)
    store(trees.estimates, estimates)
    store(trees.passed, passed)

    weighted = (1.0 - passed) * estimates
    weighted, passed = weighted + passed * one_deeper(weighted), passed * one_deeper(passed)
    weighted, passed = weighted + passed * two_deeper(weighted), passed * two_deeper(passed)
    weighted = weighted + passed * four_deeper(weighted)
    store(trees.weighted, weighted)
    return weighted


@inline
def updated(trees: Record, nodes: Lanes, bit: int, prior: float) -> Lanes:
    """The nodes that `weigh` last saw, once they have seen `bit`."""
    outcome = f32(bit)
    count, estimates = nodes & MAX_COUNT, load(trees.estimates)
    # With a prior of 1 this is KT's (ones + 1/2) / (count + 1), an outcome at a time.
    estimates = estimates + (outcome - estimates) / (to_float(count) + (f32(1) + prior))
    estimate_field = minimum(truncate(estimates * ESTIMATE_STEPS), ESTIMATE_STEPS - 1)

    # Bayes' rule. Subtracting the other outcome gives each probability of `bit`, up to a sign.
    passed, weighted = load(trees.passed), load(trees.weighted)
    other = f32(1 - bit)
    posterior = passed * (one_deeper(weighted) - other) / (weighted - other)
    steps = truncate(posterior * (PASSED_STEPS * (1 - SWITCH)) + PASSED_STEPS * SWITCH / 2)
    passed_field = where(passed > 0.0, steps, (nodes >> PASSED_SHIFT) & (PASSED_STEPS - 1))

    recent = ((nodes >> RECENT_SHIFT) & RECENT_MASK) >> 1 | bit * NEWEST
    return (
        estimate_field << ESTIMATE_SHIFT
        | passed_field << PASSED_SHIFT
        | recent << RECENT_SHIFT
        | minimum(count + 1, MAX_COUNT)
    )
