"""With `ends`, the end of each record is a symbol."""

import json
import random

import pytest

import ctwzip

RNG = random.Random(0)
SESSIONS = [
    ["open", *RNG.choices(["read", "write"], k=RNG.randint(1, 4)), "shut"] for _ in range(80)
]
TEXT = "".join(" ".join(each) + "\n" for each in SESSIONS)
ROWS = "id,event\n" + "".join(f"u{n},{it}\n" for n, each in enumerate(SESSIONS) for it in each)
LETTERS = ["".join(word[0] for word in each) for each in SESSIONS]
FORMS = {
    "lists": (SESSIONS, {}),
    "numbers": ([list(each.encode()) for each in LETTERS], {}),
    "tokens": (TEXT, {"symbols": "tokens", "records": "lines"}),
    "chars": ("\n\n".join(LETTERS), {"symbols": "chars", "records": "lines"}),
    "fasta": ("".join(f">a\n{each}\n" for each in LETTERS), {"symbols": "fasta"}),
    "groups": (ROWS, {"column": "event", "group_by": "id"}),
    "padded rows": (
        "a,b,c,d,e,f\n" + "".join(",".join([*it, *["NA"] * 6][:6]) + "\n" for it in SESSIONS),
        {"across": "a:f", "skip": "NA"},
    ),
    "an alphabet": (SESSIONS, {"alphabet": ["write", "shut", "read", "open"]}),
}


@pytest.mark.parametrize(("data", "options"), FORMS.values(), ids=FORMS)
def test_it_costs_what_a_last_symbol_of_ones_own_does(data, options):
    marked = [[*each, "zzz"] for each in SESSIONS]
    for known, own in (None, None), (data, marked):
        found = ctwzip.stats(data, reference=known, ends=True, **options)
        expected = ctwzip.stats(marked, reference=own)
        assert (found.symbols, found.bits) == (expected.symbols, pytest.approx(expected.bits))
        assert (found.records, found.alphabet[-1]) == (len(SESSIONS), "\n")
    assert ctwzip.profile(data, reference=data, ends=True, **options).bits == pytest.approx(
        found.bits
    )


@pytest.mark.parametrize("name", ["lists", "numbers", "chars"])
def test_the_alphabet_of_a_result_can_be_given_back(name):
    data, options = FORMS[name]
    found = ctwzip.stats(data, ends=True, **options)
    assert ctwzip.stats(data, ends=True, alphabet=found.alphabet, **options) == found


def test_a_gap_is_no_end():
    found = ctwzip.tree(">a\nACNNG\n" * 9, symbols="fasta", skip="N", ends=True, depth=1)
    assert (found.leaves["C"].counts, found.leaves["G"].counts) == ({}, {"\n": 9})
    assert found.end not in found.leaves and found.prediction["A"] > 0.4


def test_a_session_that_stops_early_is_the_oddest_and_is_classified_so():
    options = {**FORMS["tokens"][1], "ends": True}
    (odd,) = ctwzip.score_lines(TEXT + "open read\n", reference=TEXT, top=1, **options)
    assert (odd.text, odd.symbols) == ("open read", 3)
    references = {"long": [["a", "b", "c"]] * 30, "short": [["a", "b"]] * 9}
    assert ctwzip.classify([["a", "b"]], references).best == "long"
    assert ctwzip.classify([["a", "b"]], references, ends=True).best == "short"


def test_each_record_that_is_drawn_starts_afresh_and_is_whole():
    drawn = ctwzip.generate(SESSIONS * 50, 501, seed=1, ends=True)
    assert {(each[0], each[-1]) for each in drawn} == {("open", "shut")}
    assert 501 <= sum(len(each) + 1 for each in drawn) < 530


@pytest.mark.parametrize("name", ["tokens", "chars", "fasta", "groups"])
def test_the_command_draws_records_that_it_reads_back(cli, name):
    data, options = FORMS[name]
    words = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    printed = cli("generate", "--ends", "--seed=1", *words, input=data.encode()).stdout
    drawn = ctwzip.generate(data, seed=1, ends=True, **options)
    back = {"column": "symbol", "group_by": "record"} if name == "groups" else options
    assert ctwzip.stats(printed, **back).bits == pytest.approx(
        ctwzip.stats([list(each) for each in drawn], past=ctwzip.stats(data, **options).past).bits
    )


def test_scoring_records_without_it_gives_a_hint(cli, tmp_path):
    (tmp_path / "a").write_text(TEXT)
    words = ["stats", "a", "--ref", "a", "--symbols", "tokens", "--records", "lines", "--top", "1"]
    assert b"--ends" in cli(*words).stderr
    assert b"--ends" not in cli(*words, "--ends").stderr + cli(*words, "-q").stderr
    assert b"(end): 0.9" in cli("tree", "a", *words[4:8], "--ends").stdout
    assert json.loads(cli("tree", "a", *words[4:8], "--ends", "--json").stdout)["end"] == "\n"


def test_it_needs_records_and_its_own_symbol():
    with pytest.raises(ValueError, match="--ends needs records"):
        ctwzip.stats(b"ab", ends=True)
    with pytest.raises(ValueError, match="--ends needs records"):
        ctwzip.score_lines("ab", reference="ab", ends=True)
    with pytest.raises(ctwzip.CtwzipError, match="stands for a record's end"):
        ctwzip.stats(["a", "\n"], ends=True)
