"""`--past start`, against an explicit mixture of every tree."""

import itertools
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_ctw import START, count_contexts, evidence_bits, log2_kt

import ctwzip


def records_of(size):
    record = st.lists(st.integers(0, size - 1), min_size=2, max_size=8)
    return st.lists(record, min_size=1, max_size=6)


def every_tree(size, depth, stop, context=()):
    """With its prior. A node that splits has one more child, which never does."""
    yield (context,), stop if len(context) < depth else 1
    if len(context) < depth:
        subtrees = [every_tree(size, depth, stop, (*context, symbol)) for symbol in range(size)]
        for choice in itertools.product(*subtrees):
            leaves, priors = zip(*choice, strict=True)
            yield (*sum(leaves, ()), (*context, START)), (1 - stop) * math.prod(priors)


@settings(max_examples=40)
@given(st.data(), st.sampled_from([(2, 3), (3, 2)]), st.sampled_from([0.05, 0.5, 0.9]))
def test_the_evidence_and_every_posterior_are_those_of_the_mixture(data, shape, stop):
    size, depth = shape
    records = data.draw(records_of(size))
    counts, joint = count_contexts(records, size, depth, "start"), {}
    for leaves, prior in every_tree(size, depth, stop):
        listed = frozenset(leaf for leaf in leaves if START not in leaf or leaf in counts)
        joint[listed] = prior * 2 ** sum(log2_kt(counts[each]) for each in leaves if each in counts)
    evidence = sum(joint.values())

    found = ctwzip.tree(records, alphabet=range(size), depth=depth, stop_prior=stop, top=100)
    assert (found.past, found.symbols) == ("start", sum(map(len, records)))
    assert 2**found.log2_evidence == pytest.approx(evidence, rel=1e-9, abs=0)
    posteriors = {frozenset(each.leaves): each.posterior for each in found.trees}
    assert posteriors == pytest.approx({leaves: p / evidence for leaves, p in joint.items()})
    assert found.posterior == pytest.approx(max(joint.values()) / evidence)
    for each in found.trees:
        assert each.bits == pytest.approx(-math.log2(joint[frozenset(each.leaves)]))
        assert sum(leaf.count for leaf in each.leaves.values()) == found.symbols


@settings(max_examples=25)
@given(records_of(3), st.integers(0, 9))
def test_costs_and_the_prediction_are_ratios_of_evidences(records, depth):
    *others, last = records

    def bits(ending):
        return evidence_bits([*others, ending], 3, depth, "start")

    options = {"alphabet": range(3), "depth": depth}
    costs = ctwzip.profile(records, **options).costs
    assert (costs.sum(), costs[-1]) == pytest.approx((bits(last), bits(last) - bits(last[:-1])))
    expected = {symbol: 2 ** (bits(last) - bits([*last, symbol])) for symbol in range(3)}
    assert ctwzip.tree(records, **options).prediction == pytest.approx(expected)


@settings(max_examples=25)
@given(records_of(3), st.permutations(["a", "b", "c"]), st.integers(1, 9))
def test_renaming_the_symbols_changes_nothing(records, names, repeats):
    records, rename = records * repeats, {START: START, **dict(enumerate(names))}
    renamed = [[rename[symbol] for symbol in record] for record in records]
    before, after = (ctwzip.tree(each, depth=4) for each in (records, renamed))
    assert (after.log2_evidence, after.posterior) == pytest.approx(
        (before.log2_evidence, before.posterior)
    )
    assert {context: leaf.count for context, leaf in after.leaves.items()} == {
        tuple(map(rename.get, context)): leaf.count for context, leaf in before.leaves.items()
    }
    scores = ([s.bits for s in ctwzip.compare(each, depth=4).scores] for each in (records, renamed))
    assert next(scores) == pytest.approx(next(scores))


@settings(max_examples=25)
@given(records_of(2))
def test_markov_models_count_the_start_contexts_that_occur(records):
    scores = ctwzip.compare(records, alphabet=range(2), depth=4).scores
    found = {(score.model, score.order): score for score in scores}
    for order in range(5):
        counts = count_contexts(records, 2, order, "start")
        leaves = [context for context in counts if len(context) == order or START in context]
        assert found["kt", order].bits == pytest.approx(-sum(log2_kt(counts[s]) for s in leaves))
        parameters = 2**order + sum(START in context for context in leaves)
        length = sum(map(len, records))
        assert found["bic", order].penalty == pytest.approx(parameters / 2 * math.log2(length))


def test_the_unbounded_tree_stops_at_a_start():
    found = ctwzip.compare([[0, 1]] * 400, depth=2)
    ctw, unbounded = found.scores[-2:]
    assert (found.warnings, unbounded.bits) == ((), pytest.approx(ctw.bits, abs=3))


def test_padding_invents_contexts_and_is_warned_of():
    rng = random.Random(1)
    reads = "".join(f">r\nTG{''.join(rng.choices('ACGT', k=20))}\n" for _ in range(200))
    padded, marked = (ctwzip.tree(reads, symbols="fasta", past=past) for past in (None, "start"))
    assert padded.past == "zeros"
    assert "run of 'A'" in padded.warnings[0] and "--past start" in padded.warnings[0]
    starts = {context: leaf.counts for context, leaf in marked.leaves.items() if "^" in context}
    assert starts == {"^": {"T": 200}, "T^": {"G": 200}}
    assert (max(map(len, marked.leaves)), marked.warnings) == (2, ())
    assert ctwzip.tree("0101000" * 3 + "01" * 300, depth=1).warnings == ()


def test_the_start_is_told_from_a_symbol_that_looks_like_its_mark():
    found = ctwzip.tree("^a^a\n" * 50, records="lines", depth=1)
    assert found.start not in found.alphabet
    assert (found.leaves[found.start].counts, found.leaves["^"].counts) == ({"^": 50}, {"a": 100})


def test_the_start_is_none_of_256_bytes():
    data = bytes(range(256)) * 30
    found = ctwzip.tree(data, depth=1, past="start", stop_prior=0.5)
    assert (found.leaves["^",].counts, found.leaves[0,].counts) == ({0: 1}, {1: 30})
    assert -found.log2_evidence == pytest.approx(evidence_bits([data], 256, 1, "start", 0.5))
