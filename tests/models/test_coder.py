"""constriction or a kernel writes the stream, and a kernel reads it: all must agree on each bit."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwzip
from ctwzip.errors import DamagedError
from ctwzip.models import coder
from ctwzip.models.coder import PRECISION, WHOLE, Decoder, Encoder, code_bit
from ctwzip.runtime.jit import kernel


@kernel
def code_all(channel, chances, bits):
    for index in range(bits.size):
        bits[index] = code_bit(channel, chances[index], np.int64(bits[index]))


def written_by(writer, chances, bits, step):
    with mock.patch.object(coder, "_writer_class", lambda: writer):
        encoder = Encoder()
    chances, bits = np.array(chances, float), np.array(bits, np.uint8)
    for start in range(0, len(bits), step):
        code_all(encoder.channel, chances[start:][:step], bits[start:][:step])
        encoder.drain()
    return encoder.finish()


def encode(chances, bits):
    """Every test holds the jitted writer to constriction's bytes, where that is installed."""
    stream = written_by(coder._writer_class(), chances, bits, step=1000)
    assert written_by(coder._JittedWriter, chances, bits, step=7) == stream
    return stream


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


def test_constriction_writes_wherever_it_is_installed():
    pytest.importorskip("constriction", exc_type=ImportError)
    assert coder._writer_class() is coder._ConstrictionWriter


def test_streams_end_with_one_word_or_two():
    # The ending takes two words only when the range is barely more than one word wide.
    random, words_ahead = np.random.default_rng(3), set()
    for _ in range(500):
        chances, bits = random.uniform(0.4, 0.6, 32), random.integers(0, 2, 32, np.uint8)
        decoder = Decoder(encode(chances, bits))
        code_all(decoder.channel, chances, decoded := np.zeros_like(bits))
        assert decoded.tolist() == bits.tolist()
        words_ahead.add(decoder._words_left())
    assert words_ahead == {-1, 0}
    assert encode([], []) == b""


def test_without_constriction_the_command_writes_the_same_archive(cli, tmp_path, prose):
    # Slow to fail, so that other threads are waiting for it when it does.
    (tmp_path / "constriction.py").write_text("import time; time.sleep(0.3); raise ImportError")
    archive = cli("--fast", "-T3", "--block-size", "2000", input=prose).stdout
    assert archive == ctwzip.compress(prose, level=1, block_size=2000)


def test_decoding_never_imports_constriction(cli, prose):
    result = cli("-d", input=ctwzip.compress(prose), env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.stdout == prose
    assert "ctwzip.models.coder" in result.message
    assert "constriction" not in result.message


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
