"""Tell when a result may be noise and not structure. Imports no NumPy."""

import math
from collections import Counter

from ctwzip.analysis.results import KT_PRIOR, Comparison, Leaf, TreeAnalysis

_PRIOR_COUNTS = [KT_PRIOR * 2.0**power for power in range(-4, 11)]
_LEAST_LARGE_ALPHABET = 16  # From here on, the default prior makes a leaf almost free.
_TIE = 1e-6  # bits


def memoryless_bits(root: Leaf) -> float:
    """The shortest code that ignores the past.

    KT alone would not do. It expects uneven symbols, so on noise it loses to a tree whose leaves
    see too little to learn anything.
    """
    size, counts = len(root.alphabet), Counter(root.counts.values())

    def bits(prior: float) -> float:
        rises = (times * _log_rising(prior, count) for count, times in counts.items())
        return (_log_rising(prior * size, root.count) - math.fsum(rises)) / math.log(2)

    return max(0.0, min(root.count * math.log2(size), *map(bits, _PRIOR_COUNTS)))


def no_gain_warning(analysis: TreeAnalysis) -> str | None:
    """The warning for a tree that shows no dependence on the past, or None."""
    tree, size = analysis.trees[0], len(analysis.alphabet)
    if tree.bits < analysis.memoryless_bits - _TIE or analysis.depth == 0 or size == 1:
        return None
    verdict = (
        f"the tree codes the data no better than a memoryless model does ({tree.bits:.1f} bits"
        f" against {analysis.memoryless_bits:.1f})"
    )
    if not any(analysis.leaves):  # The root alone, whose context is empty.
        return f"{verdict}. More data, or another --stop-prior, may show a weak dependence"
    advice = "a --stop-prior of 0.1 charges more for each leaf"
    advice = advice if size >= _LEAST_LARGE_ALPHABET else "try another --stop-prior"
    return f"{verdict}, so its branches may be noise; {advice}"


def may_be_chance(comparison: Comparison) -> bool:
    """Whether the winner beats a memoryless model by fewer bits than it takes to name it."""
    best, scores = comparison.best, comparison.scores
    memoryless = [each for each in scores if each.order == 0 or each.model == "nml"]
    if best in memoryless:
        return False
    uniform = comparison.symbols * math.log2(len(comparison.alphabet))
    lead = min(uniform, *(each.bits for each in memoryless)) - best.bits
    return lead < math.log2(len(scores))


def _log_rising(base: float, count: int) -> float:
    return math.lgamma(base + count) - math.lgamma(base)
