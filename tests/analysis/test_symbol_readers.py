"""However a sequence is written down, it is the same sequence."""

import numpy as np
import pytest
from reference_ctw import count_contexts, log2_kt

from ctwzip import CtwzipError
from ctwzip.analysis import profile, stats, tree
from ctwzip.analysis.readers.warnings import detect_format

TEXTS = {
    "chars": "0110é1\n10 01\n0é10\n",
    "tokens": "open,read\nread;clôse\nopen\tread  clôse\n",
    "fasta": ">first é\nACGTAC\nGGTA\n>second\nTTGACA\n",
}
WAYS_TO_SAVE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "big-endian UTF-16": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-le"),
    "unmarked big-endian UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", "\n \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("kind", TEXTS)
def test_the_way_a_file_was_saved_changes_nothing(kind, way):
    assert tree(WAYS_TO_SAVE[way](TEXTS[kind]), symbols=kind) == tree(TEXTS[kind], symbols=kind)


@pytest.mark.parametrize(
    ("kind", "alphabet", "length"),
    [("chars", "0 1 é", 14), ("tokens", "clôse open read", 7), ("fasta", "A C G T", 16)],
)
def test_the_alphabet_is_what_occurs(kind, alphabet, length):
    found = stats(TEXTS[kind], symbols=kind)
    assert (found.alphabet, found.symbols) == (tuple(alphabet.split()), length)


@pytest.mark.parametrize("data", ["café".encode("latin-1"), bytes(64), b"\xff\xfea"])
def test_what_is_not_unicode_asks_for_an_encoding(data):
    with pytest.raises(CtwzipError, match="--encoding"):
        stats(data, symbols="chars")


def test_a_stray_nul_is_a_symbol():
    assert stats(b"ab" * 100 + b"\0", symbols="chars").alphabet == ("\0", "a", "b")


def test_a_named_encoding_is_used():
    with pytest.raises(CtwzipError, match="try another encoding"):
        stats("café".encode(), symbols="chars", encoding="ascii")
    assert stats("café".encode("cp850"), symbols="chars", encoding="cp850") == stats("café")


def test_fasta_folds_case_and_skips_comments():
    assert tree(";note\n>x\nacGt\n;more\nAc\n", symbols="fasta") == tree("ACGTAC")


@pytest.mark.parametrize("past", ["zeros", "data"])
def test_no_context_crosses_from_one_record_to_the_next(past):
    records = ["TTGCATT", "G", "", "CATTGGCAT", ""]
    numbered = [["ACGT".index(base) for base in record] for record in records]
    counts = count_contexts(numbered, 4, 2, past)
    text = "".join(f">record\n{record}\n" for record in records)
    options = {"symbols": "fasta", "depth": 2, "past": past, "stop_prior": 1e-30}
    deepest = sum(log2_kt(each) for context, each in counts.items() if len(context) == 2)
    assert stats(text, **options).bits == pytest.approx(-deepest)
    assert profile(text, **options).bits == pytest.approx(-deepest)
    assert tree(text, **options).leaves["TT"].counts == {"G": 2}


@pytest.mark.parametrize("alphabet", ["TGCA", "t g c a", "T,G,C,A", ["T", "G", "C", "A"]])
def test_a_given_alphabet_sets_the_order_and_the_past(alphabet):
    found = stats("GGTG", symbols="fasta", alphabet=alphabet)
    assert found.alphabet == tuple("TGCA")
    assert found.bits == stats([1, 1, 0, 1], alphabet=range(4)).bits


def test_a_symbol_outside_the_alphabet_is_named_with_its_line():
    with pytest.raises(CtwzipError, match="'N' on line 3 is not in --alphabet"):
        stats(">x\nACGT\nACNT\n", symbols="fasta", alphabet="ACGT")


@pytest.mark.parametrize("alphabet", ["", "0110", ["01"]])
def test_a_senseless_alphabet_is_refused(alphabet):
    with pytest.raises(ValueError, match="alphabet"):
        stats("0110", alphabet=alphabet)


@pytest.mark.parametrize(
    "values", [[-5, 7], [3, 2**40], np.array([0, 2**63], np.uint64), [False, True]]
)
def test_any_integers_are_symbols(values):
    found = stats(np.asarray(values)[[0, 1, 1, 0, 1, 0, 0]])
    assert found.bits == stats("0110100").bits
    assert found.alphabet == tuple(values)


def test_bits_come_most_significant_first_and_always_have_two_symbols():
    assert stats(b"\x61\x0f", symbols="bits") == stats("01100001 00001111")
    assert stats(bytes(4), symbols="bits").alphabet == ("0", "1")


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b">chr1 x\r\nACGTNacgt\r\n", "fasta"),
        (">p\nMKVLA\n".encode("utf-16"), "fasta"),
        (b"0110 1001\n0101\n", "chars"),
        (b"0,1,1,0,1,0,0,1\n", "tokens"),
        (b"> quoted mail\nThanks, that works.\n", None),
        (b"0110 and then prose", None),
        (b"1\n", None),
        (bytes(100), None),
        (b"", None),
    ],
)
def test_plain_cases_are_detected(head, kind):
    found = detect_format(head)
    assert (found and found[1]) == kind
