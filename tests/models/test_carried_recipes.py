"""A recipe in the archive: any sound one works, and a forged one never reaches the kernel."""

import numpy as np
import pytest
from forgery import decode_payload
from goldens import building
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import PROSE

import ctwzip
from ctwzip.fields import pack_varints
from ctwzip.models.forest import coding
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import FROZEN, TERMS, Kind, Lane, Rates, Recipe, Selector, Term
from ctwzip.runtime.arrays import Geometry
from ctwzip.runtime.jit.lanes import GROUP
from ctwzip.wire import carried
from ctwzip.wire.method import Method, Model
from ctwzip.wire.payload import Payload
from ctwzip.wire.stream import MAX_STRIDE, Plan

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


TEXT = PROSE[:600]
FROZEN = FROZEN[Level.FAST][Kind.PROSE]
PARTS = 8 + 2 + 2 + 1 + 8  # of a recipe at the fast level
SELECTOR, MAP, MATCH, RATES = 8, 10, 12, 13  # where each kind of part starts

features = st.sampled_from(FEATURES)
terms = st.builds(Term, features, st.sampled_from([0xFF, 0xF0F00]) | st.integers(0, 2**32 - 1))
lanes_of_a_group = st.tuples(
    *(
        st.builds(Lane, st.lists(terms, min_size=1, max_size=TERMS).map(tuple), has_parent)
        for has_parent in [st.just(False), *[st.booleans()] * (GROUP - 1)]
    )
)
rates = st.tuples(
    *(
        st.sampled_from([carried.rate_of(name, step) for step in (steps[0], steps[30], steps[-1])])
        for name, steps in carried.RATE_STEPS.items()
    )
).map(Rates._make)
selectors = st.builds(Selector, features, features)
recipes = st.builds(
    Recipe,
    lanes_of_a_group,
    st.tuples(selectors, selectors),
    st.tuples(terms, terms),
    st.tuples(st.integers(carried.MIN_ORDER, carried.MAX_ORDER)),
    rates,
)


@settings(max_examples=60)
@given(recipes, st.integers(14, 19), st.integers(1, 3), st.sampled_from([0, 1, 100, MAX_STRIDE]))
def test_any_sound_recipe_restores_its_data(recipe, table_bits, strands, stride):
    plan = Plan(Kind.PROSE, geometry=Geometry(stride), carried=recipe)
    coded = building.coded(TEXT, plan, Level.FAST, strands, table_bits)
    packed = pack_varints(0, 1, 0, len(TEXT)) + coded
    method = Method(Model.FOREST, Level.FAST)
    (read,) = Payload.read(packed, len(TEXT), method).streams
    assert (read.plan, read.table_bits) == (plan, table_bits)
    assert decode_payload(method, packed, len(TEXT)) == TEXT


@given(recipes)
def test_the_notation_reads_back(recipe):
    assert Recipe.parse(str(recipe)).lanes == recipe.lanes


def test_only_the_differences_are_paid_for():
    changed = FROZEN._replace(matches=(9,))
    assert carried.pack(changed, FROZEN) == b"\x00\x08\x00\x09"


def forged(part, value, table_bits=14, parameter=0):
    changed = np.packbits(np.arange(24) == part).tobytes()
    plan = bytes([0x80 + Kind.PROSE, 0, 0, table_bits]) + changed + value
    usual = building.coded(TEXT, Plan(Kind.PROSE), Level.FAST)
    return building.forest_block(
        pack_varints(0, 1, 0, len(TEXT)) + plan + usual[3:], TEXT, parameter
    )


def test_the_forger_can_make_a_sound_archive():
    assert ctwzip.decompress(forged(MATCH, bytes(FROZEN.matches))) == TEXT


@pytest.mark.parametrize(
    ("archive", "error", "cause"),
    [
        (lambda: forged(1, b"\x00"), ctwzip.DamagedError, "1 to 3 terms"),
        (lambda: forged(1, b"\x09\x01\x03"), ctwzip.DamagedError, "1 to 3 terms"),
        (lambda: forged(0, b"\x05\x01\x03"), ctwzip.DamagedError, "outside its group"),
        (lambda: forged(1, b"\x01\x7f\x03"), ctwzip.UnsupportedError, "feature 127"),
        (lambda: forged(SELECTOR, bytes([0, len(FEATURES)])), ctwzip.UnsupportedError, "feature"),
        (lambda: forged(MAP, b"\xff\0\0\0\0"), ctwzip.UnsupportedError, "feature 127"),
        (lambda: forged(MATCH, b"\x02"), ctwzip.DamagedError, "match order is 2"),
        (lambda: forged(MATCH, b"\x21"), ctwzip.DamagedError, "match order is 33"),
        (lambda: forged(PARTS, b""), ctwzip.DamagedError, "padding"),
        (lambda: forged(MATCH, b"\x05", table_bits=13), ctwzip.DamagedError, "table size is 13"),
        (lambda: forged(MATCH, b"\x05", table_bits=20), ctwzip.DamagedError, "from 14 to 19"),
        (lambda: forged(MATCH, b"\x05", 16, 15 << 2), ctwzip.DamagedError, "from 14 to 15"),
        (lambda: forged(MATCH, b"\x05", 14, 25 << 2), ctwzip.UnsupportedError, "parameter 100"),
        (lambda: forged(MATCH, b"\x05", 14, 13 << 2), ctwzip.UnsupportedError, "parameter 52"),
        *(
            (lambda part=part, step=step: forged(part, bytes([step])), ctwzip.DamagedError, name)
            for part, (name, steps) in enumerate(carried.RATE_STEPS.items(), RATES)
            for step in {steps.stop, (steps.start - 1) % 256}
        ),
    ],
)
def test_a_forged_recipe_is_refused_before_any_forest_is_planted(
    archive, error, cause, monkeypatch
):
    archive = archive()
    monkeypatch.delattr(coding, "init_forest")
    with pytest.raises(error, match=cause):
        ctwzip.decompress(archive)
