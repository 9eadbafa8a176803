"""Race recipes: learn what each would make of a stream, by running it over a sample.

Every figure comes from + - * / alone, so that all machines make the same choices.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.coder import new_tallies, open_queue, tally
from ctwzip.models.forest.coding import symbols_done
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import code_some
from ctwzip.models.forest.recipe import FROZEN, Kind, Recipe
from ctwzip.planner.tables import table_bits_for
from ctwzip.runtime.arrays import Symbols, count_symbols
from ctwzip.transforms.registry import TRANSFORMS
from ctwzip.wire import carried
from ctwzip.wire.stream import Plan

PARTS = 8  # of a sample, each with a cost of its own
_ROUNDS = ((2, 1.08), (4, 1.03), (PARTS, 1.0))  # parts run, and how far behind is still in
_DECISIONS_IN_SLICE = 1 << 13
_EXCERPTS, _LEAST_EXCERPT, _ROWS_IN_EXCERPT = 4, 1 << 14, 32
_ALIGNMENT = 4  # whole samples, and units of UTF-16

# Nanoseconds, roughly. Only their proportions matter.
_DECISION_TIME = {Level.FAST: 55, Level.DEFAULT: 100, Level.BEST: 330}
_APM_TIME, _READER_TIME = 12, 5


def excerpts(data: Symbols, length: int, row: int = 0) -> Symbols:
    """About `length` bytes, from all along the data, that keep rows of `row` bytes in step."""
    if length >= len(data):
        return data
    count = max(1, min(_EXCERPTS, length // max(_LEAST_EXCERPT, _ROWS_IN_EXCERPT * row)))
    unit = math.lcm(row or 1, _ALIGNMENT)
    each, spacing = max(length // count // unit, 1) * unit, len(data) // count
    starts = (
        max(index * spacing + (spacing - each) // 2, 0) // unit * unit for index in range(count)
    )
    return np.concatenate([data[start : start + each] for start in starts])


class Sample(NamedTuple):
    """Some symbols that stand for a stream of `total`."""

    config: Config
    frozen: Recipe  # what a carried recipe is written against
    symbols: Symbols
    total: float

    @classmethod
    def of(cls, plan: Plan, level: Level, excerpt: Symbols, size: int) -> "Sample":
        """From an excerpt of a stream of `size` bytes."""
        symbols = TRANSFORMS[plan.transform].apply(excerpt, plan.geometry)
        return cls.of_symbols(plan, level, symbols, len(symbols) * size / len(excerpt))

    @classmethod
    def of_symbols(cls, plan: Plan, level: Level, symbols: Symbols, total: float) -> "Sample":
        tree = Decomposition.balanced(count_symbols(symbols), plan.order)
        size = len(symbols) // 8 if plan.kind == Kind.BITMAP else len(symbols)
        table_bits = table_bits_for(level, size, trial=True)
        config = Config(level, plan.recipe(level), plan.geometry, tree, size, table_bits)
        return cls(config, FROZEN[level][plan.kind], symbols, total)


class Forecast(NamedTuple):
    """For the whole stream."""

    bits: float  # the recipe's own included
    time: float


class Trial:
    """One recipe on one sample, run only as far as it is asked to."""

    def __init__(self, sample: Sample, recipe: Recipe | None = None) -> None:
        self._sample, self._recipe = sample, recipe or sample.config.recipe
        self._memory = init_forest(sample.config._replace(recipe=self._recipe), sample.symbols)
        self._channel = open_queue(_DECISIONS_IN_SLICE)
        self._owners = np.empty(_DECISIONS_IN_SLICE, np.uint32)
        self._tallies = new_tallies(PARTS)

    def forecast(self, parts: int = PARTS) -> Forecast:
        """From the first `parts` of the sample. The rest goes as the later half of those did."""
        sample, recipe = self._sample, self._recipe
        length = len(sample.symbols)
        while symbols_done(self._memory) * PARTS < length * parts:
            made = code_some(self._memory, self._channel, self._owners)
            tally(self._channel, self._owners[:made], PARTS / length, self._tallies)
            self._channel.registers["cursor"] = 0
        tallies = self._tallies[:parts]
        # Between two powers of two, a straight line stands in for the logarithm.
        fractions, exponents = np.frexp(tallies["chance"])
        bits = np.rint(tallies["bits"] - exponents - 2 * fractions + 2)
        remaining = sample.total / length * PARTS / parts - 1

        def extended(costs: NDArray[Any]) -> float:
            return float(costs.sum() + 2 * remaining * costs[parts // 2 :].sum())

        described = 8 * len(carried.pack(recipe, sample.frozen)) * (recipe != sample.frozen)
        decision_time = _DECISION_TIME[sample.config.level] + _APM_TIME * bool(
            recipe.rates.apm_rate
        )
        reading_time = _READER_TIME * recipe.readers.bit_count() * sample.total
        return Forecast(
            extended(bits) + described,
            extended(tallies["decisions"]) * decision_time + reading_time,
        )


class Entry(NamedTuple):
    """A sample in a contest, and what is added to its forecast."""

    sample: Sample
    handicap: float = 0.0  # a share of the bits spent, or of those saved if they are fewer
    extra_bits: float = 0.0

    def judged(self, bits: float) -> float:
        saved = max(8 * self.sample.total - bits, 0)
        return bits + self.handicap * min(bits, saved) + self.extra_bits


def winner(entries: Sequence[Entry]) -> tuple[int, float]:
    """The place of the entry with the fewest bits, and those. Any far behind are not finished."""
    trials = {place: Trial(entry.sample) for place, entry in enumerate(entries)}
    for parts, margin in _ROUNDS:
        bits = {
            place: entries[place].judged(trial.forecast(parts).bits)
            for place, trial in trials.items()
        }
        best = min(bits, key=bits.__getitem__)
        trials = {place: trials[place] for place in bits if bits[place] <= margin * bits[best]}
        if len(trials) == 1:
            break
    return best, bits[best]
