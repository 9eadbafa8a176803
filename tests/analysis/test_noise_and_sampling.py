"""Noise is not taken for structure, nor learning for surprise, and samples follow their tree."""

import random

import pytest
from event_log import EVENTS

import ctwzip
from ctwzip.analysis.ctw import sampling
from ctwzip.analysis.warnings import may_be_chance
from ctwzip.cli.reports import tree_views


def test_a_tree_of_noise_says_so_first_and_its_advice_works(noise):
    found = ctwzip.tree(noise[:2000])
    assert len(found.leaves) > 200
    assert found.memoryless_bits == pytest.approx(8 * 2000, abs=10)
    assert "no better than a memoryless model" in next(tree_views.drawing("name", found))
    assert "--stop-prior of 0.1" in found.warnings[0]
    assert list(ctwzip.tree(noise[:2000], stop_prior=0.1).leaves) == [()]


def test_a_tree_that_gains_does_not():
    found = ctwzip.tree(EVENTS)
    assert found.warnings == ()
    assert next(tree_views.drawing("name", found)).startswith("name: ")


def test_a_late_surprise_outranks_the_costlier_start():
    words = [f"w{n}" for n in range(30)] * 60
    words[1500] = "w7"
    found = ctwzip.profile(words, depth=1, window=10)
    assert found.surprises[0].offset == 1500
    assert found.surprises[0].bits < found.windows.bits[:5].min()


def test_a_long_stretch_is_shown_where_it_is_costliest():
    lines = ["GET /items/all 200"] * 400
    lines[333] = "GET DELETE 200"
    worst = ctwzip.profile("\n".join(lines), symbols="tokens", window=150).surprises[0]
    assert (worst.line, worst.peak_line) == (301, 334)
    assert "DELETE" in worst.peak_text and "DELETE" not in worst.text


def test_a_comparison_of_noise_has_no_real_winner():
    found = ctwzip.compare("".join(random.Random(1).choices("ACGT", k=2000)))
    assert found.best.order and may_be_chance(found)
    assert not may_be_chance(ctwzip.compare(EVENTS))


def test_each_block_has_its_own_warm_up():
    data = bytearray(b"all is well here\n" * 300)
    data[4100] = ord("e") ^ 1
    found = ctwzip.profile(bytes(data), model="classic", depth=16, block_size=1700, window=17)
    assert found.surprises[0].line == 242
    assert found.surprises[0].bits < found.windows.bits[200]


@pytest.mark.parametrize("past", ["start", "zeros", "data"])
def test_fitting_a_long_sample_recovers_the_tree(past):
    rng, bits = random.Random(0), "00"
    for _ in range(3000):
        bits += "01"[rng.random() < {"00": 0.5, "10": 0.9}.get(bits[-2:], 0.1)]

    def probabilities(data):
        leaves = ctwzip.tree(data, past=past).leaves
        return {s: leaf.probability("1") for s, leaf in leaves.items() if "^" not in s}

    sample = ctwzip.generate(bits, 200_000, seed=1, past=past)
    assert (len(sample), set(probabilities(bits))) == (200_000, {"1", "01", "00"})
    assert probabilities(sample) == pytest.approx(probabilities(bits), abs=0.01)


def test_a_sample_has_the_probabilities_that_a_leaf_shows():
    sample = ctwzip.generate("aac", 50_000, seed=0, alphabet="abc", depth=0)
    shares = [sample.count(symbol) / len(sample) for symbol in "abc"]
    assert shares == pytest.approx([2.5 / 4.5, 0.5 / 4.5, 1.5 / 4.5], abs=0.01)


def test_a_sample_starts_as_the_records_do():
    assert ctwzip.generate("xyabab\n" * 500, 6, seed=0, records="lines") == "xyabab"


def test_a_seed_fixes_the_sample_however_it_is_cut(monkeypatch):
    sample = ctwzip.generate(EVENTS, seed=5)
    assert (len(sample), set(sample)) == (len(EVENTS), set(EVENTS))
    monkeypatch.setattr(sampling, "_AT_ONCE", 7)
    assert ctwzip.generate(EVENTS, seed=5) == sample != ctwzip.generate(EVENTS, seed=6)


def test_bits_come_back_as_bytes():
    assert set(ctwzip.generate(b"U" * 999, 80, seed=0, symbols="bits", past="data")) == set(b"U")
    with pytest.raises(ValueError, match="multiple of 8"):
        ctwzip.generate(b"U", 9, symbols="bits")
