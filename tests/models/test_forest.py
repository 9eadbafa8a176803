"""The forest: round trips, the choice of plans, and what its parts promise."""

import io
import struct
import tarfile
import zlib
from pathlib import Path
from random import Random

import make_golden
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwzip
from ctwzip import blocks, planning
from ctwzip.blocks import Method, Model, stream
from ctwzip.blocks.stream import Plan
from ctwzip.common import GROUP
from ctwzip.fields import FieldReader
from ctwzip.jit import kernel, lanes
from ctwzip.models.forest import layout, trees
from ctwzip.models.forest.decomposition import BYTE_ORDER, TEXT_ORDER, Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.planting import plant
from ctwzip.models.forest.recipe import TERMS, Kind
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.planning import planner, selfcheck
from ctwzip.planning.repeats import find_repeats
from ctwzip.transforms import repeats
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber

REPOSITORY = Path(__file__).parents[2]
SAMPLES, CALGARY = REPOSITORY / "corpora/samples", REPOSITORY.parent / "shared/corpora/calgary"
PROSE = (SAMPLES / "prose.txt").read_bytes()
DEFAULT = Method(Model.FOREST, Level.DEFAULT)


def array(data):
    return np.frombuffer(data, np.uint8)


def noise(size, seed=0):
    return Random(seed).randbytes(size)


