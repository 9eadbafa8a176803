"""The numbers in docs/how-it-works.md are those that the forest computes."""

import math
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ctwzip.models.coder import Encoder
from ctwzip.models.forest import trees
from ctwzip.models.forest.decomposition import TEXT_ORDER, Decomposition
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET, code_some
from ctwzip.models.forest.recipe import FROZEN, Kind
from ctwzip.models.forest.table import TOP_OF_BUCKET
from ctwzip.runtime.arrays import Geometry, count_symbols

WRAPPED = (Path(__file__).parents[2] / "docs/how-it-works.md").read_text("utf-8")
PAGE = " ".join(WRAPPED.split())
TEXT = "So how much wood would a woodchuck chuck if a woodchuck could chuck wood"
AT = TEXT.rindex("k")
RECIPE = FROZEN[Level.FAST][Kind.PROSE]
DEPTH = 4  # of the first tree


@pytest.fixture(scope="module")
def decision():
    """The last decision of the last `k`. It is the only one in its call of the kernel."""
    symbols = np.frombuffer(TEXT.encode(), np.uint8)
    tree = Decomposition.balanced(count_symbols(symbols), TEXT_ORDER)
    config = Config(Level.FAST, RECIPE, Geometry(), tree, len(TEXT), Level.FAST.shape.table_bits)
    memory, encoder = init_forest(config, symbols), Encoder()
    owners, by_matcher = np.empty(DECISIONS_IN_BUCKET, np.uint32), set()
    while (position := int(memory.strands[0]["position"])) <= AT:
        if memory.strands[0]["is_sure"]:
            by_matcher.add(position)
        before = deepcopy(memory)
        made = code_some(memory, encoder.channel, owners)
    assert made == 1

    forest = memory.forest[0]
    homes, rows = forest["buckets"]["homes"] + TOP_OF_BUCKET, forest["mixer"]["rows"]
    inputs = forest["mixer"]["inputs"]

    def state(memory):
        nodes, mixer = memory.table[homes].view(np.uint32), memory.forest[0]["mixer"]
        passed = ((nodes >> trees.PASSED_SHIFT) % trees.PASSED_STEPS + 0.5) / trees.PASSED_STEPS
        return SimpleNamespace(
            counts=nodes & trees.MAX_COUNT,
            pe=((nodes >> trees.ESTIMATE_SHIFT) + 0.5) / trees.ESTIMATE_STEPS,
            beta=1 / passed - 1,
            weights=mixer["weights"].reshape(-1, *inputs.shape)[rows].sum(axis=0),
        )

    return SimpleNamespace(
        old=state(before),
        new=state(memory),
        pw=forest["trees"]["weighted"],
        inputs=inputs,
        bits=encoder.queued_costs()[-1],
        paths=tree.tables()[0],
        by_matcher=by_matcher,
    )


def context(lane):
    return TEXT[AT - lane : AT]


def label(lane):
    return f"`{context(lane)}`" if lane else "empty"


def assert_shown(*cells):
    assert f"| {' | '.join(cells)} |" in PAGE


def test_the_text_the_recipe_and_the_decisions(decision):
    assert f"    {TEXT}\n    {' ' * AT}^\n" in WRAPPED
    assert all(f"`{tree}`" in PAGE for tree in RECIPE.trees)
    for letter in "hk":
        path = decision.paths[ord(letter)]
        assert f"`{letter}` is {' '.join(str(path >> depth & 1) for depth in range(4))}" in PAGE


@pytest.mark.parametrize("lane", range(DEPTH + 1))
def test_the_nodes_of_the_first_tree(decision, lane):
    old, new = decision.old, decision.new
    seen = [
        letter
        for at, letter in enumerate(TEXT[:AT])
        if letter in "hk" and TEXT[:at].endswith(context(lane)) and at not in decision.by_matcher
    ]
    a, b = seen.count("h"), seen.count("k")
    assert a + b == old.counts[lane]
    assert old.pe[lane] == pytest.approx((b + 0.05) / (a + b + 0.1), abs=0.001)
    beta, new_beta = (f"{each.beta[lane]:.2f}" if lane < DEPTH else "leaf" for each in (old, new))
    pe, pw = f"{old.pe[lane]:.3f}", f"{decision.pw[lane]:.3f}"
    assert_shown(str(lane), label(lane), str(a), str(b), pe, beta, pw)

    weights = f"{old.weights[0, lane]:.3f} → {new.weights[0, lane]:.3f}"
    betas = f"{beta} → {new_beta}" if lane < DEPTH else beta
    assert_shown(str(lane), label(lane), f"{pe} → {new.pe[lane]:.3f}", betas, weights)


def test_the_weighting_at_the_root(decision):
    beta, pe, (pw, child, *_) = decision.old.beta[0], decision.old.pe[0], decision.pw
    assert pw == pytest.approx((beta * pe + child) / (beta + 1))
    assert f"({beta:.2f} \N{MULTIPLICATION SIGN} {pe:.3f} + {child:.3f})" in PAGE
    assert f"/ {beta + 1:.2f} = {pw:.3f}" in PAGE


def test_the_mixer(decision):
    inputs, weights = decision.inputs, decision.old.weights
    for lane, pw in enumerate(decision.pw):
        terms = (f"{inputs[kind, lane]:.2f} | {weights[kind, lane]:.3f}" for kind in range(2))
        assert_shown(f"{pw:.3f}", *terms)
    p = 2**-decision.bits
    assert f"add up to {(inputs * weights).sum():.2f}" in PAGE
    assert f"`p` = {p:.3f}" in PAGE
    assert f"**{decision.bits:.2f} bits**" in PAGE
    assert f"cost {-math.log2(1 - p):.2f}" in PAGE
    assert f"alone would have spent {-math.log2(decision.pw[0]):.2f}" in PAGE
    rate = (decision.new.weights - weights)[0, DEPTH] / inputs[0, DEPTH] / (1 - p)
    assert f"1 - {p:.3f} = {1 - p:.3f}" in PAGE and f"here {rate:.3f}" in PAGE
