"""A comparison of models, as a table and as JSON."""

from collections.abc import Iterator
from typing import Any

from ctwzip.analysis.results import Comparison, Score
from ctwzip.analysis.warnings import may_be_chance
from ctwzip.cli.reports import display
from ctwzip.cli.reports.display import CODE_LENGTH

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
_BY_ORDER = ("kt", "laplace", "bic")
_CUTOFF = 1.25  # times the bits of the best
_SHORT_TABLE = 16  # up to this many rows are all shown


def table(name: str, comparison: Comparison, with_all: bool, with_legend: bool) -> Iterator[str]:
    """Scripts skip two lines and take the rest for rows, so only a terminal gets a legend."""
    best, scores = comparison.best, comparison.scores
    length = display.counted(comparison.symbols)
    verdict = f"{_title(best)} wins, at {display.rate(best)}"
    yield from display.fold([f"{name}:", verdict, f"on {length}"])
    if may_be_chance(comparison):
        yield "That may be chance: a memoryless model does about as well."
    shown = scores if with_all or len(scores) <= _SHORT_TABLE else _competitive(comparison)
    setting = display.setting(comparison.alphabet, comparison.records if with_legend else None)
    setting += "" if with_legend else f", past {comparison.past}"
    rows = [_row(score, best, None if with_legend else comparison.bic_order) for score in shown]
    yield from display.columns([("model", "order", "bits/symbol", setting), *rows], "<>><")
    if with_legend:
        yield f"BIC selects order {comparison.bic_order}. A penalty is what parameters cost."
        yield f"{display.past(comparison.past)}."
    if len(shown) < len(scores):
        folded = display.counted(len(scores) - len(shown), "more row")
        yield f"Other orders do worse; --all shows {folded}."


def fields(comparison: Comparison) -> dict[str, Any]:
    """The figures at the top are those of the best model."""
    return display.fields(comparison.best, *CODE_LENGTH) | {
        **display.present(comparison, "records"),
        "alphabet": comparison.alphabet,
        "best": _score_fields(comparison.best),
        "past": comparison.past,
        "bic_order": comparison.bic_order,
        "scores": list(map(_score_fields, comparison.scores)),
    }


def _competitive(comparison: Comparison) -> tuple[Score, ...]:
    """The rows to show: each Markov family's best order, and its neighbours if they are close."""
    scores, limit = comparison.scores, _CUTOFF * comparison.best.bits
    leaders = {
        model: min((each for each in scores if each.model == model), key=lambda each: each.bits)
        for model in _BY_ORDER
    }

    def is_shown(score: Score) -> bool:
        leader = leaders.get(score.model, score)
        if score is leader or (score.model, score.order) == ("kt", 0):  # the memoryless baseline
            return True
        return abs((score.order or 0) - (leader.order or 0)) == 1 and score.bits <= limit

    return tuple(filter(is_shown, scores))


def _title(score: Score) -> str:
    title = _TITLES.get(score.model, score.model)
    return f"{title} of order {score.order}" if score.model in _BY_ORDER else title


def _row(score: Score, best: Score, bic_order: int | None) -> tuple[str, str, str, str]:
    notes = ["* best"] * (score is best)
    if score.model == "ctw" and score is not best:
        notes.append(f"{score.bits - best.bits:.1f} bits more in all")
    if score.penalty is not None and score.likelihood_bits is not None:
        fit, penalty = (_rate(n / score.symbols) for n in (score.likelihood_bits, score.penalty))
        if bic_order is None:
            notes = ["*"] * (score is best) + [f"fit {fit} + penalty {penalty}"]
        else:
            notes = [
                f"= {fit} + {penalty}",
                *(notes or ["BIC selects"] * (score.order == bic_order)),
            ]
    order = "" if score.order is None else str(score.order)
    title = _TITLES.get(score.model, score.model)
    return title, order, _rate(score.bits_per_symbol), " ".join(notes)


def _rate(bits_per_symbol: float) -> str:
    return format(bits_per_symbol, ".4f" if bits_per_symbol < _LONGEST_FIXED else ".1e")


def _score_fields(score: Score) -> dict[str, Any]:
    parts = display.present(score, "likelihood_bits", "penalty")
    return display.fields(score, "model", "order", *CODE_LENGTH) | parts
