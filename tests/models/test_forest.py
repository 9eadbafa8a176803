"""The forest: round trips, and what its parts promise."""

import numpy as np
import pytest
from goldens import building
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import PROSE, array

import ctwzip
from ctwzip.block.decode_streams import decode_stream
from ctwzip.fields import FieldReader
from ctwzip.models.forest import trees
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER, Decomposition
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, TERMS, Kind
from ctwzip.runtime.arrays import Geometry
from ctwzip.runtime.jit import kernel, lanes
from ctwzip.runtime.jit.lanes import GROUP
from ctwzip.runtime.progress import ignore_progress
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.method import Method, Model
from ctwzip.wire.stream import MAX_STRANDS, MAX_STRIDE, Plan, Stream

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("data", [b"a", b"a" * 3000, bytes(range(256)) * 3, PROSE], ids=len)
def test_small_inputs_come_back(data, level):
    assert ctwzip.decompress(ctwzip.compress(data, level)) == data


@settings(max_examples=60)
@given(
    st.binary(min_size=1, max_size=40),
    st.integers(1, 9),
    st.sampled_from(list(Kind)[1:-1]),
    st.sampled_from(list(TransformNumber)[:7]),
    st.sampled_from([0, 1, 2, 4, 32, MAX_STRIDE]),
    st.integers(1, MAX_STRANDS),
)
def test_any_plan_restores_any_bytes(unit, copies, kind, number, stride, strands):
    data, plan = unit * copies, Plan(kind, number, Geometry(stride))
    packed = building.coded(data, plan, Level.FAST, strands)
    read = Stream.read(FieldReader(packed), Level.FAST, len(data), 19)
    assert decode_stream(read, ignore_progress).tobytes() == data


@given(st.dictionaries(st.integers(0, 255), st.integers(1, 1 << 24), min_size=1))
def test_a_decomposition_leads_to_every_symbol(used):
    counts = np.zeros(256, np.int64)
    counts[list(used)] = list(used.values())
    made = Decomposition.balanced(counts, TEXT_ORDER)
    assert Decomposition.read(FieldReader(made.pack()), TEXT_ORDER) == made
    paths, children = made.tables()
    for symbol in used:
        node, path = 0, int(paths[symbol])
        while node < 256:
            node, path = children[node, path & 1], path >> 1
        assert node == 256 + symbol


def test_a_decomposition_too_deep_for_a_path_is_refused():
    comb = Decomposition(list(range(64)), [True, False] * 63 + [False])
    with pytest.raises(ctwzip.DamagedError, match="decisions deep"):
        Decomposition.read(FieldReader(comb.pack()), BYTE_ORDER)


@kernel
def weigh_first_nodes(forests):
    forest = forests[0]
    nodes = lanes.load_row(forest.buckets.words, 1)
    trees.weigh(forest.trees, nodes, trees.estimate(nodes))


def test_the_scan_across_lanes_is_the_ctw_recursion():
    recipe, two = FROZEN[Level.BEST][Kind.BITMAP], Decomposition([0, 1], [True, False, False])
    forests = init_forest(Config(Level.BEST, recipe, Geometry(), two, 1, 14), array(b"\0")).forest
    nodes = np.random.RandomState(0).randint(0, 1 << 32, len(recipe.lanes), np.uint32) | 1
    forests["buckets"]["words"][0, 1] = nodes.view(np.int32)
    weigh_first_nodes(forests)

    expected, child = [], None
    for lane, node in reversed(list(zip(recipe.lanes, nodes.tolist(), strict=True))):
        own = ((node >> trees.ESTIMATE_SHIFT) + 0.5) / trees.ESTIMATE_STEPS
        passed = ((node >> trees.PASSED_SHIFT) % trees.PASSED_STEPS + 0.5) / trees.PASSED_STEPS
        expected.insert(0, own if child is None else (1 - passed) * own + passed * child)
        child = expected[0] if lane.has_parent else None
    assert forests["trees"]["weighted"][0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("level", Level)
def test_a_levels_recipes_fit_one_kernel(level):
    recipes = FROZEN[level]
    assert set(recipes) == set(Kind) - {Kind.STORED, Kind.JPEG}
    for recipe in recipes.values():
        assert (len(recipe.lanes), len(recipe.selectors), len(recipe.matches)) == level.shape[:3]
        assert not any(lane.has_parent for lane in recipe.lanes[::GROUP])
        assert all(len(lane.terms) <= TERMS for lane in recipe.lanes)
