"""Lines and files scored against references, from Python and through the real command."""

import csv
import gzip
import io
import json
import random
import sys

import benchmark_classify
import pytest

import ctwzip
from ctwzip.analysis.scoring import compressor


def log(seed, count):
    """Lines of many lengths, whose random ids cost far more than the odd line does."""
    rng = random.Random(seed)
    lines = []
    for _ in range(count):
        digits = rng.choice([4, 4, 4, 8, 16, rng.randrange(40, 90)])
        token = "".join(rng.choices("0123456789abcdef", k=digits))
        lines.append(f"INFO web-{rng.randrange(3)} GET /items/{token} status=200\n")
    return lines


ODD = "WARN web-1 PUT /items/12ab status=507\n"
YESTERDAY = "".join(log(1, 300)).encode()
TODAY = "".join([*log(2, 120), ODD, *log(3, 180)])
KNOWN = ctwzip.Reference(YESTERDAY)


class Trickle(io.RawIOBase):
    def __init__(self, data):
        self.rest = io.BytesIO(data)

    def read(self, size):
        return self.rest.read(3)


@pytest.fixture(autouse=True)
def files(tmp_path, prose):
    (tmp_path / "yesterday").write_bytes(YESTERDAY)
    (tmp_path / "today").write_bytes(TODAY.encode())
    (tmp_path / "prose").write_bytes(prose)
    (tmp_path / "empty").touch()
    (tmp_path / "latin").write_bytes(b"caf\xe9\n")


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_stats_predicts_the_archive_and_the_profile_agrees():
    data = TODAY.encode()
    found = ctwzip.stats(data, reference=KNOWN)
    assert found.compressed_size == len(ctwzip.compress(data, reference=KNOWN))
    assert found.bits < ctwzip.stats(data).bits
    profile = ctwzip.profile(data, reference=KNOWN)
    assert (profile.costs.size, profile.bits) == (len(data), pytest.approx(found.bits))


@pytest.mark.filterwarnings("ignore:.*looks like a table")
@pytest.mark.parametrize("kind", ["bytes", "chars"])
def test_the_odd_line_comes_first_though_it_is_not_the_costliest(kind):
    first, second = ctwzip.score_lines(TODAY, reference=KNOWN, symbols=kind, top=2)
    assert (first.line, first.text) == (121, ODD.strip())
    assert first.excess > second.excess > 0
    everything = list(ctwzip.score_lines(TODAY, reference=KNOWN, symbols=kind))
    assert everything[120].bits == first.bits < max(each.bits for each in everything)


def test_excess_is_over_the_median_and_a_line_of_rare_length_is_not_its_own_baseline():
    lines = ["abab"] * 500 + ["", "bbbb", "aabbbaabb"] + ["abab"] * 500
    options = {"reference": "ab" * 100, "depth": 2}
    usual, short, long = ctwzip.score_lines("abab\nbbbb\naabbbaabb", **options)
    ranked = ctwzip.score_lines("\n".join(lines), top=3, **options)
    assert [(each.line, each.excess) for each in ranked] == [
        (503, pytest.approx(long.bits - 9 * usual.bits_per_symbol)),
        (502, pytest.approx(short.bits - usual.bits)),
        (1, pytest.approx(0)),
    ]


def test_a_line_of_bytes_costs_the_same_wherever_it_stands():
    lines = [ODD, "\n", *log(5, 3), ODD]
    found = list(ctwzip.score_lines("".join(lines).encode(), reference=KNOWN))
    assert [each.symbols for each in found] == list(map(len, lines))
    alone = [next(ctwzip.score_lines(line.encode(), reference=KNOWN)).bits for line in lines]
    assert [each.bits for each in found] == alone


def test_threads_change_nothing():
    data = TODAY.encode() * 2
    alone = list(ctwzip.score_lines(data, reference=KNOWN, threads=1))
    assert len(alone) == data.count(b"\n")
    assert list(ctwzip.score_lines(data, reference=KNOWN, threads=3)) == alone


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked": lambda text: text.encode("utf-16-be"),
    "returns": lambda text: text.replace("\n", "\r").encode(),
    "dos": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "unfinished": lambda text: text[:-1].encode(),
}


