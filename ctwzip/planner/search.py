"""Climb towards the recipe that gives the shortest description: its own bytes and the stream's.

The same search fits a recipe to one stream under `--extreme`, and tunes the presets on many. Effort
is counted in symbols, so the result depends on no clock and no thread.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ctwzip.models.forest.features import Reader
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, TEXT_KINDS, Kind, Recipe
from ctwzip.planner.mutations import Mutation, Mutator
from ctwzip.planner.presets import KIND_OF, Preset, preset_recipe
from ctwzip.planner.race import PARTS, Forecast, Sample, Trial, excerpts
from ctwzip.planner.streams import (
    Candidate,
    best_candidate,
    in_words,
    row_of,
    vocabulary_for,
    words_plan,
)
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.pool import Subtask, side_by_side
from ctwzip.runtime.progress import Progress, scaled
from ctwzip.runtime.units import KIB, MIB
from ctwzip.transforms.registry import TRANSFORMS, TransformNumber
from ctwzip.transforms.words import Words
from ctwzip.wire.stream import CodedStream, Plan

AT_ONCE = 4  # mutations tried side by side
_START_UP = 1 << 12  # starting a trial takes as long as this many symbols
# Most mutations are plainly bad early on: after so many parts, one this far behind is dropped.
_HURDLES = ((2, 1.0005), (4, 1.0), (PARTS, 1.0))
_SPARE_TIME = 1.01
_MOST_REPEATS = 1000

_CODINGS = 4  # of the whole stream, at most
# The bytes that trials may run over: so many for a block, and so many more for each of its bytes.
_EFFORT_FOR_BLOCK, _EFFORT_FOR_BYTE = 26_000_000, 1.5
_MOST_EFFORT_FOR_BYTE = 600  # a short stream cannot pay for many mutations
_SAMPLES_IN_EFFORT, _LEAST_SAMPLE = 200, 64 * KIB
_SHORTEST_IN_WORDS = 128 * KIB
_TRIAL_MEMORY = 56 * MIB  # the largest forest that a search makes
_OWN_KIND = 3  # how many times as often ideas come from recipes for the same kind of data
_WITH_OWN_FEATURES = (Preset.WORDS, Preset.PHOTO, Preset.DRAWING, Preset.ARM64, Preset.KERNED)
_KINDRED = (
    (*TEXT_KINDS, Kind.DNA),
    (Kind.BINARY, Kind.RECORDS, Kind.X86),
)


# Calls a function on each item, perhaps on several threads, and gives the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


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
    mutator: Mutator,
    effort: int,
    mapper: Mapper,
    progress: Progress,
) -> Iterator[tuple[Recipe, float]]:
    """Yield ever better recipes, none slower than the first, each with its size over the first's.

    `progress` is told of the effort as it is spent.
    """
    first = leader = _race(samples, None, None, recipe)
    tried, promising = {recipe}, list[Mutation]()
    effort -= first.effort
    progress(first.effort)
    while effort > 0 and (mutations := _untried(recipe, promising, mutator, tried)):
        recipes = [mutation.applied_to(recipe) for mutation in mutations]
        outcomes = mapper(partial(_race, samples, first, leader), recipes)
        for mutation, outcome in zip(mutations, outcomes, strict=True):
            mutator.learn(mutation, outcome.ratio - 1)
            effort -= outcome.effort
            progress(outcome.effort)
        winners = [index for index, outcome in enumerate(outcomes) if outcome.wins]
        if winners:
            best, *others = sorted(winners, key=lambda index: outcomes[index].ratio)
            recipe, leader = recipes[best], outcomes[best]
            promising += [mutations[index] for index in others]
            yield recipe, _ratios(leader.forecasts[-1], first.forecasts[-1]).bits


def _untried(
    recipe: Recipe, promising: list[Mutation], mutator: Mutator, tried: set[Recipe]
) -> list[Mutation]:
    mutations: list[Mutation] = []
    for _ in range(_MOST_REPEATS):
        mutation = promising.pop() if promising else mutator.propose(recipe)
        if (changed := mutation.applied_to(recipe)) not in tried:
            tried.add(changed)
            mutations.append(mutation)
        if len(mutations) == AT_ONCE:
            break
    return mutations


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
    effort = sum(_START_UP + len(sample.symbols) * parts // PARTS for sample in samples)
    return _Outcome(forecasts, ratio, effort)


def _ratios(forecasts: list[Forecast], others: list[Forecast]) -> Forecast:
    """The mean over the samples, so that each counts alike."""
    pairs = list(zip(forecasts, others, strict=True))
    return Forecast(
        math.fsum((own.bits + 1) / (other.bits + 1) for own, other in pairs) / len(pairs),
        math.fsum(own.time / other.time for own, other in pairs) / len(pairs),
    )


def smallest_coding(
    plan: Plan,
    data: Symbols,
    level: Level,
    modelled: int,
    code: Callable[[Candidate, Progress], CodedStream],
    progress: Progress,
) -> CodedStream:
    """`--extreme`: the smallest of the usual coding, one with no guesses, one in words, and one
    with a fitted recipe.
    """
    size = len(data)
    effort = effort_for(size, modelled)
    progress = scaled(progress, size, effort + _CODINGS * size)
    best = best_candidate(plan, data, level)
    coded = code(best, progress)

    def consider(rival: Candidate | None) -> None:
        nonlocal best, coded
        if rival is None:
            progress(size)
        elif (tried := code(rival, progress))[0].packed_size < coded[0].packed_size:
            best, coded = rival, tried

    consider(best._replace(plan=best.plan._replace(likely=0)) if best.plan.likely else None)
    consider(in_words_instead(best, level))
    consider(fitted(best, size, level, effort, progress))
    return coded


def effort_for(size: int, modelled: int) -> int:
    """For a stream of `size` bytes, in a block that has `modelled` bytes in all its forests."""
    effort = size * (_EFFORT_FOR_BLOCK / modelled + _EFFORT_FOR_BYTE)
    return int(min(effort, size * _MOST_EFFORT_FOR_BYTE))


def in_words_instead(candidate: Candidate, level: Level) -> Candidate | None:
    """Codes for words may pay where a trial on a sample did not show it."""
    plan, symbols = candidate
    vocabulary = vocabulary_for(plan, symbols, level, _SHORTEST_IN_WORDS)
    return in_words(words_plan(plan, level, vocabulary), vocabulary) if vocabulary else None


def fitted(
    candidate: Candidate, size: int, level: Level, effort: int, progress: Progress
) -> Candidate | None:
    """The candidate with a better recipe, if one is found. `progress` counts up to `effort`."""
    plan, symbols = candidate
    steps = effort * len(symbols) // size
    length = max(steps // _SAMPLES_IN_EFFORT, _LEAST_SAMPLE * len(symbols) // size)
    sample = Sample.of_symbols(plan, level, excerpts(symbols, length, row_of(plan)), len(symbols))
    mutator, advance = Mutator(examples_for(plan), seed=0), scaled(progress, effort, steps)
    found = search([sample], plan.recipe(level), mutator, steps, _run_trials, advance)
    last = deque(found, maxlen=1)
    advance(steps)
    return Candidate(plan._replace(carried=last[0][0]), symbols) if last else None


def _run_trials(trial: Callable[[Any], Any], recipes: Sequence[Any]) -> list[Any]:
    return side_by_side([Subtask(partial(trial, recipe), _TRIAL_MEMORY) for recipe in recipes])


def examples_for(plan: Plan) -> list[Recipe]:
    """The recipes of every level that are likely to hold contexts which suit this plan."""
    if plan.transform.has_pixels:
        picture = Preset.PHOTO if plan.transform.is_photo else Preset.DRAWING
        return [preset_recipe(picture, level) for level in Level]
    if plan.transform == TransformNumber.ARM64:
        return [preset_recipe(Preset.ARM64, level) for level in Level]
    if isinstance(TRANSFORMS[plan.transform], Words):
        return [preset_recipe(Preset.WORDS, level) for level in Level] * _OWN_KIND + [
            FROZEN[level][Kind.PROSE] for level in Level
        ]
    kindred = next((kinds for kinds in _KINDRED if plan.kind in kinds), ())
    kinds = [*kindred, *[plan.kind] * _OWN_KIND]
    general = (each for each in Preset if each not in _WITH_OWN_FEATURES)
    presets = [each for each in general if KIND_OF[each] in kinds]
    if plan.carried and Reader.STRINGS in plan.carried.readers:
        presets += [Preset.KERNED] * _OWN_KIND
    return [FROZEN[level][kind] for kind in kinds for level in Level] + [
        preset_recipe(preset, level) for preset in presets for level in Level
    ]
