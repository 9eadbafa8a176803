"""`--extreme`: search for the recipe that suits one stream."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ctwzip.blocks.plan import Plan
from ctwzip.chores import Chore, side_by_side
from ctwzip.common import KIB, MIB, Progress, scaled
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import TEXT_KINDS, Kind, Recipe
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.planning.changes import Proposer
from ctwzip.planning.drafts import Draft, dictionary_for, in_words, row_of, words_plan
from ctwzip.planning.search import search
from ctwzip.planning.stock import KIND_OF, Speciality, stock_recipe
from ctwzip.planning.trials import Sample, excerpts
from ctwzip.transforms.catalogue import TRANSFORMS
from ctwzip.transforms.words import Words

CODINGS = 3  # of the whole stream, at most
# The bytes that trials may run over: so many for a block, and so many more for each of its bytes.
_EFFORT_FOR_BLOCK, _EFFORT_FOR_BYTE = 26_000_000, 1.5
_MOST_EFFORT_FOR_BYTE = 600  # a short stream cannot pay for many changes
_SAMPLES_IN_EFFORT, _LEAST_SAMPLE = 200, 64 * KIB
_SHORTEST_IN_WORDS = 128 * KIB
_TRIAL_MEMORY = 56 * MIB  # the largest forest that a search plants
_OWN_KIND = 3  # how many times as often ideas come from recipes for the same kind of data
_WITH_OWN_TRANSFORM = (Speciality.WORDS, Speciality.PHOTO, Speciality.DRAWING)
_KINDRED = (
    (*TEXT_KINDS, Kind.DNA),
    (Kind.BINARY, Kind.RECORDS, Kind.X86),
)


def effort_for(size: int, modelled: int) -> int:
    """For a stream of `size` bytes, in a block that has `modelled` bytes in all its forests."""
    effort = size * (_EFFORT_FOR_BLOCK / modelled + _EFFORT_FOR_BYTE)
    return int(min(effort, size * _MOST_EFFORT_FOR_BYTE))


def in_words_instead(draft: Draft, level: Level) -> Draft | None:
    """Codes for words may pay where a trial on a sample did not show it."""
    plan, symbols = draft
    dictionary = dictionary_for(plan, symbols, level, _SHORTEST_IN_WORDS)
    return in_words(words_plan(plan, level, dictionary), dictionary) if dictionary else None


def fitted(draft: Draft, size: int, level: Level, effort: int, progress: Progress) -> Draft | None:
    """The draft with a better recipe, if one is found. `progress` counts up to `effort`."""
    plan, symbols = draft
    steps = effort * len(symbols) // size
    length = max(steps // _SAMPLES_IN_EFFORT, _LEAST_SAMPLE * len(symbols) // size)
    sample = Sample.of_symbols(plan, level, excerpts(symbols, length, row_of(plan)), len(symbols))
    proposer, advance = Proposer(examples_for(plan), seed=0), scaled(progress, effort, steps)
    found = search([sample], plan.recipe(level), proposer, steps, _run_trials, advance)
    last = deque(found, maxlen=1)
    advance(steps)
    return Draft(plan._replace(carried=last[0][0]), symbols) if last else None


def _run_trials(trial: Callable[[Any], Any], recipes: Sequence[Any]) -> list[Any]:
    return side_by_side([Chore(partial(trial, recipe), _TRIAL_MEMORY) for recipe in recipes])


def examples_for(plan: Plan) -> list[Recipe]:
    """The recipes of every level that are likely to hold contexts which suit this plan."""
    if plan.transform.has_pixels:
        picture = Speciality.PHOTO if plan.transform.is_photo else Speciality.DRAWING
        return [stock_recipe(picture, level) for level in Level]
    if isinstance(TRANSFORMS[plan.transform], Words):
        return [stock_recipe(Speciality.WORDS, level) for level in Level] * _OWN_KIND + [
            RECIPES[level][Kind.PROSE] for level in Level
        ]
    kindred = next((kinds for kinds in _KINDRED if plan.kind in kinds), ())
    kinds = [*kindred, *[plan.kind] * _OWN_KIND]
    general = (each for each in Speciality if each not in _WITH_OWN_TRANSFORM)
    stock = [each for each in general if KIND_OF[each] in kinds]
    return [RECIPES[level][kind] for kind in kinds for level in Level] + [
        stock_recipe(speciality, level) for speciality in stock for level in Level
    ]
