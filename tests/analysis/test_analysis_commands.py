"""`ctwzip stats` and `ctwzip tree`, through the real command."""

import csv
import io
import json
import math
import random
import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import ctwzip
from ctwzip.analysis import analyses
from ctwzip.analysis.ctw import contexts
from ctwzip.analysis.spec import make_spec
from ctwzip.cli.reports import page, tree_views

CLASSIC = ("--model", "classic", "--depth", "12")
MARKUP = '<script>alert("&amp;")</script> \\N \x1b[31m </pre> café\u202e\n'


@pytest.fixture(autouse=True)
def files(tmp_path, prose):
    (tmp_path / "prose").write_bytes(prose)
    (tmp_path / "empty").touch()
    (tmp_path / "bits").write_text("010 0110100\n")
    (tmp_path / "dna").write_text(">one\nACGTTGCAAC\n")
    (tmp_path / "markup").write_bytes(MARKUP.encode() * 30)


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def lines(result):
    return result.stdout.decode().splitlines()


@pytest.mark.parametrize("options", [(), ("--fast",), (*CLASSIC, "--block-size", "2K")])
def test_stats_predicts_the_archive(cli, prose, options):
    (found,) = objects(cli("stats", "--json", *options, "prose"))
    assert (found["file"], found["symbols"]) == ("prose", len(prose))
    assert found["compressed_size"] == len(cli("compress", "-c", *options, "prose").stdout)
    assert found["bits_per_symbol"] == found["bits"] / len(prose)
    assert 0.75 < found["bits"] / 8 / found["compressed_size"] < 1


def test_one_line_a_file_and_a_total_despite_a_failure(cli, tmp_path, prose):
    before = sorted(tmp_path.iterdir())
    result = cli("stats", *CLASSIC, "prose", "missing", "empty", "-", input=prose, status=1)
    assert [line.split(",")[0] for line in lines(result)] == [
        f"prose: {len(prose)} bytes",
        "empty: 0 bytes",
        f"(stdin): {len(prose)} bytes",
        f"(total): {2 * len(prose)} bytes",
    ]
    assert result.message == "ctwzip: missing: No such file or directory\n"
    assert sorted(tmp_path.iterdir()) == before


def test_python_measures_as_the_compressor_does(prose):
    found = ctwzip.stats(prose, model="classic", depth=12)
    assert found.compressed_size == len(ctwzip.compress(prose, model="classic", depth=12))
    costs = ctwzip.profile(prose, model="classic", depth=12).costs
    assert (costs.size, costs.sum()) == (len(prose), pytest.approx(found.bits))


def test_plain_stats_loads_no_analysis_kernel(cli):
    imports = cli("stats", *CLASSIC, "prose", env={"PYTHONPROFILEIMPORTTIME": "1"}).message
    assert analyses.__name__ in imports
    assert contexts.__name__ not in imports


@pytest.mark.parametrize("command", ["stats", "tree"])
def test_help_is_quick(cli, command):
    imports = cli(command, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).message
    assert "click" in imports
    assert "numpy" not in imports


def test_the_published_example(cli):
    options = ("--symbols", "chars", "--depth", "3", "--past", "data", "--json", "bits")
    (measured,), (found,) = objects(cli("stats", *options)), objects(cli("tree", *options))
    assert measured["symbols"] == 7
    assert measured["bits"] == -found["log2_evidence"] == pytest.approx(-math.log2(95 / 32768))
    assert found["leaves"] == [""]
    assert found["posterior"] == pytest.approx((5 / 2048 / 2) / (95 / 32768))
    assert found["counts"] == [{"0": 4, "1": 3}]


def test_a_file_read_as_the_wrong_kind_gets_a_hint(cli):
    first, second = cli("stats", *CLASSIC, "dna", "bits", "prose").message.splitlines()
    assert "--symbols fasta" in first
    assert "--symbols chars" in second
    assert "--symbols fasta" in cli("tree", "--symbols", "chars", "dna").message
    assert cli("tree", "--symbols", "fasta", "dna").message == ""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stats --past data prose", "--symbols"),
        ("stats --depth 3 prose", "--model classic"),
        ("stats --model classic --depth 256 prose", "0 to 255"),
        ("stats --symbols chars -9 prose", "for bytes"),
        ("stats --compare --profile prose", "separate"),
        ("stats --csv --json prose", "only one"),
        ("stats --html out prose bits", "one file"),
        ("tree --dot --json prose", "give one"),
        ("tree --stop-prior 1.5 prose", "below 1"),
        ("tree --depth 1000000 prose", "0 to 10000"),
        ("tree --symbols chars --encoding klingon prose", "--encoding"),
        ("tree --symbols chars --alphabet 00 bits", "only once"),
    ],
)
def test_usage_errors(cli, arguments, cause):
    assert cause in cli.fails(*arguments.split(), status=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("tree empty", "empty: it is empty: there are no symbols"),
        ("stats --symbols chars --past data bits", "bits: too short"),
        ("stats --compare --depth 9000 --memory-limit 200M prose", "200 MiB; lower --depth"),
        ("stats --html prose -f prose", "same file"),
        ("stats --html bits prose", "already exists"),
    ],
)
def test_failures(cli, arguments, cause):
    line = cli.fails(*arguments.split())
    assert cause in line
    assert "--block-size" not in line


def test_the_comparison_marks_its_best_row(cli):
    options = ("stats", "--compare", "--symbols", "bits", "--depth", "2", "prose")
    (found,), table = objects(cli(*options, "--json")), lines(cli(*options))
    assert len(table) == 2 + len(found["scores"])
    (marked,) = (row for row in table if "best" in row)
    assert f"{min(score['bits_per_symbol'] for score in found['scores']):.4f}" in marked
    assert sum("BIC selects" in row for row in table) == 1