@pytest.mark.filterwarnings("ignore:.*looks like FASTA")
@pytest.mark.parametrize("kind", ["bytes", "tokens", "fasta"])
@pytest.mark.parametrize("form", SAVED)
def test_how_text_was_saved_changes_nothing(form, kind):
    known, text = ">one\nACGT TGCA\nAC\n" * 5, ">twö\nACGT\n\nTGCA\n>three\nGG AC\n"
    options, save = {"symbols": kind}, SAVED[form]
    expected = list(ctwzip.score_lines(text.encode(), reference=known.encode(), **options))
    assert len(expected) == (2 if kind == "fasta" else 6)
    assert (
        list(ctwzip.score_lines(Trickle(save(text)), reference=save(known), **options)) == expected
    )


@pytest.mark.parametrize("pack", [gzip.compress, ctwzip.compress])
def test_a_compressed_log_or_reference_is_opened(pack):
    expected = list(ctwzip.score_lines(TODAY.encode(), reference=KNOWN))
    assert len(expected) == TODAY.count("\n")
    assert list(ctwzip.score_lines(pack(TODAY.encode()), reference=pack(YESTERDAY))) == expected


def test_a_long_reference_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(compressor, "_MOST_HELD", 10)
    assert compressor._thinned(bytes([n]) for n in range(70)) == bytes(range(0, 70, 8))


def test_binary_data_is_classified_as_it_is(noise):
    data = noise[:2000] + b"\r\n"
    found = ctwzip.classify(data, {"log": KNOWN, "noise": noise})
    assert (found.symbols, found.best) == (len(data), "noise")
    assert found.margin == found.bits["log"] - found.bits["noise"]


def test_each_block_of_a_long_file_follows_the_reference_afresh(prose):
    references, block = {"log": KNOWN, "prose": ctwzip.Reference(prose)}, ODD.encode()
    once = ctwzip.classify(block, references)
    thrice = ctwzip.classify(block * 3, references, block_size=len(block))
    assert thrice.bits == {name: pytest.approx(3 * bits) for name, bits in once.bits.items()}


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ctwzip.stats(b"a", reference="notes.txt"), TypeError, "Reference\\(path\\)"),
        (lambda: ctwzip.stats([1], reference=b"a"), TypeError, "array"),
        (lambda: ctwzip.stats(b"a", reference=b"a", model="classic"), ValueError, "bits"),
        (lambda: ctwzip.stats("a", reference=" "), ctwzip.CtwzipError, "reference: it is empty"),
        (lambda: ctwzip.stats("a", reference="ab", past="data"), ctwzip.CtwzipError, "too short"),
        (lambda: ctwzip.classify("a", {"one": "a"}), ValueError, "two"),
        (lambda: ctwzip.classify("a", ["a", "b"]), TypeError, "mapping"),
        (lambda: ctwzip.classify("", {"a": "a", "b": "b"}), ctwzip.CtwzipError, "^it is empty"),
        (lambda: ctwzip.score_lines(io.StringIO(), reference=b"a"), TypeError, "binary file"),
        (lambda: ctwzip.score_lines("a", reference="a", top=0), ValueError, "top"),
        (
            lambda: list(ctwzip.score_lines(b"a", reference=b"a", memory_limit=1 << 20)),
            ctwzip.MemoryLimitError,
            "limit is 1 MiB",
        ),
        (
            lambda: list(
                ctwzip.score_lines(
                    Trickle(b"a\nb\n\xc3\xa9\xe9.."), reference=b"a", symbols="chars"
                )
            ),
            ctwzip.CtwzipError,
            "not UTF-8 text at byte 6",
        ),
    ],
)
def test_what_cannot_be_scored_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_the_command_prints_lines_as_json_csv_and_a_table(cli):
    options = ("stats", "--ref", "yesterday", "--each-line")
    rows = objects(cli(*options, "--json", "today"))
    assert [(row["line"], row["bits"], row["bits_per_symbol"]) for row in rows] == [
        (each.line, each.bits, each.bits_per_symbol)
        for each in ctwzip.score_lines(TODAY.encode(), reference=KNOWN)
    ]
    hostile = b'a,"b"\x1b\n'
    printed = cli(*options, "--csv", "--top", "1", "today", "empty", "-", input=hostile).stdout
    assert [
        (r["file"], r["line"], r["text"]) for r in csv.DictReader(io.StringIO(printed.decode()))
    ] == [
        ("today", "121", ODD.strip()),
        ("(stdin)", "1", 'a,"b"\\x1b'),
    ]
    _, _, row = cli(*options, "--top", "1", "today").stdout.decode().splitlines()
    assert row.split()[:3] == ["121", str(len(ODD)), f"{rows[120]['bits']:.1f}"]


