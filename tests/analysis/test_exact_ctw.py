"""Evidence, costs, the most probable trees and the prediction, against their definitions."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_ctw import count_contexts, evidence_and_map_tree, log2_kt

from ctwzip import CtwzipError
from ctwzip.analysis import profile, stats, tree
from ctwzip.analysis.ctw import maximizing

SEQUENCES = Path(__file__).parents[3] / "shared" / "corpora" / "sequences"
seeded = settings(derandomize=True, deadline=None, max_examples=60)


def sequences(size, longest=60):
    return st.lists(st.integers(0, size - 1), min_size=1, max_size=longest)


@pytest.mark.parametrize(
    ("depth", "past_and_data", "probability"),
    [
        (0, "0100110", 5 / 2048),
        (3, "010 0110100", 95 / 32768),
        (3, "110 0100110", 7 / 2048),
        (3, "110 01001100", 153 / 65536),
        (2, "10 011101", 11 / 2048),
    ],
)
def test_published_values(depth, past_and_data, probability):
    found = stats(past_and_data, depth=depth, past="data")
    assert found.bits == pytest.approx(-math.log2(probability), rel=1e-12)
    assert found.symbols == len(past_and_data.split()[-1])


def test_the_published_value_of_one_tree():
    trees = tree("110 0100110", depth=3, past="data", top=26).trees
    (found,) = (each for each in trees if set(each.leaves) == {"1", "01", "00"})
    assert found.parameter_bits + found.data_bits == pytest.approx(-math.log2(9 / 1024))
    assert found.prior == pytest.approx(2**-5)


@pytest.mark.skipif(not SEQUENCES.is_dir(), reason="the public sequences are not downloaded")
@pytest.mark.parametrize(
    ("name", "symbols", "ln_evidence", "leaves", "posterior"),
    [
        (
            "pewee.txt",
            "chars",
            -367.192783198,
            "1 2 00 011 012 020 021 022 0100 0101 0102",
            0.124360382,
        ),
        (
            "MN908947.3.fasta",
            "fasta",
            -39904.109725512,
            "A C GA GC GG GT TA TC TT TGA TGC TGG TGT",
            0.963032471,
        ),
    ],
)
def test_real_sequences(name, symbols, ln_evidence, leaves, posterior):
    found = tree((SEQUENCES / name).read_bytes(), symbols=symbols, depth=10, past="data")
    assert found.log2_evidence * math.log(2) == pytest.approx(ln_evidence, abs=1e-8)
    assert set(found.leaves) == set(leaves.split())
    assert found.posterior == pytest.approx(posterior, abs=1e-9)


@pytest.mark.parametrize(
    "source", [{"1": 0.1, "01": 0.3, "00": 0.5}, {"1": 0.901, "01": 0.99, "00": 0.001}]
)
def test_a_tree_source_is_recovered(source):
    bits = ["0", "0"]
    for draw in np.random.default_rng(0).random(200_000):
        bits.append("01"[bool(draw < source["1" if bits[-1] == "1" else "0" + bits[-2]])])
    leaves = tree("".join(bits[2:])).leaves
    found = {context: leaf.probabilities["1"] for context, leaf in leaves.items()}
    assert found == pytest.approx(source, abs=0.01)


@seeded
@given(st.data(), st.integers(2, 5), st.integers(0, 8), st.integers(1, 8))
def test_agrees_with_the_reference(data, size, depth, repeats):
    symbols = data.draw(sequences(size)) * repeats
    expected = evidence_and_map_tree(symbols, size, depth)
    found = tree(symbols, alphabet=range(size), depth=depth)
    assert found.log2_evidence == pytest.approx(expected.log2_evidence, rel=1e-10)
    assert list(found.leaves) == expected.leaves
    assert found.posterior == pytest.approx(expected.posterior, rel=1e-8)


def every_tree(size, depth, context=()):
    yield (context,)
    if len(context) < depth:
        subtrees = [every_tree(size, depth, (*context, symbol)) for symbol in range(size)]
        yield from (sum(choice, ()) for choice in itertools.product(*subtrees))


@seeded
@given(st.data(), st.sampled_from([(2, 3), (3, 2)]), st.sampled_from([0.05, 0.5, 0.9]))
def test_every_tree_is_ranked_with_its_own_posterior(data, shape, stop_prior):
    size, depth = shape
    symbols = data.draw(sequences(size, longest=25))
    counts, joint = count_contexts([symbols], size, depth), {}
    for leaves in every_tree(size, depth):
        splits, stops = (len(leaves) - 1) // (size - 1), sum(len(s) < depth for s in leaves)
        likelihood = 2 ** sum(log2_kt(counts[leaf]) for leaf in leaves if leaf in counts)
        joint[leaves] = stop_prior**stops * (1 - stop_prior) ** splits * likelihood
    evidence = sum(joint.values())

    found = tree(symbols, alphabet=range(size), depth=depth, stop_prior=stop_prior, top=100)
    assert 2**found.log2_evidence == pytest.approx(evidence, rel=1e-9, abs=0)
    posteriors = [each.posterior for each in found.trees]
    assert posteriors == sorted(posteriors, reverse=True)
    assert sorted(tuple(each.leaves) for each in found.trees) == sorted(joint)
    for each in found.trees:
        expected = joint[tuple(each.leaves)]
        assert each.posterior == pytest.approx(expected / evidence)
        parts = each.tree_bits + each.parameter_bits + each.data_bits
        assert parts == pytest.approx(-math.log2(expected))
        assert sum(leaf.count for leaf in each.leaves.values()) == len(symbols)
    fewer = tree(symbols, alphabet=range(size), depth=depth, stop_prior=stop_prior, top=4)
    assert [each.posterior for each in fewer.trees] == pytest.approx(posteriors[:4])


@seeded
@given(sequences(3, longest=20), st.integers(0, 6), st.sampled_from([None, 0.2]))
def test_costs_and_prediction_are_ratios_of_evidences(symbols, depth, stop_prior):
    options = {"alphabet": range(3), "depth": depth, "stop_prior": stop_prior}
    totals = [stats(symbols[:end], **options).bits for end in range(len(symbols) + 1)]
    assert profile(symbols, **options).costs == pytest.approx(np.diff(totals))
    after = {s: 2 ** (totals[-1] - stats([*symbols, s], **options).bits) for s in range(3)}
    assert tree(symbols, **options).prediction == pytest.approx(after)


def test_bits_are_the_classic_model():
    data = b"two programs, one number. " * 40 + bytes(3000)
    classic = profile(data, model="classic", depth=20)
    exact = profile(data, symbols="bits", depth=20)
    assert exact.costs.reshape(-1, 8).sum(axis=1) == pytest.approx(classic.costs, abs=1e-9)
    assert stats(data, symbols="bits", depth=20).bits == pytest.approx(classic.bits, rel=1e-10)


def test_an_alphabet_too_large_for_the_prior_to_be_a_float():
    size = 1500  # 1 - g is 2^-1499
    symbols = list(range(size)) * 40
    found = tree(symbols, depth=1)
    assert len(found.leaves) == size
    assert found.trees[0].tree_bits == pytest.approx(size - 1)
    assert profile(symbols, depth=1).bits == pytest.approx(-found.log2_evidence)


def test_one_symbol_costs_nothing():
    assert stats("aaaa").bits == pytest.approx(0, abs=1e-12)
    assert tree("aaaa").prediction == {"a": 1}
    assert list(tree("aaaa").leaves) == [""]


def test_a_depth_far_beyond_the_length():
    expected = evidence_and_map_tree([0, 1, 1, 0, 1], 2, 60).log2_evidence
    assert tree("01101", depth=10_000).log2_evidence == pytest.approx(expected)


def test_a_sequence_that_is_all_past_is_refused():
    with pytest.raises(CtwzipError, match="too short"):
        stats("0110", depth=4, past="data")


@pytest.mark.parametrize("empty", [b"", "", " \n", []])
def test_nothing_costs_nothing_and_has_no_tree(empty):
    found = stats(empty)
    assert (found.symbols, found.bits, found.bits_per_symbol) == (0, 0, 0)
    for analysis in (tree, profile):
        with pytest.raises(CtwzipError, match="no symbols"):
            analysis(empty)


def test_a_depth_that_cannot_fit_is_refused():
    repeated = np.tile(np.random.default_rng(0).integers(4, size=20_000), 2)
    with pytest.raises(CtwzipError, match=r"needs \d+ MiB .* lower --depth"):
        stats(repeated, depth=5000, memory_limit=160 << 20)


def test_a_tree_too_large_to_list_is_refused(monkeypatch):
    monkeypatch.setattr(maximizing, "MAX_NODES", 100)
    with pytest.raises(CtwzipError, match="more than 100 nodes"):
        tree("ACGT", depth=5, stop_prior=1e-9)


@pytest.mark.parametrize(
    ("data", "options", "error"),
    [
        ("01", {"depth": -1}, ValueError),
        ("01", {"depth": 10**9}, ValueError),
        ("01", {"stop_prior": 1}, ValueError),
        ("01", {"stop_prior": math.nan}, ValueError),
        ("01", {"past": "ones"}, ValueError),
        ("01", {"symbols": "words"}, ValueError),
        ("01", {"level": 9}, ValueError),
        ("01", {"dept": 3}, TypeError),
        (b"01", {"past": "data"}, ValueError),
        (b"01", {"depth": 3}, ValueError),
        (b"01", {"symbols": "chars", "encoding": "hex"}, ValueError),
        ([0, 1], {"symbols": "bits"}, ValueError),
        ([0.5, 1], {}, TypeError),
        (np.eye(2), {}, TypeError),
        (7, {}, TypeError),
    ],
)
def test_senseless_calls_are_refused(data, options, error):
    with pytest.raises(error):
        stats(data, **options)
