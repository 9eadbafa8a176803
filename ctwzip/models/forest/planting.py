"""Turn a recipe into a forest in its first state."""

import numpy as np

from ctwzip.models.forest import match, trees
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.histories import COUNT_CLASS_BITS
from ctwzip.models.forest.layout import (
    HISTORY_STATES,
    LINE_WORDS,
    WEIGHT_ROWS,
    Record,
    aligned_zeros,
    forest_type,
)
from ctwzip.models.forest.model import Memory
from ctwzip.models.forest.recipe import TERMS, Recipe

_SEED_MULTIPLIER = 0x9E3779B1
_FIRST_HIT_CHANCE = 0.75
_FIRST_SPREAD = 7 / 8
_HASH_BITS, _MATCH_HASH_BITS = 32, 64


def plant(
    recipe: Recipe, stride: int, decomposition: Decomposition, data: match.Symbols, size: int
) -> Memory:
    line_bits, place_bits = recipe.line_bits(size), recipe.place_bits(size)
    spare_line = LINE_WORDS << line_bits
    memory = Memory(
        forest=aligned_zeros(1, forest_type(recipe)),
        data=data,
        table=aligned_zeros(spare_line + LINE_WORDS, np.int32),
        places=aligned_zeros(1 << place_bits, np.uint32),
    )
    forest = memory.forest[0]
    _plant_trees(forest, recipe)
    _plant_histories(forest["histories"])
    _plant_mixer(forest["mixer"], recipe)
    for matcher, order in zip(forest["matchers"], recipe.matches, strict=True):
        matcher["order"] = order
        matcher["hash_shift"] = -(-_MATCH_HASH_BITS // (order - 1))
        matcher["slot_shift"] = _MATCH_HASH_BITS - place_bits
        matcher["hit_chances"] = _FIRST_HIT_CHANCE
    forest["sure"]["chances"] = 0.5
    forest["buckets"]["line_shift"] = _HASH_BITS - line_bits
    forest["decomposition"] = decomposition.tables()
    forest["notes"]["readers"], forest["notes"]["stride"] = recipe.readers, stride
    forest["rates"] = tuple(recipe.rates)

    # The kernel starts by learning from "the last decision": let that fall on spare memory.
    forest["buckets"]["homes"] = spare_line
    forest["trees"]["weighted"] = 0.5
    forest["histories"]["states"] = len(forest["histories"]["chances"]) - 1
    return memory


def _plant_trees(forest: Record, recipe: Recipe) -> None:
    contexts, lanes = forest["contexts"], recipe.lanes
    for index, lane in enumerate(lanes):
        for place, term in enumerate(lane.terms):
            contexts["features"][place, index] = term.number
            contexts["masks"].view(np.uint32)[place, index] = term.mask
    numbers = np.arange(1, len(lanes) * TERMS + 1, dtype=np.uint32).reshape(-1, TERMS).T
    contexts["seeds"].view(np.uint32)[:] = numbers * numbers * np.uint32(_SEED_MULTIPLIER)
    contexts["has_parent"] = [-lane.has_parent for lane in lanes]
    forest["trees"]["has_child"][:-1] = contexts["has_parent"][1:]


def _plant_histories(histories: Record) -> None:
    """Start each state at the average of its recent outcomes, drawn in a little."""
    lanes = len(histories["firsts"])
    recent = np.arange(HISTORY_STATES) >> COUNT_CLASS_BITS
    chances = 0.5 + (recent - trees.NEWEST) * (_FIRST_SPREAD / (2 * trees.NEWEST))
    histories["firsts"] = np.arange(lanes) * HISTORY_STATES
    histories["chances"][:-1] = np.tile(chances, lanes)


def _plant_mixer(mixer: Record, recipe: Recipe) -> None:
    mixer["selectors"] = [[term.number for term in pair] for pair in recipe.selector_terms]
    mixer["weights"][: WEIGHT_ROWS * len(mixer["inputs"])] = recipe.rates.first_weight
    mixer["hastes"] = recipe.rates.haste
