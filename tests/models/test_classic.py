"""The classic model against the mathematics that it claims to compute."""

import functools
import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctwzip.errors import DamagedError
from ctwzip.models import classic, classic_limits
from ctwzip.models.classic import bit_at, descend, predict, update
from ctwzip.models.coder import Encoder, code_bit
from ctwzip.runtime.jit import kernel
from ctwzip.runtime.units import MIB
from ctwzip.wire.method import MAX_BLOCK_SIZE, MAX_DEPTH


def encode(data, depth):
    return classic.encode(data, depth, lambda count: None, measure=True)


def decode(payload, size, depth):
    return classic.decode(payload, size, depth, lambda count: None)


def bits_of(data):
    return "".join(f"{byte:08b}" for byte in data)


def pack(bits):
    return np.packbits(np.array([int(bit) for bit in bits], np.uint8))


def count_contexts(bits, depth):
    """Zeros and ones after each context, written most recent bit first."""
    counts, padded = defaultdict(lambda: [0, 0]), "0" * depth + bits
    for position, bit in enumerate(bits):
        context = padded[position : position + depth][::-1]
        for length in range(depth + 1):
            counts[context[:length]][int(bit)] += 1
    return counts


def log2_kt(zeros, ones):
    ln = math.lgamma(zeros + 0.5) + math.lgamma(ones + 0.5) - math.lgamma(zeros + ones + 1)
    return (ln - math.log(math.pi)) / math.log(2)


def batch_bits(counts, depth, context=""):
    """The defining recursion, on final counts: no beta, no order, no pruning."""
    if context not in counts:
        return 0
    estimated = log2_kt(*counts[context])
    if len(context) == depth:
        return -estimated
    split = -sum(batch_bits(counts, depth, context + bit) for bit in "01")
    return 1 - np.logaddexp2(estimated, split)


@kernel
def chance_of_bits(tree, channel, data, start, stop):
    chance = 1.0
    for position in range(start, stop):
        leaf = descend(tree, data, position)
        bit = code_bit(channel, predict(tree, leaf), bit_at(data, position))
        update(tree, leaf, bit)
        chance *= tree.path[0].pw[bit]
    return chance


@pytest.mark.parametrize(
    ("depth", "past", "bits", "expected"),
    [
        (0, "", "0100110", 5 / 2048),
        (3, "010", "0110100", 95 / 32768),
        (3, "110", "0100110", 7 / 2048),
        (3, "110", "01001100", 153 / 65536),
        (2, "10", "011101", 11 / 2048),
    ],
)
def test_published_values(depth, past, bits, expected):
    tree, data = classic._new_tree(2, depth), pack(past + bits)
    chance = chance_of_bits(tree, Encoder().channel, data, len(past), len(past + bits))
    assert chance == pytest.approx(expected, rel=1e-14)


def every_tree(depth, context=""):
    yield [context]
    if len(context) < depth:
        halves = (every_tree(depth, context + bit) for bit in "01")
        yield from (left + right for left, right in itertools.product(*halves))


@functools.cache
def exact_kt(zeros, ones):
    numerator = math.prod(range(1, 2 * zeros, 2)) * math.prod(range(1, 2 * ones, 2))
    return Fraction(numerator, 2 ** (zeros + ones) * math.factorial(zeros + ones))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.binary(min_size=1, max_size=12), st.integers(0, 4))
def test_equals_the_bayes_mixture_over_every_tree(data, depth):
    counts, mixture = count_contexts(bits_of(data), depth), 0
    for leaves in every_tree(depth):
        description = 2 * len(leaves) - 1 - sum(len(leaf) == depth for leaf in leaves)
        mixture += math.prod(exact_kt(*counts[leaf]) for leaf in leaves) / 2**description
    assert encode(data, depth).costs.sum() == pytest.approx(-math.log2(mixture), rel=1e-12)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.binary(min_size=1, max_size=10), st.integers(1, 4), st.sampled_from([1, 9, 64, 255]))
def test_deep_trees_are_exact_and_come_back(piece, repeats, depth):
    data = piece * repeats
    encoded = encode(data, depth)
    expected = batch_bits(count_contexts(bits_of(data), depth), depth)
    assert encoded.costs.sum() == pytest.approx(expected, rel=1e-10)
    assert encoded.warning is None
    assert decode(encoded.payload, len(data), depth) == data


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "source", [{"1": 0.1, "01": 0.3, "00": 0.5}, {"1": 0.901, "01": 0.99, "00": 0.001}]
)
def test_the_redundancy_guarantee(source, seed):
    length, bits, source_cost = 20_000, [0, 0], 0
    for draw in np.random.default_rng(seed).random(length):
        p_one = source["1" if bits[-1] else f"0{bits[-2]}"]
        bits.append(int(draw < p_one))
        source_cost -= math.log2(p_one if bits[-1] else 1 - p_one)
    leaves = len(source)
    allowance = 2 * leaves - 1 + leaves / 2 * math.log2(length) + leaves
    assert encode(pack(bits[2:]).tobytes(), 12).costs.sum() <= source_cost + allowance


def test_a_long_run_of_one_bit():
    size = 1 << 20
    assert encode(bytes(size), 3).costs.sum() == pytest.approx(-log2_kt(8 * size, 0), rel=1e-7)


def test_beta_comes_back_from_far_beyond_a_float():
    # Alternating bits put the root's beta near 2^-40000. Long runs then cancel what the children
    # learned, until the root is the better model again: a clamped beta would switch too early.
    bits = "01" * 20_000 + "0" * 20_000 + "1" * 20_000
    expected = batch_bits(count_contexts(bits, 1), 1)
    assert encode(pack(bits).tobytes(), 1).costs.sum() == pytest.approx(expected, rel=1e-9)


def test_rare_ones_in_a_long_input():
    bits = "".join(np.where(np.random.default_rng(0).random(200_000) < 1e-4, "1", "0"))
    expected = batch_bits(count_contexts(bits, 4), 4)
    assert encode(pack(bits).tobytes(), 4).costs.sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("nodes", [1, 2, 3, 500])
def test_a_full_pool_is_reported_and_loses_nothing(monkeypatch, nodes):
    monkeypatch.setattr(classic_limits, "MAX_NODES", nodes)
    data = b"the tree stops growing, and the counts go on. " * 20
    encoded = encode(data, 24)
    assert "pool is full" in encoded.warning
    assert decode(encoded.payload, len(data), 24) == data


def test_a_pool_that_is_just_large_enough_gives_no_warning():
    assert encode(bytes(range(256)), 4).warning is None


def test_memory_is_bounded():
    assert classic.NODE.itemsize == classic_limits.NODE_SIZE
    assert classic_limits.memory(16 * MIB, MAX_DEPTH) < 600 * MIB
    assert classic_limits.pool_size(MAX_BLOCK_SIZE, MAX_DEPTH) == classic_limits.MAX_NODES


def test_progress_adds_up_across_slices():
    data, steps = np.random.default_rng(0).bytes(5000), []
    payload = classic.encode(data, MAX_DEPTH, steps.append, measure=False).payload
    assert len(steps) > 1
    assert sum(steps) == len(data)
    assert decode(payload, len(data), MAX_DEPTH) == data


def test_a_payload_of_the_wrong_length_is_refused():
    data = np.random.default_rng(0).bytes(200)
    payload = encode(data, 8).payload
    for wrong in (payload[:100], payload + bytes(12)):
        with pytest.raises(DamagedError):
            decode(wrong, len(data), 8)