def test_the_profile_finds_the_odd_line(cli):
    log = ["all is well here\n"] * 400
    log[300] = "XQ#7 zv!k 09PW@j\n"
    options, data = ("stats", "--profile", "--window", "17", *CLASSIC), "".join(log).encode()
    report = lines(cli(*options, input=data))
    assert any(row.split()[:2] == ["5100", "301"] and "XQ#7" in row for row in report[-5:])
    rows = list(csv.DictReader(io.StringIO(cli(*options, "--csv", input=data).stdout.decode())))
    assert [int(row["line"]) for row in rows] == list(range(1, 401))
    total = ctwzip.stats(data, model="classic", depth=12).bits
    assert sum(float(row["bits"]) for row in rows) == pytest.approx(total)


def test_windows_keep_their_places_when_symbols_are_skipped():
    found = ctwzip.profile(
        ">a\nACG\nTA\n>b\nGGTC\n", symbols="fasta", depth=2, past="data", window=3
    )
    assert found.windows.offsets.tolist() == [2, 7]
    assert found.windows.lines.tolist() == [2, 5]
    assert found.windows.symbols.tolist() == [3, 2]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.spans = set(), None, []
        self._title = None
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._title = dict(attributes).get("title")
        if tag == "pre":
            self.text = ""

    def handle_endtag(self, tag):
        self._title = None

    def handle_data(self, data):
        if self.text is not None:
            self.text += data
        if self._title:
            self.spans += [(character, float(self._title.split()[0])) for character in data]


def render(data, **options):
    profile, source_map = analyses.profile(data, make_spec("stats", "bytes", options), None)
    return profile, page.render("<b>name", profile, source_map, "<i>model")


def test_the_page_holds_the_text_as_text(cli, tmp_path):
    report = cli("stats", "--profile", "--html", "out.html", *CLASSIC, "markup").stdout
    assert b"\x1b" not in report
    found = Page((tmp_path / "out.html").read_bytes().decode())
    assert "svg" in found.tags
    assert not found.tags & {"script", "link", "img"}
    assert (MARKUP * 30).replace("\x1b", "\\x1b").replace("\u202e", "\\u202e") in found.text


def test_each_character_is_shaded_by_its_own_symbols():
    profile, source = render("aé".encode(), symbols="bits")
    costs = np.add.reduceat(profile.costs, [0, 8]).round(1)
    assert Page(source).spans == list(zip("aé", costs, strict=True))
    profile, source = render(b"up, go\nup", symbols="tokens")
    assert Page(source).spans == list(zip("upgoup", profile.costs.round(1).repeat(2), strict=True))
    assert "b" not in Page(source).tags


def test_a_long_text_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(page, "MOST_TEXT", 5)
    source = render(b"one three two", symbols="tokens")[1]
    assert "cut after 5 of its 13 characters" in source
    assert Page(source).text.strip() == "one t"


def test_the_drawing(cli):
    options = ("tree", "--symbols", "chars", "--depth", "2", "--past", "data", "--top", "2")
    drawn = lines(cli(*options, input=b"001" * 34, env={"PYTHONIOENCODING": "ascii"}))
    start = drawn.index("(root)")
    assert [" ".join(row.split()) for row in drawn[start + 1 : start + 5]] == [
        "+- 0",
        "| +- 00 34 0: 0.014 1: 0.986",
        "| `- 01 33 0: 0.985 1: 0.015",
        "`- 1 33 0: 0.985 1: 0.015",
    ]
    assert sum(row.startswith(("MAP tree", "Tree 2")) for row in drawn) == 2
    assert drawn[-1].endswith("after the end: 0: 0.985  1: 0.015")


def test_a_larger_alphabet_shows_only_the_symbols_that_followed():
    found = ctwzip.tree("ab" * 20, alphabet="abcdef", depth=1, past="data")
    drawn = [" ".join(row.split()) for row in tree_views.drawing("name", found)]
    assert "├─ a 20 b: 0.891 (others: 0.109)" in drawn
    assert "└─ f 0 (each: 0.167)" in drawn


def test_a_huge_tree_is_cut_and_says_so():
    found = ctwzip.tree(random.Random(0).randbytes(150) * 100, depth=2)
    drawn = list(tree_views.drawing("name", found))
    assert len(drawn) < len(found.leaves)
    assert any("Cut for display" in row for row in drawn)
    assert len(tree_views.fields(found)["leaves"]) == len(found.leaves)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_shows_the_tokens_as_they_are(cli):
    tokens = ['"]}', "\\N", "<b>&lt", "end\\"]
    graph = cli("tree", "--symbols", "tokens", "--dot", input=" ".join(tokens * 50).encode()).stdout
    picture = subprocess.run(["dot", "-Tsvg"], input=graph, capture_output=True, check=True).stdout
    assert set(tokens) <= set(ElementTree.fromstring(picture).itertext())


def test_no_view_of_a_tree_holds_a_control_character():
    found = ctwzip.tree(MARKUP * 200, depth=2)
    assert "\x1b" in found.leaves
    for view in (tree_views.drawing, tree_views.graph):
        drawn = "".join(view("name", found))
        assert "x1b" in drawn and drawn.isprintable()


def test_the_manual_is_true(cli):
    root = Path(__file__).parents[2]
    manual = (root / "docs" / "analysis.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.DOTALL))
    exec(blocks["python"], {})
    command, *shown = blocks["console"].splitlines()
    assert lines(cli(*command.split()[2:], cwd=root, env={"PYTHONIOENCODING": "utf-8"})) == shown
