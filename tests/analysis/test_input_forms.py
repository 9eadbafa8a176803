"""Lines, FASTQ, compressed files and .npy: the clean answer, or words that name the option."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from event_log import EVENTS, figures

import ctwzip

CASES = Path(__file__).parents[3] / "shared" / "cases" / "sequences"
LINES = "\n".join(EVENTS) + "\n"
WORDS = LINES.replace("view item", "view")
READS = ["".join(random.Random(n).choices("ACGT", k=30)) for n in range(8)]
FASTA = "".join(f">r\n{read}\n" for read in READS)
FASTQ = "".join(f"@r\n{read}\n+\n@{'+>I' * 9}II\n" for read in READS)
PACKERS = {
    "gzip": lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "ctwzip": lambda data: ctwzip.compress(data, model="classic", depth=4),
}


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def test_a_line_is_a_symbol_or_a_record():
    assert ctwzip.stats(LINES.replace("\n", " \r\n\n"), symbols="lines") == ctwzip.stats(EVENTS)
    records = ctwzip.stats([["a", "b", "b"], ["b", "a"]])
    assert ctwzip.stats("a b b\n\nb,a", symbols="tokens", records="lines") == records
    assert ctwzip.stats("abb\nba\n", records="lines") == records


@pytest.mark.parametrize("kind", ["chars", "tokens", "lines"])
def test_composed_and_decomposed_accents_are_one_symbol(kind):
    apart = unicodedata.normalize("NFD", "é")
    assert ctwzip.stats(f"é\n{apart}\n", symbols=kind).alphabet == ("é",)
    assert ctwzip.stats("é", symbols=kind, alphabet=apart).alphabet == ("é",)


def test_lines_that_are_scored_have_their_accents_composed_too():
    text = unicodedata.normalize("NFD", "ééa\naé\n")
    assert [each.symbols for each in ctwzip.score_lines(text, reference="aéa")] == [3, 2]


@pytest.mark.parametrize(
    ("text", "kind", "option"),
    [
        *(
            ("".join(f"{n}{gap}{word}\n" for n, word in enumerate(WORDS.split())), kind, "--column")
            for gap in ",;\t "
            for kind in ("tokens", "chars", "lines")
        ),
        ("event\n" + WORDS, "tokens", "header"),
        ("value\n" + "0\n1\n" * 20, "chars", "header"),
        ('"0","1",' * 20, "chars", "quotes"),
        ("".join(f'"{word}"\n' for word in WORDS.split()), "tokens", "quotes"),
        (LINES, "tokens", "--symbols lines"),
        ("size\n" + "".join(f"{n * n}\n" for n in range(30)), "tokens", "header"),
        ("cat\n" + "a\nc\nt\n" * 20, "chars", "header"),
        (
            LINES.replace("view item", '"view item"').replace('"view item"\n', "", 40),
            "lines",
            "quotes",
        ),
        (str([1, 2, 2] * 9), "tokens", "brackets"),
        ("1,0,0," * 20, "chars", "--symbols tokens"),
        ("1 10 -1 " * 20, "chars", "--symbols tokens"),
        ("1 2 1.0 2.0", "tokens", "'1' and '1.0' are two symbols"),
        (">a ACGT\n>b ACGT\n", "fasta", "no residues"),
        ("> a quotation\nand the reply to that\n", "fasta", "line 2 holds words"),
        (FASTA + "ef\n" + FASTA, "fasta", "no bases (E, F)"),
        (FASTA + "RXXXX\n", "fasta", "--skip RX "),
        (FASTQ, "chars", "--symbols fasta"),
        (WORDS, "fasta", "not FASTA"),
        (">r\nACGT\n1 ACGT\n", "fasta", "'1' on line 3"),
        (FASTA + "NNNN\n", "fasta", "--skip N "),
        (">protein\nMKN--LVA\n", "fasta", "--skip=- "),
    ],
    ids=lambda value: value[:12],
)
def test_a_likely_misreading_is_warned_of(text, kind, option):
    warnings = ctwzip.stats(text, symbols=kind).warnings
    (warning,) = (each for each in warnings if "occur only once" not in each)
    assert option in warning


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (WORDS, "tokens"),
        (LINES, "lines"),
        ("view item\nadd item\n" * 20, "lines"),
        ("".join(",".join(read) + "\n" for read in READS), "tokens"),
        ("".join(f"{read[:10]} {read[10:20]} {read[20:]}\n" for read in READS), "chars"),
        ('She said "no", and left.\nHe stayed, of course.\nIt rained.\n' * 2, "tokens"),
        (">protein\nMKNNLVA*\n", "fasta"),
        (">codons\nACG TTA GG\n", "fasta"),
        ("0110 1001 " * 30 + "01", "chars"),
        ("[info] up, at last [ok]", "tokens"),
    ],
    ids=range(10),
)
def test_a_plain_sequence_is_not(text, kind):
    assert ctwzip.stats(text, symbols=kind).warnings == ()


def test_fastq_is_read_as_its_bases():
    wrapped = "".join(f"@r\n{r[:9]}\n{r[9:]}\n+r\n{'@' * 9}\n{'+' * 21}\n\n" for r in READS)
    expected = ctwzip.stats(FASTA, symbols="fasta", past="start")
    alone = ctwzip.score_lines(FASTA, reference=FASTA, symbols="fasta", past="start")
    bits = [each.bits for each in alone]
    assert len(bits) == len(READS)
    for text, lines in ((FASTQ, 4), (wrapped, 7)):
        assert ctwzip.stats(text, symbols="fasta") == expected
        scored = ctwzip.score_lines(text, reference=FASTA, symbols="fasta")
        assert [(each.line, each.bits) for each in scored] == [
            (1 + n * lines, each) for n, each in enumerate(bits)
        ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FASTQ[:-9], "read on line 29 is cut short"),
        (FASTQ.replace("II\n", "III\n", 1), "line 1 does not have one quality"),
        (FASTQ + "ACGT\n", "line 33 should start a read"),
        ("@HD\tVN:1.6\n@SQ\tSN:chr1\n", "neither FASTA nor FASTQ"),
        (FASTA.rstrip() + FASTA, "line 16 has a '>' header in its middle"),
    ],
    ids=range(5),
)
def test_broken_fasta_and_fastq_are_refused(text, words):
    with pytest.raises(ctwzip.CtwzipError, match=words):
        ctwzip.stats(text, symbols="fasta")


@pytest.mark.parametrize("past", ["start", "zeros", "data"])
def test_a_skipped_run_ends_a_record(past):
    gapped, options = ">r\nNN" + "n-N".join(READS) + "\n", {"symbols": "fasta", "past": past}
    assert ctwzip.stats(gapped, skip="N-", **options) == ctwzip.stats(FASTA, **options)
    (scored,) = ctwzip.score_lines(gapped, reference=FASTA, skip="N-", **options)
    assert scored.bits == pytest.approx(ctwzip.stats(FASTA, reference=FASTA, **options).bits)


def test_offsets_count_what_was_skipped():
    found = ctwzip.profile("NNAC\nNNNGT", skip="N", window=2)
    assert (found.windows.offsets.tolist(), found.windows.lines.tolist()) == ([2, 7], [1, 2])
    assert ctwzip.stats("NN", skip="N").symbols == 0


@pytest.mark.parametrize("name", PACKERS)
def test_a_compressed_file_is_opened_unless_it_is_read_as_bytes(name):
    plain, options = FASTA.encode(), {"symbols": "fasta", "depth": 3}
    packed = PACKERS[name](plain)
    assert ctwzip.stats(packed, **options) == ctwzip.stats(plain, **options)
    expected = list(ctwzip.score_lines(plain, reference=plain, **options))
    assert len(expected) == len(READS)
    assert list(ctwzip.score_lines(io.BytesIO(packed), reference=packed, **options)) == expected
    with pytest.raises(ctwzip.CtwzipError, match=f"{name}|truncated"):
        ctwzip.stats(packed[:-20], **options)
    classic = {"model": "classic", "depth": 1}
    measured = ctwzip.stats(packed, **classic)
    assert (measured.symbols, measured.warnings) == (len(packed), ())
    results = (
        ctwzip.tree(packed),
        ctwzip.compare(packed, **classic),
        ctwzip.profile(packed, **classic),
    )
    assert all(f"compressed ({name})" in " ".join(each.warnings) for each in results)


def test_what_unpacks_beyond_memory_is_refused():
    with pytest.raises(ctwzip.MemoryLimitError, match="unpacks to"):
        ctwzip.stats(gzip.compress(b"A" * 9_000_000), symbols="chars", memory_limit=200 << 20)


def test_npy_is_read_as_its_values():
    numbers = np.unique(EVENTS, return_inverse=True)[1]
    for array in (numbers, numbers.astype(">f4")[:, None], np.array(EVENTS), numbers.astype("S1")):
        assert figures(npy(array), symbols="tokens") == figures(EVENTS)
    assert figures(gzip.compress(npy(numbers)), symbols="chars") == figures(EVENTS)
    rows = numbers.reshape(-1, 10)
    assert figures(npy(rows), symbols="tokens", records="lines") == figures(rows.tolist())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (npy(np.eye(3)), "--records lines"),
        (npy(np.array([0.5])), "not a whole number"),
        (npy(np.array([None])), "Python objects"),
        (npy(np.arange(9))[:-5], "cannot read this .npy"),
        (b"PK\x03\x04 a spreadsheet", "zip file; unpack it"),
        (gzip.compress(tarfile.TarInfo("events").tobuf() + b"a b " * 20_000), "tar archive"),
    ],
    ids=range(6),
)
def test_other_files_are_refused_with_the_cause(data, words):
    with pytest.raises(ctwzip.CtwzipError, match=words):
        ctwzip.stats(data, symbols="tokens")


@pytest.mark.skipif(not CASES.is_dir(), reason="the collected cases are not downloaded")
def test_the_collected_cases():
    clean = figures(CASES / "clean.txt", symbols="tokens")
    for name, options in {
        "header.csv": {"column": "event"},
        "multi.tsv": {"column": 3},
        "quoted.csv": {"column": 1},
        "spaces.txt": {"symbols": "lines"},
        "events.npy": {"symbols": "tokens"},
        "numbers.txt": {"symbols": "tokens"},
    }.items():
        assert figures(CASES / name, **options) == clean
    for name in ("plain.fa.gz", "reads.fastq", "nrun.fa"):
        found = ctwzip.stats(CASES / name, symbols="fasta", skip="N")
        assert (found.symbols, round(found.bits_per_symbol, 4)) == (3000, 2.0044)
    assert 201 in [each.line for each in ctwzip.profile(CASES / "planted.log").surprises]
