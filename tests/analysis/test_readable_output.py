"""What the commands print. They run in this process, which spares each a start of numba."""

import csv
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
    for words in ("stats", "stats --compare", "tree"):
        shown = run(f"{words} events --column 2 --group-by 1")
        assert "alphabet of 4" in shown and "past start" in shown
        assert "3 records" in shown or "--compare" in words
        assert json.loads(run(f"{words} events --column 2 --group-by 1 --json"))["records"] == 3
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
    assert "CTW of depth 10. The start is a context of its own" in page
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


ALIKE = {
    "at the end": [f"/shop/category/electronics/all/the/offers/{n}" for n in ("tv", "pc", "hifi")],
    "in the middle": [f"/shop/category/electronics/{n}/offers/of/today/and/all" for n in "abc"],
    "in two places": [f"{'x' * 30}{a}{'y' * 30}{b}{'z' * 30}" for a, b in ("aa", "ab", "ba")],
    "once escaped": ["a\x1bb", "a\\x1bb", "ab"],
}


@pytest.mark.parametrize("symbols", ALIKE.values(), ids=ALIKE)
def test_different_symbols_look_different(run, symbols):
    Path("pages").write_text("\n".join(symbols * 50))
    drawn = run("tree pages --symbols lines")
    assert len(set(re.findall(r"(\S+(?: #\d)?): 0\.\d{3}", drawn))) == 3
    assert len(set(re.findall(r"[├└`|]. (\S+(?: #\d)?) +\d", drawn))) == 4
    edges = re.findall(r'-> \w+ \[label="(.*)"', run("tree pages --symbols lines --dot"))
    assert len(set(edges)) == 4


def test_csv_gives_a_spreadsheet_no_formula_and_json_keeps_the_text(run):
    texts = ["=1+1", "+1", "-1", "@SUM(1,1)", " =1", "a=1"]
    Path("=name").write_text("\n".join(texts))
    words = "stats =name --ref text --symbols chars"
    rows = list(csv.DictReader(run(f"{words} --top 6 --csv").splitlines()))
    assert {row["text"] for row in rows} == {"a=1", *(f"'{each}" for each in texts[:-1])}
    assert {row["file"] for row in rows} == {"'=name"} and float(rows[-1]["excess"]) < 0
    assert run(f"{words} --profile --csv").endswith(",'=name\n")
    printed = run(f"{words} --each-line --json").splitlines()
    assert [json.loads(each)["text"] for each in printed] == texts


def test_a_profile_shows_what_its_rows_are_sorted_by(run):
    *_, heading, table = run(f"stats --profile --symbols chars {LONG_NAME}").partition("excess  ")
    excesses = [float(row.split()[3]) for row in table.splitlines()[1:]]
    assert heading and len(excesses) > 1 and excesses == sorted(excesses, reverse=True)


def test_the_commands_and_an_example_of_measuring_are_on_the_first_screen(cli):
    screen, rest = (text := cli("--help").stdout.decode().splitlines())[:24], text[24:]
    assert {*reports.COMMANDS, "compress", "list"} <= {row.split()[0] for row in screen if row}
    assert any("ctwzip stats" in row for row in screen) and "Commands:" not in rest


def test_a_repr_fits_a_screen():
    words = [f"word{n % 1500}" for n in range(3000)]
    for analyse in ctwzip.stats, ctwzip.tree, ctwzip.compare, ctwzip.profile:
        shown = repr(analyse(words, depth=1))
        assert len(shown) < 1600 and "\n" not in shown and "in all)" in shown
    assert repr(ctwzip.analysis.Line(2, 1.5, 3, "a")) == (
        "Line(symbols=2, bits=1.5, line=3, text='a', excess=None)"
    )
