"""Climb towards the recipe that gives the shortest description: its own bytes and the stream's.

It is the same search that fits a recipe to one stream under `--extreme`, and that tunes the stock
recipes on many. Effort is counted in symbols, so the result depends on no clock and no thread.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ctwzip.common import Mapper, Progress
from ctwzip.models.forest.recipe import Recipe
from ctwzip.planning.changes import Change, Proposer
from ctwzip.planning.trials import PARTS, Forecast, Sample, Trial

AT_ONCE = 4  # changes tried side by side
_PLANTING = 1 << 12  # starting a trial takes as long as this many symbols
# Most changes are plainly bad early on: after so many parts, one this far behind is dropped.
_HURDLES = ((2, 1.0005), (4, 1.0), (PARTS, 1.0))
_SPARE_TIME = 1.01
_MOST_REPEATS = 1000


class _Outcome(NamedTuple):
    forecasts: list[list[Forecast]]  # at each hurdle reached, for each sample
    ratio: float  # of the size to the leader's, at the last of those
    effort: int

    @property
    def wins(self) -> bool:
        return len(self.forecasts) == len(_HURDLES) and self.ratio < 1


def search(
    samples: Sequence[Sample],
    recipe: Recipe,
    proposer: Proposer,
    effort: int,
    mapper: Mapper,
    progress: Progress,
) -> Iterator[tuple[Recipe, float]]:
    """Yield ever better recipes, none slower than the first, each with its size over the first's.

    `progress` is told of the effort as it is spent.
    """
    first = leader = _race(samples, None, None, recipe)
    tried, promising = {recipe}, list[Change]()
    effort -= first.effort
    progress(first.effort)
    while effort > 0 and (changes := _untried(recipe, promising, proposer, tried)):
        recipes = [change.applied_to(recipe) for change in changes]
        outcomes = mapper(partial(_race, samples, first, leader), recipes)
        for change, outcome in zip(changes, outcomes, strict=True):
            proposer.learn(change, outcome.ratio - 1)
            effort -= outcome.effort
            progress(outcome.effort)
        winners = [index for index, outcome in enumerate(outcomes) if outcome.wins]
        if winners:
            best, *others = sorted(winners, key=lambda index: outcomes[index].ratio)
            recipe, leader = recipes[best], outcomes[best]
            promising += [changes[index] for index in others]
            yield recipe, _ratios(leader.forecasts[-1], first.forecasts[-1]).bits


def _untried(
    recipe: Recipe, promising: list[Change], proposer: Proposer, tried: set[Recipe]
) -> list[Change]:
    changes: list[Change] = []
    for _ in range(_MOST_REPEATS):
        change = promising.pop() if promising else proposer.propose(recipe)
        if (changed := change.applied_to(recipe)) not in tried:
            tried.add(changed)
            changes.append(change)
        if len(changes) == AT_ONCE:
            break
    return changes


def _race(
    samples: Sequence[Sample], first: _Outcome | None, leader: _Outcome | None, recipe: Recipe
) -> _Outcome:
    trials = [Trial(sample, recipe) for sample in samples]
    forecasts, ratio = [], 1.0
    for hurdle, (parts, most) in enumerate(_HURDLES):
        reached = [trial.forecast(parts) for trial in trials]
        if first and leader:
            ratio = _ratios(reached, leader.forecasts[hurdle]).bits
            if ratio > most or _ratios(reached, first.forecasts[hurdle]).time > _SPARE_TIME:
                break
        forecasts.append(reached)
    effort = sum(_PLANTING + len(sample.symbols) * parts // PARTS for sample in samples)
    return _Outcome(forecasts, ratio, effort)


def _ratios(forecasts: list[Forecast], others: list[Forecast]) -> Forecast:
    """The mean over the samples, so that each counts alike."""
    pairs = list(zip(forecasts, others, strict=True))
    return Forecast(
        math.fsum((own.bits + 1) / (other.bits + 1) for own, other in pairs) / len(pairs),
        math.fsum(own.time / other.time for own, other in pairs) / len(pairs),
    )