@pytest.mark.posix
def test_a_line_is_answered_before_the_next_arrives(cli):
    process = cli.start("stats", "--ref", "yesterday", "--each-line", "--json")
    for number in (1, 2):
        process.stdin.write(ODD.encode())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["line"] == number


def test_the_command_classifies_files_and_lines(cli, prose):
    options, sentence = (
        ("classify", "--ref", "prose", "--ref", "yesterday"),
        b"each leaf of a tree\n",
    )
    result = cli(*options, "--json", "today", "missing", "-", input=sentence, status=1)
    today, piped = objects(result)
    assert (today["file"], today["best"], piped["best"]) == ("today", "yesterday", "prose")
    assert piped["bits"] == ctwzip.classify(sentence, {"prose": prose, "yesterday": KNOWN}).bits
    assert piped["margin"] == piped["bits"]["yesterday"] - piped["bits"]["prose"]
    rows = objects(cli(*options, "--json", "--each-line", input=ODD.encode() + sentence))
    assert [(row["line"], row["best"]) for row in rows] == [(1, "yesterday"), (2, "prose")]
    assert rows[1]["bits"] == piped["bits"]
    verdict = cli(*options, input=sentence).stdout.decode().splitlines()[0]
    assert verdict == f"(stdin): prose, by {piped['margin']:.1f} bits"
    table = cli(*options, "--each-line", "--symbols", "tokens", input=b"\n" + sentence).stdout
    assert [row.split()[:2] for row in table.decode().splitlines()[2:]] == [
        ["1", "-"],
        ["2", "prose"],
    ]


def test_a_page_shows_only_the_file_and_never_replaces_the_reference(cli, tmp_path):
    options = ("stats", "--symbols", "tokens", "--ref", "prose", "-f", "--html")
    (found,) = objects(cli(*options, "page", "--json", input=b"a tree of spruce"))
    assert found["symbols"] == 4
    page = (tmp_path / "page").read_text(encoding="utf-8")
    assert "spruce" in page and "weighs" not in page
    before = (tmp_path / "prose").read_bytes()
    assert "change the reference" in cli.fails(*options, "prose", "today")
    with open(tmp_path / "prose", "ab") as appended:
        assert "change the reference" in cli.fails("stats", "--ref", "prose", stdout=appended)
    assert (tmp_path / "prose").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("stats --each-line", 2, "need a --ref"),
        ("stats --ref prose --compare", 2, "takes no --ref"),
        ("stats --ref prose --top 3 --window 9", 2, "separate reports"),
        ("stats --ref prose --ref today", 2, "ctwzip classify"),
        ("stats --ref prose --model classic", 2, "--symbols bits"),
        ("classify --ref prose --ref prose", 2, "two or more different"),
        ("stats --ref missing", 1, "missing: cannot be the reference"),
        ("stats --ref latin --symbols chars", 1, "the reference latin: not UTF-8"),
        ("classify --ref prose --ref empty", 1, "the reference empty: it is empty"),
    ],
)
def test_errors_name_their_cause(cli, words, status, cause):
    assert cause in cli(*words.split(), "today", status=status).message


def test_the_benchmark_tells_a_log_from_prose(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "benchmark today prose --learn 2000 --lengths 200 --excerpts 3"
    monkeypatch.setattr(sys, "argv", words.split())
    benchmark_classify.main()
    assert capsys.readouterr().out.splitlines()[-1] == "| 200 | 100.0% | 100.0% | 100.0% |"
