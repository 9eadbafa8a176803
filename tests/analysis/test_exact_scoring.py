"""Exact CTW after a reference, against the plain-Python definition."""

import io
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_ctw import evidence_bits

import ctwzip

MODELS = st.fixed_dictionaries(
    {
        "depth": st.integers(0, 5),
        "past": st.sampled_from(["zeros", "data", "start"]),
        "stop_prior": st.sampled_from([None, 0.1, 0.9]),
    }
)
REFERENCES = st.text("bcd", min_size=6, max_size=120)
TEXTS = st.text("abcdef", max_size=25)


def held_out(before, both, alphabet, model):
    def bits(records):
        numbered = [list(map(alphabet.index, record)) for record in records]
        return evidence_bits(numbered, len(alphabet), **model)

    return pytest.approx(bits(both) - bits(before), abs=1e-8)


def after(known, text, model):
    return [known, text] if model["past"] == "start" else [known + text]


def known_first(known, text):
    return sorted(set(known)) + sorted(set(text) - set(known))


def fasta(records):
    return "".join(f">r{n}\n{each[:9]}\n{each[9:]}\n" for n, each in enumerate(records))


@pytest.mark.parametrize(("more", "odds"), [("0", 153 / 224), ("1", 71 / 224)])
def test_a_published_prediction(more, odds):
    """After the past 110, 0100110 has probability 7/2048, and 01001100 has 153/65536."""
    options = {"reference": "110 0100110", "depth": 3, "past": "data"}
    assert ctwzip.stats(more, **options).bits == pytest.approx(-math.log2(odds))
    assert next(ctwzip.score_lines(more, **options)).bits == pytest.approx(-math.log2(odds))


@settings(max_examples=40)
@given(REFERENCES, TEXTS.filter(bool), MODELS)
def test_a_file_costs_the_evidence_of_both_less_that_of_the_reference(known, text, model):
    alphabet = sorted(set(known + text))
    found = ctwzip.stats(text, reference=known, **model)
    assert (found.symbols, list(found.alphabet)) == (len(text), alphabet)
    assert found.bits == held_out([known], after(known, text, model), alphabet, model)
    profile = ctwzip.profile(text, reference=known, **model)
    assert (profile.costs.size, profile.windows.offsets[0]) == (len(text), 0)
    assert profile.costs[0] == held_out([known], after(known, text[0], model), alphabet, model)
    assert profile.bits == pytest.approx(found.bits, abs=1e-8)


@settings(max_examples=60)
@given(REFERENCES, st.lists(TEXTS, min_size=1, max_size=5), MODELS)
def test_each_line_follows_the_reference_alone(known, texts, model):
    lines = ctwzip.score_lines("\n".join(texts) + "\n", reference=known, **model)
    assert [(each.line, each.symbols, each.text, each.bits) for each in lines] == [
        (
            n,
            len(text),
            text,
            held_out([known], after(known, text, model), known_first(known, text), model),
        )
        for n, text in enumerate(texts, 1)
    ]


@settings(max_examples=40)
@given(st.lists(REFERENCES, min_size=1, max_size=3), st.lists(TEXTS, max_size=4), MODELS)
def test_no_context_crosses_fasta_records(known, texts, model):
    options = {"symbols": "fasta", **model}
    skipped = model["depth"] * (model["past"] == "data")
    lines = ctwzip.score_lines(fasta(texts), reference=fasta(known), **options)
    alphabets = [known_first("".join(known), text) for text in texts]
    assert [(each.line, each.text, each.symbols, each.bits) for each in lines] == [
        (
            3 * n + 1,
            f">r{n}",
            max(0, len(text) - skipped),
            held_out(known, [*known, text], alphabets[n], model),
        )
        for n, text in enumerate(texts)
    ]
    texts = [*texts, "abcdef"]
    whole = ctwzip.stats(fasta(texts), reference=fasta(known), **options)
    assert whole.bits == held_out(known, known + texts, "abcdef", model)


@settings(max_examples=30)
@given(REFERENCES, st.text("cde", min_size=6), TEXTS.filter(bool), MODELS)
def test_classes_share_one_alphabet(first, second, text, model):
    alphabet, references = known_first(first + second, text), {"one": first, "two": second}
    expected = {
        name: held_out([known], after(known, text, model), alphabet, model)
        for name, known in references.items()
    }
    assert ctwzip.classify(text, references, **model).bits == expected
    assert next(ctwzip.classify_lines(text, references, **model)).bits == expected


def test_a_long_record_can_overturn_what_the_reference_made_all_but_certain():
    rng = random.Random(3)
    known = "".join(rng.choices("ACGT", k=4000))
    text, model = "AACCGGTTACGT" * 500, {"depth": 3}
    (line,) = ctwzip.score_lines(text, reference=known, **model)
    assert line.bits == held_out([known], [known + text], "ACGT", model)


@pytest.mark.parametrize("kind", ["bits", "tokens"])
def test_a_line_costs_what_it_would_as_a_file(kind):
    rng = random.Random(4)
    known = " ".join(f"w{rng.randrange(400)}" for _ in range(3000)).encode()
    texts = [b" ".join(known.split()[99:120]) + b"\n", b"\n", "w7 zébra w7 zoo zébra\n".encode()]
    lines = ctwzip.score_lines(io.BytesIO(b"".join(texts)), reference=known, symbols=kind)
    alone = [ctwzip.stats(text, reference=known, symbols=kind) for text in texts]
    assert [(each.symbols, each.bits) for each in lines] == [
        (each.symbols, pytest.approx(each.bits)) for each in alone
    ]


def test_arrays_have_arrays_as_references():
    known, data = np.array([5, -2, 5, 5] * 9), [5, 5, 70, -2]
    expected = held_out([list(known)], [[*known, *data]], [-2, 5, 70], {"depth": 2})
    assert ctwzip.stats(data, reference=known, depth=2).bits == expected
    found = ctwzip.classify(data, {"flat": [-2] * 30, "own": known}, depth=2)
    assert (found.best, found.bits["own"]) == ("own", expected)


def test_the_files_of_a_directory_are_each_decoded_and_follow_one_another(tmp_path):
    (tmp_path / "b").write_bytes("down up up".encode("utf-16"))
    (tmp_path / "a").write_bytes(b"up down up")
    (tmp_path / "c").touch()
    options = {"symbols": "tokens", "depth": 4, "past": "data"}
    found = ctwzip.stats("up down", reference=ctwzip.Reference(tmp_path), **options)
    assert found == ctwzip.stats("up down", reference="up down up down up up", **options)


def test_a_given_alphabet_holds_for_every_line():
    model = {"depth": 2}
    lines = ctwzip.score_lines("ab\n" * 30_000 + "ax", reference="abba", alphabet="cba", **model)
    assert next(lines).bits == held_out(["abba"], ["abbaab"], "cba", model)
    with pytest.raises(ctwzip.CtwzipError, match="'x' on line 30001 is not in --alphabet"):
        list(lines)
