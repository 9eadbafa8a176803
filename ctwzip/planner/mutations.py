"""Small random changes to a recipe, for the search to try."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple, TypeVar

from ctwzip.models.forest.features import FEATURES, READER_OF
from ctwzip.models.forest.recipe import TERMS, WHOLE_FEATURE, Lane, Rates, Recipe, Selector, Term
from ctwzip.runtime.jit.lanes import GROUP
from ctwzip.wire.carried import MAX_ORDER, MIN_ORDER, RATE_STEPS, rate_of, step_of

Item = TypeVar("Item")

LANES, SELECTORS, APMS, MATCHES, RATES = range(5)  # the parts of a recipe
_WITHIN_SYMBOL = ("node", "depth", "order", "others", "found", "match", "trust")
_MASKS = (0xFF, 0xFF, 0xFFFF, 0xF0, 0xFF00, 0xFFFFFF, 0xFF0000, 0xFF000000, WHOLE_FEATURE)
_MATCHES = (MIN_ORDER, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, MAX_ORDER)
_RATE_MOVES = (-10, -5, 5, 10)
# A lower `error_threshold` only buys size with time.
_TUNED_RATES = (
    "first_weight",
    "learning_rate",
    "learning_rate",
    "boost",
    "decay",
    "prior",
    "sure",
    "apm_rate",
)
_FIRST_APM_RATE = 1 / 32


class Mutation(NamedTuple):
    """A new value for one place in a recipe."""

    part: int
    place: int
    value: Any

    def applied_to(self, recipe: Recipe) -> Recipe:
        parts: list[Any] = [list(part) for part in recipe.parts]
        parts[self.part][self.place] = self.value
        lanes, selectors, apms, matches, rates = parts
        return Recipe(tuple(lanes), tuple(selectors), tuple(apms), tuple(matches), Rates(*rates))


class Mutator:
    """Draws on recipes that suit like data, and soon learns which lanes can be spared."""

    def __init__(self, examples: Sequence[Recipe], seed: int) -> None:
        self._random = Random(seed).random  # the one method whose numbers Python keeps the same
        self._contexts = [lane.terms for recipe in examples for lane in recipe.lanes]
        self._terms = [term for terms in self._contexts for term in terms]
        self._selectors = [selector for recipe in examples for selector in recipe.selectors]
        readers = {READER_OF[term.feature] for term in self._terms}
        usable = [feature for feature in FEATURES if READER_OF[feature] in readers]
        self._features = [feature for feature in usable if feature not in _WITHIN_SYMBOL]
        self._harm: dict[int, float] = {}
        self._ways: list[Callable[[Recipe], Mutation]] = [
            *[self._new_lane] * 6,
            *[self._new_term] * 3,
            *[self._add_term] * 3,
            *[self._new_selector] * 3,
            *[self._new_rate] * 2,
            *(self._drop_term, self._new_mask, self._regraft, self._new_match, self._new_apm),
        ]

    def propose(self, recipe: Recipe) -> Mutation:
        return self._pick(self._ways)(recipe)

    def learn(self, mutation: Mutation, harm: float) -> None:
        """Note by what share a mutation made the stream larger."""
        if mutation.part == LANES:
            self._harm[mutation.place] = (self._harm.get(mutation.place, harm) + abs(harm)) / 2

    def _pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._random() * len(items))]

    def _weak_lane(self, recipe: Recipe) -> tuple[int, Lane]:
        places = [self._pick(range(len(recipe.lanes))) for _ in range(2)]
        place = min(places, key=lambda place: self._harm.get(place, 0))
        return place, recipe.lanes[place]

    def _term(self, recipe: Recipe) -> Term:
        own = [term for lane in recipe.lanes for term in lane.terms]
        fresh = [Term(self._pick(self._features), self._pick(_MASKS))]
        return self._pick(self._pick([self._terms, self._terms, own, fresh]))

    def _new_lane(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        fresh = [tuple(self._term(recipe) for _ in range(self._pick([1, 2, 2, 3])))]
        terms = self._pick(self._pick([self._contexts, fresh]))
        return _lane(place, terms, self._pick([False, False, lane.has_parent]))

    def _new_term(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        return _lane(place, [*self._all_but_one(lane)[0], self._term(recipe)], lane.has_parent)

    def _add_term(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        kept = lane.terms if len(lane.terms) < TERMS else self._all_but_one(lane)[0]
        return _lane(place, [*kept, self._term(recipe)], lane.has_parent)

    def _drop_term(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        return _lane(place, self._all_but_one(lane)[0] or [Term("zero")], lane.has_parent)

    def _new_mask(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        kept, (feature, mask) = self._all_but_one(lane)
        shift = self._pick([1, 2, 4, 8])
        masks = (
            mask | mask << shift,
            mask | mask >> shift,
            mask & mask << shift,
            mask & mask >> shift,
        )
        term = Term(feature, self._pick(masks) & WHOLE_FEATURE or mask)
        return _lane(place, [*kept, term], lane.has_parent)

    def _all_but_one(self, lane: Lane) -> tuple[list[Term], Term]:
        terms = list(lane.terms)
        return terms, terms.pop(self._pick(range(len(terms))))

    def _regraft(self, recipe: Recipe) -> Mutation:
        place, lane = self._weak_lane(recipe)
        return _lane(place, lane.terms, not lane.has_parent)

    def _new_selector(self, recipe: Recipe) -> Mutation:
        place = self._pick(range(len(recipe.selectors)))
        feature = self._pick([self._term(recipe).feature, self._pick(_WITHIN_SYMBOL)])
        fine, coarse = recipe.selectors[place]
        choices = [Selector(feature, coarse), Selector(fine, feature), self._pick(self._selectors)]
        return Mutation(SELECTORS, place, self._pick(choices))

    def _new_apm(self, recipe: Recipe) -> Mutation:
        if not recipe.rates.apm_rate:
            return Mutation(RATES, Rates._fields.index("apm_rate"), _FIRST_APM_RATE)
        return Mutation(APMS, self._pick(range(len(recipe.apms))), self._term(recipe))

    def _new_match(self, recipe: Recipe) -> Mutation:
        return Mutation(MATCHES, self._pick(range(len(recipe.matches))), self._pick(_MATCHES))

    def _new_rate(self, recipe: Recipe) -> Mutation:
        name = self._pick(_TUNED_RATES)
        rate = getattr(recipe.rates, name)
        step = step_of(name, rate) + self._pick(_RATE_MOVES)
        moved = rate_of(name, step) if rate and step in RATE_STEPS[name] else rate
        return Mutation(RATES, Rates._fields.index(name), moved)


def _lane(place: int, terms: Sequence[Term], has_parent: bool) -> Mutation:
    return Mutation(
        LANES, place, Lane(tuple(dict.fromkeys(terms)), has_parent and place % GROUP > 0)
    )
