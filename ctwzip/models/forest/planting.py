"""Turn a recipe into a forest in its first state."""

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.models.forest import trees
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.histories import COUNT_CLASS_BITS
from ctwzip.models.forest.layout import (
    BUCKET_WORDS,
    HISTORY_STATES,
    LINE_WORDS,
    WEIGHT_ROWS,
    Record,
    aligned_zeros,
    forest_type,
    strand_type,
)
from ctwzip.models.forest.model import Memory
from ctwzip.models.forest.recipe import TERMS, Recipe

_SEED_MULTIPLIER = 0x9E3779B1
_FIRST_HIT_CHANCE = 0.75
_FIRST_SPREAD = 7 / 8
_HASH_BITS, _MATCH_HASH_BITS = 32, 64


def plant(
    recipe: Recipe,
    stride: int,
    decomposition: Decomposition,
    source: Symbols,
    size: int,
    strands: int,
) -> Memory:
    """A forest for the symbols in `source`, with tables fit for a stream of `size` bytes."""
    line_bits, place_bits = recipe.line_bits(size), recipe.place_bits(size)
    # numba would compile a second kernel for a second type of array.
    source = source.view()
    source.flags.writeable = False
    memory = Memory(
        forest=aligned_zeros(1, forest_type(recipe)),
        strands=aligned_zeros(strands, strand_type(recipe)),
        table=aligned_zeros(LINE_WORDS << line_bits, np.int32),
        places=aligned_zeros(1 << place_bits, np.uint32),
        source=source,
        known=np.zeros(len(source), np.uint8),
    )
    forest = memory.forest[0]
    _plant_trees(forest, recipe)
    _plant_histories(forest["histories"])
    _plant_mixer(forest["mixer"], recipe)
    forest["hit_chances"] = _FIRST_HIT_CHANCE
    forest["sureness"]["chances"] = 0.5
    forest["buckets"]["line_shift"] = _HASH_BITS - line_bits
    forest["decomposition"] = decomposition.tables()
    forest["rates"] = tuple(recipe.rates)

    edges = np.arange(strands + 1) * len(source) // strands
    memory.strands["position"], memory.strands["end"] = edges[:-1], edges[1:]
    memory.strands["notes"]["readers"], memory.strands["notes"]["stride"] = recipe.readers, stride
    memory.strands["aims"]["candidates"][:, 1] = BUCKET_WORDS  # all contexts start at 0, on line 0
    matchers = memory.strands["matchers"]
    matchers["order"] = recipe.matches
    matchers["hash_shift"] = [-(-_MATCH_HASH_BITS // (order - 1)) for order in recipe.matches]
    matchers["slot_shift"] = _MATCH_HASH_BITS - place_bits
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
    histories["chances"] = np.tile(chances, lanes)


def _plant_mixer(mixer: Record, recipe: Recipe) -> None:
    mixer["selectors"] = [[term.number for term in pair] for pair in recipe.selector_terms]
    mixer["weights"][: WEIGHT_ROWS * len(mixer["inputs"])] = recipe.rates.first_weight
    mixer["hastes"] = recipe.rates.haste
