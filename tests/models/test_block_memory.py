"""The memory that a header promises is the memory that a block takes."""

import tracemalloc

import numpy as np
import pytest
from forgery import decode_payload, encode_payload
from specimens import array, book, fastq, photograph, rings

import ctwzip
from ctwzip.block.memory import memory_needed
from ctwzip.models.coder import open_queue
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import code_some
from ctwzip.models.forest.recipe import FROZEN, Kind
from ctwzip.planner.tables import method_for
from ctwzip.runtime.arrays import Geometry
from ctwzip.runtime.units import MIB
from ctwzip.wire.method import Method, Model

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


def test_a_full_block_fits_each_levels_memory():
    archive = ctwzip.compress(bytes(16 << 20), 1, memory_limit=300 << 20)
    assert len(ctwzip.decompress(archive, memory_limit=300 << 20)) == 16 << 20
    assert len(ctwzip.compress(bytes(16 << 20), 6, memory_limit=600 << 20)) < 100
    assert len(ctwzip.compress(bytes(16 << 20), 9, memory_limit=2 << 30)) < 100


def peak_of(work):
    """NumPy tells tracemalloc of every array."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("level", "make"),
    [
        (Level.FAST, lambda: book(4_400_000)),
        (Level.FAST, rings),
        (Level.FAST, lambda: photograph(600, 600, 3)),
        (Level.DEFAULT, lambda: fastq(1300)),
        (Level.DEFAULT, lambda: book(300_000).decode().encode("utf-16")),
        (Level.BEST, lambda: book(150_000)),
    ],
)
def test_the_estimate_is_close_above_what_is_allocated(level, make):
    data, asked = make(), Method(Model.FOREST, level)
    encoded = encode_payload(asked, data)  # Loading kernels is not the block's doing.
    decode = lambda: decode_payload(encoded.method, encoded.payload, len(data))  # noqa: E731
    decode()
    estimate = memory_needed(encoded.method, len(data))
    assert encoded.method == method_for(asked, len(data))
    peaks = peak_of(lambda: encode_payload(asked, data))[1], peak_of(decode)[1]
    assert estimate / 2 < max(peaks) <= estimate


def test_a_small_file_takes_a_table_to_match():
    data = book(300_000)
    assert (
        ctwzip.decompress(ctwzip.compress(data, memory_limit=225 * MIB), memory_limit=225 * MIB)
        == data
    )


def test_a_tiny_stream_plants_only_the_weights_that_it_uses():
    recipe, two = FROZEN[Level.BEST][Kind.PROSE], Decomposition([0, 1], [True, False, False])
    memory = init_forest(
        Config(Level.BEST, recipe, Geometry(), two, 8, 24), array(bytes([0, 1] * 4))
    )
    code_some(memory, open_queue(99), np.empty(99, np.uint32))
    assert 0 < np.count_nonzero(memory.forest["mixer"]["boosts"]) <= 8 * len(recipe.selectors)
