"""A comparison of models, as a table and as JSON."""

from collections.abc import Iterator
from typing import Any

from ctwzip.analysis import Comparison, Score
from ctwzip.cli.analyse import figures

_TITLES = {
    "kt": "Markov, KT",
    "laplace": "Markov, Laplace",
    "bic": "Markov, ML + BIC penalty",
    "nml": "Stochastic complexity (NML)",
    "bayes": "Bayes mixture of orders",
    "soft-bayes": "Soft Bayes mixture of orders",
    "linear": "Linear mixture of orders",
    "logistic": "Logistic mixture of orders",
    "ctw": "CTW",
    "ctw-unbounded": "CTW, unbounded depth",
}
_LONGEST_FIXED = 1e4  # BIC's penalty grows exponentially with the order


def table(name: str, comparison: Comparison) -> Iterator[str]:
    length = figures.counted(comparison.symbols)
    yield f"{name}: {length}, alphabet of {len(comparison.alphabet)}"
    best = comparison.best
    rows = [_row(score, score is best, comparison.bic_order) for score in comparison.scores]
    yield from figures.columns([("model", "order", "bits/symbol", ""), *rows], "<>><")


def fields(comparison: Comparison) -> dict[str, Any]:
    """The figures at the top are those of the best model."""
    return figures.fields(comparison.best) | {
        "alphabet": comparison.alphabet,
        "best": _score_fields(comparison.best),
        "bic_order": comparison.bic_order,
        "scores": list(map(_score_fields, comparison.scores)),
    }


def _row(score: Score, is_best: bool, bic_order: int) -> tuple[str, str, str, str]:
    notes = ["* best"] if is_best else []
    if score.penalty is not None and score.likelihood_bits is not None:
        parts = (_rate(bits / score.symbols) for bits in (score.likelihood_bits, score.penalty))
        notes.append("= {} + {}".format(*parts))
    if (score.model, score.order) == ("bic", bic_order):
        notes.append("BIC selects this order")
    order = "" if score.order is None else str(score.order)
    title = _TITLES.get(score.model, score.model)
    return title, order, _rate(score.bits_per_symbol), "  ".join(notes)


def _rate(bits_per_symbol: float) -> str:
    return format(bits_per_symbol, ".4f" if bits_per_symbol < _LONGEST_FIXED else ".1e")


def _score_fields(score: Score) -> dict[str, Any]:
    parts = {"likelihood_bits": score.likelihood_bits, "penalty": score.penalty}
    named = {"model": score.model, "order": score.order} | figures.fields(score)
    return named if score.penalty is None else named | parts
