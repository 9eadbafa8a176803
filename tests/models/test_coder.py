"""constriction writes the stream and our kernel reads it: the two must agree on every bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctwzip.coder import PRECISION, WHOLE, Decoder, Encoder, code_bit
from ctwzip.errors import DamagedError
from ctwzip.jit import kernel


@kernel
def code_all(channel, chances, bits):
    for index in range(bits.size):
        bits[index] = code_bit(channel, chances[index], np.int64(bits[index]))


def encode(chances, bits):
    encoder = Encoder()
    code_all(encoder.channel, np.array(chances, float), np.array(bits, np.uint8))
    return encoder.finish()


def decode(stream, chances):
    decoder, bits = Decoder(stream), np.zeros(len(chances), np.uint8)
    code_all(decoder.channel, np.array(chances, float), bits)
    decoder.finish()
    return bits.tolist()


EXTREMES = [0.0, 1e-300, 1 / WHOLE, 2 / WHOLE, 0.5, 1 - 2 / WHOLE, 1 - 1 / WHOLE, 1.0]
decisions = st.tuples(st.floats(0, 1) | st.sampled_from(EXTREMES), st.integers(0, 1))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(decisions, min_size=1, max_size=200))
def test_any_decisions_come_back(coded):
    chances, bits = zip(*coded, strict=True)
    assert decode(encode(chances, bits), chances) == list(bits)


@pytest.mark.parametrize("ending", [0, 1])
def test_a_carry_through_many_words(ending):
    # Decoding a stream that sits on a word boundary yields decisions that keep the encoder's
    # interval astride that boundary, so it must hold back words until the last ones settle it.
    chances = np.random.default_rng(1).uniform(0.1, 0.9, 3000)
    decoder, bits = Decoder(b"\x80" + bytes(399)), np.zeros(chances.size, np.uint8)
    code_all(decoder.channel, chances, bits)
    bits[-100:] = ending
    stream = encode(chances, bits)
    assert stream[:200] == (b"\x80" + bytes(199) if ending else b"\x7f" + b"\xff" * 199)
    assert decode(stream, chances) == bits.tolist()


def test_the_stream_is_as_long_as_the_ideal_code():
    random = np.random.default_rng(2)
    chances = random.beta(0.2, 0.2, 100_000)
    bits = (random.random(chances.size) < chances).astype(np.uint8)
    encoder = Encoder()
    code_all(encoder.channel, chances, bits)
    ideal = encoder.queued_costs().sum()
    assert ideal == pytest.approx(-np.log2(np.where(bits, chances, 1 - chances)).sum(), rel=1e-4)
    stream = encoder.finish()
    assert ideal <= 8 * len(stream) <= ideal * 1.0001 + 64
    assert decode(stream, chances) == bits.tolist()


def test_an_impossible_outcome_costs_the_precision():
    assert len(encode([0.0] * 400, [1] * 400)) == pytest.approx(400 * PRECISION / 8, abs=8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda stream: stream[:-1], "whole number"),
        (lambda stream: b"", "whole number"),
        (lambda stream: stream[:-12], "too early"),
        (lambda stream: stream + bytes(12), "too long"),
    ],
)
def test_a_stream_of_the_wrong_length_is_refused(change, cause):
    chances = [0.5] * 1000
    with pytest.raises(DamagedError, match=cause):
        decode(change(encode(chances, [0, 1] * 500)), chances)
