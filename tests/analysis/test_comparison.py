"""Every row of the comparison against its formula, and each mixture on its defining property."""

import bz2
import gzip
import lzma
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_ctw import count_contexts, growing_tree_bits, log2_kt

from ctwzip.analysis import compare, stats
from ctwzip.analysis.ctw import baselines

seeded = settings(derandomize=True, deadline=None, max_examples=40)
ternary = st.lists(st.integers(0, 2), min_size=1, max_size=60)


def table(data, **options):
    return {(score.model, score.order): score.bits for score in compare(data, **options).scores}


def log2_laplace(counts):
    numerator = math.factorial(len(counts) - 1) * math.prod(map(math.factorial, counts))
    return math.log2(numerator) - math.log2(math.factorial(sum(counts) + len(counts) - 1))


def log2_likelihood(counts):
    return sum(count * math.log2(count / sum(counts)) for count in counts if count)


@seeded
@given(ternary, st.integers(0, 6))
def test_markov_rows(symbols, depth):
    found = table(symbols, alphabet=range(3), depth=depth)
    counts = count_contexts([symbols], 3, depth)
    for order in range(depth + 1):
        level = [each for context, each in counts.items() if len(context) == order]
        penalty = 3**order * math.log2(len(symbols))
        assert found["kt", order] == pytest.approx(-sum(map(log2_kt, level)))
        assert found["laplace", order] == pytest.approx(-sum(map(log2_laplace, level)))
        assert found["bic", order] == pytest.approx(penalty - sum(map(log2_likelihood, level)))
    mean = np.mean([2 ** -found["kt", order] for order in range(depth + 1)])
    assert found["bayes", depth] == pytest.approx(-math.log2(mean))
    assert found["ctw", depth] == stats(symbols, alphabet=range(3), depth=depth).bits


@seeded
@given(ternary, st.integers(1, 3), st.sampled_from([0.3, 0.75]))
def test_unbounded_depth_is_the_tree_that_grows_a_node_a_symbol(piece, repeats, stop_prior):
    found = table(piece * repeats, alphabet=range(3), depth=1, stop_prior=stop_prior)
    expected = growing_tree_bits(piece * repeats, 3, stop_prior)
    assert found["ctw-unbounded", None] == pytest.approx(expected)


def test_unbounded_depth_says_when_it_had_to_stop(monkeypatch):
    assert compare("01" * 1000).warnings == ()
    monkeypatch.setattr(baselines, "_UNBOUNDED_STEPS", 0)
    assert "stopped at depth 256" in compare("01" * 1000).warnings[0]


def test_bic_selects_the_order_of_the_source():
    bits = [0, 0]
    for flip in np.random.default_rng(0).random(5000) < 0.1:
        bits.append(bits[-2] ^ int(flip))
    comparison = compare(bits, depth=6)
    assert comparison.bic_order == 2
    assert comparison.best.bits == min(score.bits for score in comparison.scores)


def test_nml_is_a_distribution():
    length, total = 9, 0
    for ones in range(length + 1):
        found = table("1" * ones + "0" * (length - ones), alphabet="01", depth=0)
        total += math.comb(length, ones) * 2 ** -found["nml", 0]
    assert total == pytest.approx(1)


def test_binary_complexity_approaches_its_limit():
    limit = math.log2(10**8 * math.pi / 2) / 2
    assert baselines.binary_complexity(10**8) == pytest.approx(limit, abs=1e-3)


def test_rows_that_do_not_apply_are_left_out():
    binary, dna = ({model for model, _ in table(text)} for text in ("0110", "ACGT"))
    assert binary - dna == {"nml", "logistic"}
    assert not binary & {"ctwzip", "gzip", "bzip2", "xz"}


def test_bytes_are_also_given_to_compressors():
    data = b"a few words, and a few more words. " * 20
    found = table(data, depth=3, model="classic")
    assert found["ctwzip", None] == stats(data, depth=3, model="classic").bits
    for name, module in (("gzip", gzip), ("bzip2", bz2), ("xz", lzma)):
        assert found[name, None] == 8 * len(module.compress(data))


def test_a_penalty_beyond_a_float_leaves_its_row_out():
    found = table(list(range(200)), depth=150)
    assert ("kt", 150) in found
    assert ("bic", 150) not in found
    assert all(map(math.isfinite, found.values()))


def loss(probabilities):
    return -np.log2(probabilities).sum()


def predictions(chances_of_one, bits):
    return np.array([np.where(bits, chance, 1 - chance) for chance in chances_of_one])


def coin(chance, length=20_000):
    return np.random.default_rng(1).random(length) < chance


def test_bayes_is_its_update_rule():
    experts = np.random.default_rng(0).uniform(0.01, 0.99, (4, 200))
    weights, bits = np.full(4, 1 / 4), 0
    for column in experts.T:
        mixed = weights @ column
        weights *= column / mixed
        bits -= math.log2(mixed)
    assert baselines.bayes(experts) == pytest.approx(bits)


def test_bayes_stays_within_its_regret_bound_when_the_winner_starts_badly():
    experts = predictions([0.01, 0.5, 0.99], np.arange(100_000) > 2000)
    best = min(map(loss, experts))
    assert best <= baselines.bayes(experts) <= best + math.log2(3) + 1e-6


def test_soft_bayes_stays_normalised():
    experts, weights = predictions([0.1, 0.5, 0.9], coin(0.3)), np.full(3, 1 / 3)
    baselines.soft_bayes_rule(experts, 0, experts.shape[1], weights, 0.05)
    assert weights.sum() == pytest.approx(1)
    assert weights[0] > weights[2]


@pytest.mark.parametrize("mixture", [baselines.soft_bayes, baselines.linear])
def test_averages_approach_the_best_fixed_one_which_bayes_cannot(mixture):
    experts = predictions([0.1, 0.9], coin(0.3))
    best_mixture = loss(np.array([0.75, 0.25]) @ experts)
    regret = 2 * math.sqrt(experts.size * math.log(2)) / math.log(2) + 1
    assert mixture(experts) <= best_mixture + regret < baselines.bayes(experts)


def test_logistic_mixing_is_more_confident_than_any_of_its_experts():
    bits = coin(0.95)
    experts = predictions([0.6, 0.7], bits)
    assert baselines.logistic(experts) < 1.1 * loss(predictions([0.95], bits))
    assert (
        baselines.linear(experts) >= loss(experts.max(axis=0)) > 1.5 * baselines.logistic(experts)
    )


@pytest.mark.parametrize(
    "mixture", [baselines.bayes, baselines.soft_bayes, baselines.linear, baselines.logistic]
)
def test_every_mixture_is_a_distribution(mixture):
    strings = (np.array(bits) for bits in np.ndindex(2, 2, 2, 2, 2))
    assert sum(2 ** -mixture(predictions([0.2, 0.9], bits)) for bits in strings) == pytest.approx(1)
