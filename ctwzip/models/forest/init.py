"""Turn a recipe into a forest in its first state."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest import trees
from ctwzip.models.forest.apm import APM_OFFSETS
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.histories import COUNT_CLASS_BITS
from ctwzip.models.forest.layout import (
    BUCKET_WORDS,
    HISTORY_STATES,
    LINE_WORDS,
    Record,
    aligned,
    forest_type,
    offset_of,
    strand_type,
)
from ctwzip.models.forest.levels import Level, Shape
from ctwzip.models.forest.model import Memory
from ctwzip.models.forest.recipe import TERMS, Recipe, Term
from ctwzip.runtime.arrays import Geometry, Symbols, read_only

_SEED_MULTIPLIER = 0x9E3779B1
_NO_TERM = Term("zero", 0)
_FIRST_HIT_CHANCE = 0.75
_FIRST_SPREAD = 7 / 8
_HASH_BITS, _MATCH_HASH_BITS = 32, 64
_RECIPES_KEPT = 4  # about half a MiB each


class Config(NamedTuple):
    """All that decides a forest's first state."""

    level: Level
    recipe: Recipe
    geometry: Geometry
    decomposition: Decomposition
    size: int  # the bytes that the tables must be fit for
    table_bits: int
    strands: int = 1
    likely: float = 1.0


def init_forest(config: Config, source: Symbols) -> Memory:
    """A forest for the symbols in `source`."""
    shape, recipe = config.level.shape, config.recipe
    line_bits = shape.line_bits(config.size, config.table_bits)
    match_table_bits = shape.match_table_bits(config.size, config.table_bits)
    template = _template(shape, recipe)
    memory = Memory(
        forest=aligned(1, forest_type(shape), np.empty),
        strands=aligned(config.strands, strand_type(shape)),
        table=aligned(LINE_WORDS << line_bits, np.int32),
        match_table=aligned(1 << match_table_bits, np.uint32),
        apm_offsets=np.zeros(APM_OFFSETS if recipe.rates.apm_rate else 0, np.float32),
        journal=np.empty(0, np.uint32),
        source=read_only(source),
        known=np.zeros(len(source), np.uint8),
    )
    forest = memory.forest[0]
    memory.forest.view(np.uint8)[: len(template)] = template
    forest["buckets"]["line_shift"] = _HASH_BITS - line_bits + (config.likely < 1)
    forest["likely"] = config.likely
    forest["decomposition"] = config.decomposition.tables()
    init_strands(memory.strands, config)
    divide(memory.strands, 0, len(source))
    return memory


@functools.lru_cache(_RECIPES_KEPT)
def _template(shape: Shape, recipe: Recipe) -> NDArray[np.uint8]:
    """The bytes of a forest up to its weights, as far as the recipe decides them.

    Making them takes a tenth of the time of a short stream, and there may be thousands of those.
    """
    forests = aligned(1, forest_type(shape), np.empty)
    forest, start = forests[0], forests.view(np.uint8)[: offset_of(forests, "mixer", "weights")]
    start[:] = 0  # A boost of 0 marks a row of weights that is yet to get its first values.
    _init_trees(forest, recipe)
    if shape.learns_histories:
        _init_histories(forest["histories"])
    forest["mixer"]["selectors"] = [list(map(FEATURES.index, each)) for each in recipe.selectors]
    forest["apms"]["features"] = [term.number for term in recipe.apms]
    forest["apms"]["masks"] = [term.mask for term in recipe.apms]
    forest["hit_chances"] = _FIRST_HIT_CHANCE
    forest["sureness"]["chances"] = 0.5
    forest["rates"] = tuple(recipe.rates)
    return read_only(start.copy())


@functools.lru_cache(_RECIPES_KEPT)
def _readers_of(recipe: Recipe) -> int:
    return int(recipe.readers)


def divide(strands: Record, start: int, count: int) -> None:
    """Share out `count` symbols from `start` on."""
    edges = [start + index * count // len(strands) for index in range(len(strands) + 1)]
    strands["position"], strands["end"] = edges[:-1], edges[1:]


def init_strands(strands: Record, config: Config) -> None:
    strands["lookup"]["candidates"][:, 1] = BUCKET_WORDS  # all contexts start at 0, on line 0
    scratch, geometry = strands["scratch"], config.geometry
    scratch["readers"], scratch["stride"] = _readers_of(config.recipe), geometry.stride
    scratch["delimiter"], scratch["first_lead"] = geometry.delimiter, geometry.first_lead
    scratch["pixel_bytes"], scratch["sample_bytes"] = geometry.pixel_bytes, geometry.sample_bytes
    matchers, orders = strands["matchers"], config.recipe.matches
    matchers["order"] = orders
    matchers["hash_shift"] = [-(-_MATCH_HASH_BITS // (order - 1)) for order in orders]
    matchers["slot_shift"] = _MATCH_HASH_BITS - config.level.shape.match_table_bits(
        config.size, config.table_bits
    )


def _init_trees(forest: Record, recipe: Recipe) -> None:
    contexts, lanes = forest["contexts"], recipe.lanes
    terms = [(*lane.terms, *[_NO_TERM] * TERMS)[:TERMS] for lane in lanes]
    contexts["features"].T[:] = [[term.number for term in each] for each in terms]
    contexts["masks"].view(np.uint32).T[:] = [[term.mask for term in each] for each in terms]
    numbers = np.arange(1, len(lanes) * TERMS + 1, dtype=np.uint32).reshape(-1, TERMS).T
    contexts["seeds"].view(np.uint32)[:] = numbers * numbers * np.uint32(_SEED_MULTIPLIER)
    contexts["has_parent"] = [-lane.has_parent for lane in lanes]
    forest["trees"]["has_child"][:-1] = contexts["has_parent"][1:]


def _init_histories(histories: Record) -> None:
    """Start each state at the average of its recent outcomes, drawn in a little."""
    lanes = len(histories["firsts"])
    recent = np.arange(HISTORY_STATES) >> COUNT_CLASS_BITS
    chances = 0.5 + (recent - trees.NEWEST) * (_FIRST_SPREAD / (2 * trees.NEWEST))
    histories["firsts"] = np.arange(lanes) * HISTORY_STATES
    histories["chances"] = np.tile(chances, lanes)