def words(size):
    return b" ".join(Random(0).choices(PROSE.split(), k=size // 4))[:size]


def wave(dtype, channels):
    time = np.arange(20_000)[:, None] / np.array([9, 17])[:channels]
    jitter = np.random.RandomState(0).normal(0, 30, time.shape)
    return (np.sin(time) * 3000 + jitter).astype(dtype).tobytes()


def table_of_records():
    rng = Random(0)
    rows = ((n, rng.randrange(1 << 16), rng.randrange(4), 7 * n // 5) for n in range(4000))
    return b"".join(struct.pack("<IHBI", *row) for row in rows)


def rings():
    rows, columns = np.indices((600, 800))
    return np.packbits(np.hypot(rows - 280, columns - 390) // 9 % 3 == 0).tobytes()


def program():
    rng, pieces = Random(0), make_golden.machine_code()
    return b"".join(pieces[start : start + 40] for start in rng.choices(range(400), k=500))


def plans_of(data):
    return [plan for plan, _ in planner.plan_block(array(data), Level.DEFAULT)]


KINDS_OF_DATA = {
    "prose": (lambda: PROSE, Plan(Kind.PROSE)),
    "source": (lambda: Path(__file__).read_bytes(), Plan(Kind.SOURCE)),
    "csv": ((SAMPLES / "table.csv").read_bytes, Plan(Kind.TABLE, stride=ord(","))),
    "log": ((SAMPLES / "server.log").read_bytes, Plan(Kind.TABLE, stride=ord(" "))),
    "fasta": ((SAMPLES / "genome.fasta").read_bytes, Plan(Kind.DNA)),
    "utf-16": (
        lambda: PROSE.decode().encode("utf-16-le"),
        Plan(Kind.PROSE, TransformNumber.UTF16_LE),
    ),
    "chinese utf-16": (
        lambda: ("上下文树给每个可能的模型一个权重。" * 4 + "\n").encode("utf-16-be") * 20,
        Plan(Kind.PROSE, TransformNumber.UTF16_BE),
    ),
    "mono": (lambda: wave("<i2", 1), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_LE, 2)),
    "stereo": (lambda: wave(">i2", 2), Plan(Kind.SAMPLES, TransformNumber.SAMPLES_BE, 4)),
    "records": (table_of_records, Plan(Kind.RECORDS, stride=11)),
    "bitmap": (rings, Plan(Kind.BITMAP, TransformNumber.BITMAP, 100)),
    "x86": (program, Plan(Kind.X86, TransformNumber.ADDRESSES)),
    "noise": (lambda: noise(50_000), stream.STORE),
    "deflated": (lambda: zlib.compress(words(300_000)), stream.STORE),
}


@pytest.mark.parametrize("name", KINDS_OF_DATA)
def test_each_kind_of_data_is_recognised_restored_and_measured(name):
    make, plan = KINDS_OF_DATA[name]
    data = make()
    assert plans_of(data) == [plan]
    encoded = planning.encode(DEFAULT, data, measure=True)
    assert blocks.decode(encoded.method, encoded.payload, len(data)) == data
    assert len(encoded.costs) == len(data)
    assert encoded.costs.sum() / 8 == pytest.approx(len(encoded.payload), rel=0.01, abs=8)


def test_8_bit_samples_are_not_taken_for_text():
    samples = (np.frombuffer(wave("<i2", 1), "<i2") // 60 + 128).astype(np.uint8)
    assert [plan.kind for plan in plans_of(samples.tobytes())] == [Kind.RECORDS]


def test_a_counter_is_not_taken_for_noise():
    assert stream.STORE not in plans_of(np.arange(1 << 16, dtype="<u2").tobytes())


def test_a_counter_that_passes_e8_is_not_taken_for_code():
    rows = (struct.pack("<HHI", row, column, 0) for row in range(200, 260) for column in range(256))
    assert Kind.X86 not in [plan.kind for plan in plans_of(b"".join(rows))]


def test_a_tar_of_mixed_files_costs_about_what_its_members_do():
    members = [KINDS_OF_DATA[name][0]() for name in ("mono", "csv", "records", "noise", "fasta")]
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for number, member in enumerate(members):
            info = tarfile.TarInfo(str(number))
            info.size = len(member)
            tar.addfile(info, io.BytesIO(member))
    together = ctwzip.compress(packed.getvalue())
    assert ctwzip.decompress(together) == packed.getvalue()
    assert len(together) < 1.03 * sum(len(ctwzip.compress(member)) for member in members)


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("data", [b"a", b"a" * 3000, bytes(range(256)) * 3, PROSE], ids=len)
def test_small_inputs_come_back(data, level):
    assert ctwzip.decompress(ctwzip.compress(data, level)) == data


@settings(max_examples=60)
@given(
    st.binary(min_size=1, max_size=40),
    st.integers(1, 9),
    st.sampled_from(list(Kind)[1:]),
    st.sampled_from(TransformNumber),
    st.sampled_from([0, 1, 2, 4, 32, stream.MAX_STRIDE]),
    st.integers(1, stream.MAX_STRANDS),
)
def test_any_plan_restores_any_bytes(unit, copies, kind, number, stride, strands):
    data, plan = unit * copies, Plan(kind, number, stride)
    packed = make_golden.coded(data, plan, Level.FAST, strands)
    read = stream.Stream.read(FieldReader(packed), len(data))
    assert stream.decode(read, Level.FAST, lambda _: None).tobytes() == data


@given(st.lists(st.sampled_from([0, 0xFF, 0xE8, 0xE9, 0x48, 0x8D, 0x05, 0x7F]), max_size=60))
def test_overlapping_addresses_come_back(code):
    addresses = TRANSFORMS[TransformNumber.ADDRESSES]
    symbols = addresses.apply(array(bytes(code)), 0)
    assert addresses.undo(symbols, 0, len(code)).tolist() == code


def test_calls_to_one_place_become_equal():
    code = b"".join(b"\xe8" + struct.pack("<i", 20 - 5 * n) for n in range(1, 9)) + bytes(2)
    symbols = TRANSFORMS[TransformNumber.ADDRESSES].apply(array(code), 0).tobytes()
    assert symbols[:-2] == b"\xe8\0\0\x14\0" * 8


@pytest.mark.parametrize("make", [noise, words])
def test_a_second_copy_costs_next_to_nothing(make):
    once = make(200_001)
    twice = once + b"between" + once
    archive = ctwzip.compress(twice, 1)
    assert len(archive) < len(ctwzip.compress(once, 1)) + 100
    assert ctwzip.decompress(archive) == twice


def test_a_block_of_zeros_is_one_repeat():
    archive = ctwzip.compress(bytes(16 << 20))
    assert len(archive) < 100
    assert ctwzip.decompress(archive) == bytes(16 << 20)


def test_padding_that_is_too_short_to_copy_does_not_hide_a_later_run():
    data = array(b"x" * 96 + bytes(4000) + b"y" + bytes(100_000))
    assert len(repeats.remove(data, find_repeats(data))) < 6000


def test_utf16_of_the_wrong_size_is_refused():
    with pytest.raises(ctwzip.DamagedError, match="wrong size"):
        TRANSFORMS[TransformNumber.UTF16_LE].undo(array("abcd🌳".encode()), 0, 10)


def test_a_full_block_fits_each_levels_memory():
    archive = ctwzip.compress(bytes(16 << 20), 1, memory_limit=300 << 20)
    assert len(ctwzip.decompress(archive, memory_limit=300 << 20)) == 16 << 20
    assert len(ctwzip.compress(bytes(16 << 20), 6, memory_limit=600 << 20)) < 100
    assert len(ctwzip.compress(bytes(16 << 20), 9, memory_limit=2 << 30)) < 100


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 9000), st.integers(1, 3)), max_size=6))
def test_repeats_come_back(parts):
    data = array(b"x" + b"".join(noise(9000, seed)[:size] * n for seed, size, n in parts))
    found = find_repeats(data)
    read = repeats.read(FieldReader(repeats.pack(found)), len(data))
    assert np.array_equal(repeats.restore(repeats.remove(data, found), read, len(data)), data)


def test_progress_adds_up_to_the_block():
    data, steps = words(100_000) + noise(70_000) + bytes(9000), []
    encoded = planning.encode(DEFAULT, data, steps.append)
    assert sum(steps) == len(data) and len(steps) > 3
    blocks.decode(DEFAULT, encoded.payload, len(data), steps.append)
    assert sum(steps) == 2 * len(data)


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
    with pytest.raises(ctwzip.DamagedError, match="not a tree"):
        Decomposition.read(FieldReader(comb.pack()), BYTE_ORDER)


@kernel
def weigh_first_nodes(forests):
    forest = forests[0]
    nodes = lanes.load_row(forest.buckets.words, 1)
    trees.weigh(forest.trees, nodes, trees.estimate(nodes))


def test_the_scan_across_lanes_is_the_ctw_recursion():
    recipe, two = RECIPES[Level.BEST][Kind.BITMAP], Decomposition([0, 1], [True, False, False])
    forests = plant(recipe, 0, two, array(b"\0"), 1, 1).forest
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
    recipes = RECIPES[level]
    assert set(recipes) == set(Kind) - {Kind.STORED}
    assert len({(layout.forest_type(r), layout.strand_type(r)) for r in recipes.values()}) == 1
    for recipe in recipes.values():
        assert len(recipe.lanes) % GROUP == 0
        assert not any(lane.has_parent for lane in recipe.lanes[::GROUP])
        assert all(len(lane.terms) <= TERMS for lane in recipe.lanes)


def test_a_wrong_known_answer_stops_the_writing(monkeypatch):
    monkeypatch.setitem(selfcheck._ANSWERS, DEFAULT, 0)
    selfcheck._check_once.cache_clear()
    with pytest.raises(ctwzip.CtwzipError, match="self-check"):
        ctwzip.compress(PROSE)


@pytest.mark.skipif(not CALGARY.is_dir(), reason="the Calgary corpus is not beside the repository")
@pytest.mark.parametrize(("level", "most"), [(1, 714_000), (6, 650_000), (9, 620_000)])
def test_the_calgary_corpus_stays_small(level, most):
    assert sum(len(ctwzip.compress(path.read_bytes(), level)) for path in CALGARY.iterdir()) <= most
