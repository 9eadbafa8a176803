"""What the commands print. They run in this process, which spares each a start of numba."""

import json
import random
import re
from pathlib import Path

import click
import pytest
from event_log import EVENTS, figures

import ctwzip
from ctwzip.cli import reports
from ctwzip.cli.reports import display

LONG_NAME = "a-name-that-goes-on-" * 3
CLASSIC = "--model classic --depth 8"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    long_words = ["事件" * 20, "x" * 90, "a fairly long name for an event"]
    files = {
        "events": "".join(f"u{n % 3},{each}\n" for n, each in enumerate(EVENTS)),
        "text": "how hot the cob is. " * 80,
        "deep": ("0" * 30 + "1") * 60,
        "dna": ">r\n" + "ACGTT" * 60 + "\n",
        "words": "\n".join(long_words[n] for n in [0, 0, 1, 0, 2, 1, 1] * 40),
        LONG_NAME: "".join(random.Random(0).choices("ab\x1b ", k=900)),
    }
    for name, text in files.items():
        Path(name).write_bytes(text.encode())

    def run(words):
        name, *arguments = words.split()
        assert reports.load(name).main(arguments, standalone_mode=False) == 0
        return capfd.readouterr().out

    return run


@pytest.mark.parametrize(
    "words",
    [
        f"tree {LONG_NAME} text --top 2",
        "tree deep --symbols chars --depth 40",
        "tree words --symbols lines",
        "tree words --symbols lines --dot",
        f"tree {LONG_NAME} --dot",
        f"stats --compare {CLASSIC} {LONG_NAME}",
        "stats --all --symbols lines words",
        f"stats --profile {CLASSIC} {LONG_NAME}",
        "stats --symbols lines words",
        f"stats --symbols chars --ref {LONG_NAME} --each-line words",
        f"stats --symbols chars --ref {LONG_NAME} --top 3 words",
        f"classify --symbols chars --ref {LONG_NAME} --ref text words",
        f"classify --symbols chars --ref {LONG_NAME} --ref text --each-line words",
    ],
)
def test_everything_fits_80_columns(run, words):
    assert max(map(display.width, run(words).splitlines())) <= 80


def test_the_alphabet_and_the_past_are_named(run):
    assert "alphabet of 4, past start" in run("stats events --column 2 --group-by 1")
    for words in ("stats", "stats --compare", "stats --profile", "tree"):
        assert "past zeros" in run(f"{words} dna --symbols fasta")
        assert json.loads(run(f"{words} dna --symbols fasta --json"))["past"] == "zeros"


def test_text_reads_forwards_and_its_json_does_not_change(run):
    drawn = run("tree text")
    assert "oldest first" in drawn and "'ho'" in drawn and re.search("'th' +80 +'e'", drawn)
    assert "stats gives other bits" in drawn
    assert list(b"oh") in [each[:2] for each in json.loads(run("tree text --json"))["leaves"]]
    assert "most recent first" in run("tree dna --symbols fasta")


def test_a_comparison_leads_with_its_verdict_and_hides_the_worst_rows(run):
    words = "stats --compare events --column 2"
    short, best = run(words).splitlines(), json.loads(run(f"{words} --json"))["best"]
    assert f"wins, at {best['bits_per_symbol']:.4f} bits/symbol" in short[0]
    assert len(short) < 20 and "e+" not in "".join(short)
    full = run(f"{words} --all").splitlines()
    assert f"--all shows {len(full) - len(short) + 1} more rows" in short[-1]


def test_dot_leaves_out_empty_leaves_and_says_which_way_contexts_run(run):
    counts = json.loads(run("tree dna --symbols fasta --json"))["counts"]
    graph = run("tree dna --symbols fasta --dot")
    assert {} in counts and any(counts)
    assert len(re.findall(r"count \d", graph)) == len(list(filter(None, counts)))
    assert "most recent first" in graph


def test_the_page_has_line_numbers_round_ticks_and_the_model(run):
    page = run("stats events --column 2 --group-by 1 --html -")
    assert re.findall(r'data-line="(\d+)"', page)[:3] == ["1", "4", "7"]
    assert re.findall(r'class="offset".*>(.+)</span', page) == list(map(str, range(0, 121, 20)))
    rates = re.findall(r'class="rate".*>(.+)</span', page)
    assert len(rates) > 2 and all(float(each) % 0.5 == 0 for each in rates)
    assert "CTW of depth 10, past start" in page
    assert "classic-8" in run(f"stats text {CLASSIC} --html -")


@pytest.mark.parametrize(
    ("name", "kind"), [("dna", "fasta"), ("deep", "chars"), ("text", "tokens"), ("words", "lines")]
)
def test_a_sample_is_read_back_by_the_same_symbols(run, name, kind):
    printed = run(f"generate {name} --symbols {kind} --past start -n 130 --seed 3")
    drawn = ctwzip.generate(Path(name), 130, seed=3, symbols=kind, past="start")
    assert figures(printed, symbols=kind) == figures(drawn)
    assert len(drawn) == 130


def test_the_real_command_generates_bytes(cli):
    data = b"\x00\xff\n" * 300
    printed = cli("generate", "-n", "50", "--seed", "1", "--past", "start", input=data).stdout
    assert (len(printed), printed) == (50, ctwzip.generate(data, 50, seed=1, past="start"))


def test_a_column_alone_has_no_lines_to_score(run):
    with pytest.raises(click.UsageError, match="--group-by"):
        run("stats events --ref events --column 2 --each-line")
