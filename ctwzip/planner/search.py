"""Climb towards the recipe that gives the shortest description: its own bytes and the stream's.

The same search fits a recipe to one stream under `--extreme`, and tunes the presets on many. Effort
is counted in symbols, so the result depends on no clock and no thread.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ctwzip.models.forest.features import Reader
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, TEXT_KINDS, Kind, Recipe
from ctwzip.planner.mutations import Mutation, Mutator
from ctwzip.planner.presets import KIND_OF, Preset, preset_recipe
from ctwzip.planner.race import PARTS, Sample, Trial, excerpts
from ctwzip.planner.streams import (
    Candidate,
    best_candidate,
    in_words,
    row_of,
    tree_for,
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
# Most mutations are bad and ideas are plenty, so they drop out sooner than in other races.
_FIRST_LOOK, _ERRORS_BEHIND = 3, 0.5
_SPARE_TIME = 1.01
_MOST_REPEATS = 1000
_GAIN_THAT_DOUBLES_EFFORT = 0.004

_CODINGS = 4  # of the whole stream, at most
# The bytes that trials run over: so many for a block, and so many more for each of its bytes.
_LEAST_FOR_BLOCK, _LEAST_FOR_BYTE = 1_000_000, 4
_MOST_FOR_BLOCK, _MOST_FOR_BYTE = 26_000_000, 1.5
_EARNED = 3  # The most is at least so many times the least.
_MOST_PASSES = 600  # a short stream cannot pay for many mutations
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


class Effort(NamedTuple):
    """How far trials may run. Only gains earn more than the least."""

    least: int
    most: int

    def earned_by(self, ratio: float) -> float:
        return min(self.least * (1 + (1 - ratio) / _GAIN_THAT_DOUBLES_EFFORT), self.most)


class _Outcome(NamedTuple):
    harm: float  # the share by which a mutation made the stream larger
    effort: int
    winner: Trial | None


def search(
    trial_of: Callable[[Recipe], Trial],
    recipe: Recipe,
    mutator: Mutator,
    effort: Effort,
    mapper: Mapper,
    progress: Progress,
) -> Iterator[tuple[Recipe, float]]:
    """Yield ever better recipes, none slower than the first, each with its size over the first's.

    `progress` is told of the effort as it is spent.
    """
    first = leader = trial_of(recipe)
    first_bits, ratio = first.forecast().bits, 1.0
    spent, tried, promising = _START_UP + first.symbols_run, {recipe}, list[Mutation]()
    progress(spent)
    while spent < effort.earned_by(ratio):
        if not (mutations := _untried(leader.recipe, promising, mutator, tried)):
            return
        recipes = [mutation.applied_to(leader.recipe) for mutation in mutations]
        outcomes = mapper(partial(_challenge, trial_of, first, leader), recipes)
        winners: list[tuple[Trial, Mutation]] = []
        for mutation, outcome in zip(mutations, outcomes, strict=True):
            mutator.learn(mutation, outcome.harm)
            spent += outcome.effort
            progress(outcome.effort)
            winners += [(outcome.winner, mutation)] if outcome.winner else []
        if winners:
            (leader, _), *others = sorted(winners, key=lambda each: each[0].forecast().bits)
            promising += [mutation for _, mutation in others]
            ratio = leader.forecast().bits / first_bits
            yield leader.recipe, ratio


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


def _challenge(
    trial_of: Callable[[Recipe], Trial], first: Trial, leader: Trial, recipe: Recipe
) -> _Outcome:
    """A race against a leader that has already run. To take its place, a recipe must finish."""
    trial = trial_of(recipe)
    for parts in range(_FIRST_LOOK, PARTS + 1):
        own, leading = trial.forecast(parts), leader.forecast(parts)
        is_slower = own.time > _SPARE_TIME * first.forecast(parts).time
        if is_slower or own.is_behind(leading, _ERRORS_BEHIND):
            break
    wins = not is_slower and own.bits < leading.bits
    effort = _START_UP + trial.symbols_run
    return _Outcome(own.bits / leading.bits - 1, effort, trial if wins else None)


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
    progress = scaled(progress, size, effort.most + _CODINGS * size)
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


def effort_for(size: int, modelled: int) -> Effort:
    """In bytes, for a stream of `size`, in a block that has `modelled` in all its forests."""
    most = _MOST_FOR_BLOCK / modelled + _MOST_FOR_BYTE
    least = min(_LEAST_FOR_BLOCK / modelled + _LEAST_FOR_BYTE, most / _EARNED)
    return Effort(*(int(size * min(passes, _MOST_PASSES)) for passes in (least, most)))


def in_words_instead(candidate: Candidate, level: Level) -> Candidate | None:
    """Codes for words may pay where a trial on a sample did not show it."""
    plan, symbols = candidate
    vocabulary = vocabulary_for(plan, symbols, level, _SHORTEST_IN_WORDS)
    return in_words(words_plan(plan, level, vocabulary), vocabulary) if vocabulary else None


def fitted(
    candidate: Candidate, size: int, level: Level, effort: Effort, progress: Progress
) -> Candidate | None:
    """The candidate with a better recipe, if one is found. `progress` counts to the most effort."""
    plan, symbols = candidate
    steps = Effort(*(each * len(symbols) // size for each in effort))
    length = max(steps.most // _SAMPLES_IN_EFFORT, _LEAST_SAMPLE * len(symbols) // size)
    sample = Sample.of_symbols(plan, level, excerpts(symbols, length, row_of(plan)), len(symbols))
    mutator = Mutator(examples_for(plan), seed=0)
    advance = scaled(progress, effort.most, steps.most)
    trial_of = partial(Trial, sample.with_tree(tree_for(plan, symbols, level)))
    last = deque(search(trial_of, plan.recipe(level), mutator, steps, _run_trials, advance), 1)
    advance(steps.most)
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
