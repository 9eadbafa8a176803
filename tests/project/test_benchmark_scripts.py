"""The benchmarks' arithmetic and checks. Nothing here depends on how fast anything runs."""

import gzip
import json
import sys
from xml.etree import ElementTree

import benchmark
import benchmark_parts
import benchmark_scenarios
import pytest
from bench import figures, tables
from bench.process import BenchmarkError, Usage, measure
from bench.results import Results
from bench.tools import ARCHIVE, INPUT, SAMPLES, TOOLS, RoundTrip, Tool, round_trip

pytestmark = pytest.mark.posix  # They measure a command with wait4.

PROSE = SAMPLES / "prose.txt"
LOSSY = Tool("gzip-9", ["head", "-c", "10", INPUT], ["cat", ARCHIVE])


@pytest.fixture
def results():
    made_up = Results("a machine")
    for file, size, ours, zpaq, xz in [
        ("a/big", 3_000_000, 500, 1000, 2000),
        ("a/edge", 100_000, 1280, 1000, 1200),
        ("b/tiny", 99_999, 300, 100, 90),
    ]:
        for tool, compressed_size, compress, decompress in [
            ("ctwzip-default", ours, Usage(1.0, size * 100), Usage(2.0, tables.MIB)),
            ("zpaq-m5", zpaq, Usage(4.0, 0), Usage(6.0, 0)),
            ("xz-9", xz, Usage(0.5, 0), Usage(0.1, 0)),
        ]:
            made_up.add(file, tool, RoundTrip(size, compressed_size, compress, decompress))
    return made_up


@pytest.mark.parametrize("name", sorted(set(TOOLS) - {"ctwzip-default-e", "ctwzip-best-e"}))
def test_each_tool_makes_the_round_trip(name):
    if not TOOLS[name].installed:
        pytest.skip(f"{name} is not installed")
    trip = round_trip(TOOLS[name], PROSE)
    assert 0 < trip.compressed_size < trip.size == PROSE.stat().st_size


def test_a_failed_command_is_reported_in_its_own_words():
    with pytest.raises(BenchmarkError, match=r"status 1: no luck$"):
        measure([sys.executable, "-c", "raise SystemExit('no luck')"])


def test_a_wrong_round_trip_fails_the_run_and_leaves_no_figure(tmp_path, monkeypatch, capsys):
    saved = tmp_path / "results.json"
    arguments = [str(PROSE), "--tools", "gzip*", "--json", str(saved)]
    assert benchmark.main(arguments) == 0
    trip = Results.load(saved).trips["samples/prose.txt"]["gzip-9"]
    assert trip.compressed_size == pytest.approx(len(gzip.compress(PROSE.read_bytes())), rel=0.02)

    monkeypatch.setitem(TOOLS, "gzip-9", LOSSY)
    assert benchmark.main([*arguments, "--resume"]) == 0, "a saved result is not measured again"
    assert benchmark.main(arguments) == 1
    assert "did not restore its input" in capsys.readouterr().err
    assert Results.load(saved).trips == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["no-such-folder"], "no files there"), ([str(PROSE), "--tools", "rar"], "no tool matches")],
)
def test_bad_arguments_are_named(arguments, message, capsys):
    with pytest.raises(SystemExit):
        benchmark.main(arguments)
    assert message in capsys.readouterr().err


def test_tools_take_turns_and_the_best_run_each_way_counts(monkeypatch):
    order, seconds = [], iter([(3, 1), (9, 9), (2, 4), (8, 9)])

    def timed(tool, _):
        order.append(tool.name)
        return RoundTrip(9, 5, *(Usage(each, 0) for each in next(seconds)))

    monkeypatch.setattr(benchmark, "round_trip", timed)
    trips = benchmark.measure_in_turns([TOOLS["xz-9"], TOOLS["gzip-9"]], PROSE, runs=2)
    assert order == ["xz-9", "gzip-9"] * 2
    assert trips["xz-9"] == RoundTrip(9, 5, Usage(2, 0), Usage(1, 0))


def test_results_survive_saving(results, tmp_path):
    results.save(tmp_path / "results.json")
    assert Results.load(tmp_path / "results.json") == results


def test_a_total_needs_every_file_of_its_folder(results):
    results.discard("a/big", "xz-9")
    total = tables.sizes(results, results.folders["a"]).splitlines()[-1]
    assert total == "| **Total** | 3,100,000 | **1,780** | 2,000 | - |"


def test_each_folder_has_a_row_of_totals(results):
    assert tables.folder_sizes(results).splitlines()[2:] == [
        "| a | 3,100,000 | **1,780** | 2,000 | 3,200 |",
        "| b | 99,999 | 300 | 100 | **90** |",
    ]


def test_speeds_are_ratios_to_zpaq_each_way_and_to_xz_compressing(results):
    assert (
        "| ctwzip-default | 1,780 | 2.00 / 4.00 | 1.55 / 0.78 | 4.00 / 3.00 | 0.50 / 0.25 "
        "| 286 / 1 |"
    ) in tables.speeds(results, results.folders["a"])


def test_the_geometric_mean_leaves_out_small_files(results):
    assert "| ctwzip-default | 2 | -20.0% | +200.0% (b/tiny) |" in tables.against_zpaq(results)


def test_the_best_peer_is_listed_where_it_wins(results):
    assert tables.peer_wins(results, "ctwzip-default").splitlines()[2:] == [
        "| a/edge | zpaq-m5 | 1,000 | 1,280 | +28.0% |",
        "| b/tiny | xz-9 | 90 | 300 | +233.3% |",
    ]


def test_the_report_has_tables_and_a_chart_of_the_largest_folder(results, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    import benchmark_report

    results.save(tmp_path / "results.json")
    benchmark_report.main([str(tmp_path / "results.json"), "--chart", str(tmp_path / "chart.svg")])
    words = set(ElementTree.parse(tmp_path / "chart.svg").getroot().itertext())
    assert {"Size against speed: a, 3.1 MB", *results.tools} <= words
    assert "## Where a peer wins" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("target", "verdict"),
    [
        ({"at_least": 1.5}, "at least 1.5: met"),
        ({"at_least": 2}, "at least 2: **missed**"),
        ({"at_most": 1}, "at most 1: **missed**"),
        ({}, ""),
    ],
)
def test_a_figure_is_judged_against_its_target(target, verdict):
    row = figures.ratio("time", 3.0, 2.0, "s", **target).row
    assert row == ["time", "3.00 against 2.00 s", verdict, "1.5"]


def test_a_scenario_that_fails_does_not_stop_the_next(tmp_path, capsys):
    saved = tmp_path / "figures.json"
    options = ["--corpora", str(tmp_path), "--scale", "0.0001", "--json", str(saved)]
    assert benchmark_scenarios.main(["tar", "pipe", *options]) == 1
    assert "tar: FAILED" in capsys.readouterr().err
    last = json.loads(saved.read_text())["figures"][-1]
    assert last["scenario"] == "pipe" and last["basis"].endswith("against 30,000 bytes")


def test_every_part_of_the_model_can_be_switched_off(tmp_path, capsys):
    (tmp_path / "prose").write_bytes(PROSE.read_bytes())
    benchmark_parts.main([str(tmp_path)])
    rows = (line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:])
    sizes = {name: int(size.split()[0].replace(",", "")) for name, size in rows}
    assert list(sizes) == list(benchmark_parts.switches())
    assert sizes["Every tree but the deepest"] > sizes["Nothing"]
