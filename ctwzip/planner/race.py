"""Race recipes: learn what each would make of a stream, by running it over a sample.

The race is a sequential paired test. All run the same parts of the sample, and one drops out as
soon as it is behind the leader by more than the standard error of their differences.

Every figure comes from + - * / and square roots alone, so that all machines make the same choices.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctwzip.models.coder import new_tallies, open_queue, tally
from ctwzip.models.forest.coding import symbols_done
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.recipe import FROZEN, Kind, Recipe
from ctwzip.planner.tables import table_bits_for
from ctwzip.runtime.arrays import Symbols, count_symbols
from ctwzip.transforms.registry import TRANSFORMS
from ctwzip.wire import carried
from ctwzip.wire.stream import Plan

PARTS = 16  # of a sample, each with a cost of its own
_HOPELESS = 1.25  # times the bits of the best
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

    def with_tree(self, tree: Decomposition) -> "Sample":
        return self._replace(config=self.config._replace(decomposition=tree))


class Forecast(NamedTuple):
    """For the whole stream."""

    bits: float  # the recipe's own included
    time: float
    unseen: list[float]  # the bits of what has not been run, if it goes as each part so far did

    def is_behind(self, leader: "Forecast", errors: float = 1.0) -> bool:
        """By more than so many standard errors. In the first part, neither knew anything."""
        gaps = [own - other for own, other in zip(self.unseen, leader.unseen, strict=True)][1:]
        mean = math.fsum(gaps) / len(gaps)
        variance = math.fsum((gap - mean) * (gap - mean) for gap in gaps) / (len(gaps) - 1)
        return self.bits - leader.bits > errors * math.sqrt(variance / len(gaps))


class Trial:
    """One recipe on one sample, run only as far as it is asked to."""

    def __init__(self, sample: Sample, recipe: Recipe | None = None) -> None:
        self.recipe = recipe or sample.config.recipe
        self.symbols_run = 0
        self._sample, self._tallies = sample, new_tallies(PARTS)
        config = sample.config._replace(recipe=self.recipe)
        self._memory: Memory | None = init_forest(config, sample.symbols)
        is_carried = self.recipe != sample.frozen
        self._recipe_bits = 8 * len(carried.pack(self.recipe, sample.frozen)) * is_carried

    def forecast(self, parts: int = PARTS) -> Forecast:
        """From the first `parts` of the sample. The rest goes as the later half of those did."""
        self._run(parts)
        sample, recipe, tallies = self._sample, self.recipe, self._tallies[:parts]
        # Between two powers of two, a straight line stands in for the logarithm.
        fractions, exponents = np.frexp(tallies["chance"])
        bits = (tallies["bits"] - exponents - 2 * fractions + 2).tolist()
        parts_unseen = sample.total / len(sample.symbols) * PARTS - parts

        def extended(costs: list[float]) -> float:
            later = costs[parts // 2 :]
            return math.fsum(costs) + parts_unseen * math.fsum(later) / len(later)

        apm_time = _APM_TIME * bool(recipe.rates.apm_rate)
        decision_time = _DECISION_TIME[sample.config.level] + apm_time
        reading_time = _READER_TIME * recipe.readers.bit_count() * sample.total
        return Forecast(
            extended(bits) + self._recipe_bits,
            extended(tallies["decisions"].tolist()) * decision_time + reading_time,
            [parts_unseen * each for each in bits],
        )

    def _run(self, parts: int) -> None:
        length = len(self._sample.symbols)
        if self._memory is None or self.symbols_run * PARTS >= length * parts:
            return
        channel, owners = open_queue(_DECISIONS_IN_SLICE), np.empty(_DECISIONS_IN_SLICE, np.uint32)
        while self.symbols_run * PARTS < length * parts:
            made = code_some(self._memory, channel, owners)
            tally(channel, owners[:made], PARTS / length, self._tallies)
            channel.registers["cursor"], self.symbols_run = 0, symbols_done(self._memory)
        if self.symbols_run == length:
            self._memory = None


def bits_of(plan: Plan, level: Level, excerpt: Symbols, size: int) -> float:
    """What a stream of `size` bytes would take, by a trial on all of an excerpt."""
    return Trial(Sample.of(plan, level, excerpt, size)).forecast().bits


def race(trials: Sequence[Trial]) -> tuple[int, Forecast]:
    """The winner's place and forecast.

    Recipes learn at different rates, so only the hopeless drop out before half of the sample.
    """
    places = list(range(len(trials)))
    for parts in PARTS // 4, *range(PARTS // 2, PARTS + 1):
        forecasts = {place: trials[place].forecast(parts) for place in places}
        best = min(forecasts.values(), key=lambda each: each.bits)
        spared = _HOPELESS * best.bits if parts < PARTS // 2 else 0
        places = [p for p, own in forecasts.items() if own.bits < spared or not own.is_behind(best)]
        if len(places) == 1 and parts >= PARTS // 2:
            break
    winner = min(places, key=lambda place: forecasts[place].bits)
    return winner, forecasts[winner]
