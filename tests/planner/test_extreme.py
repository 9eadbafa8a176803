"""`extreme` fits a recipe to the data, and never does worse for it."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import tune
from forgery import encode_payload
from specimens import PROSE, SAMPLES, noise, readings, streams_of

import ctwzip
from ctwzip.models.forest.recipe import Recipe
from ctwzip.planner import race, search
from ctwzip.wire.method import Method

TABLE = (SAMPLES / "table.csv").read_bytes()


@pytest.fixture
def brief(monkeypatch):
    """A tenth of the usual effort."""
    monkeypatch.setattr(search, "_MOST_PASSES", 60)


def test_it_finds_contexts_that_no_stock_recipe_has():
    data = readings(600)
    archive = ctwzip.compress(data, 1, extreme=True)
    assert ctwzip.decompress(archive) == data
    assert streams_of(archive)[0].plan.carried is not None
    assert len(archive) < 0.97 * len(ctwzip.compress(data, 1))


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("data", [b"", b"a", b"ab" * 50, PROSE[:999], noise(5000)], ids=len)
def test_it_is_never_larger(data, level, brief):
    archive = ctwzip.compress(data, level, extreme=True)
    assert ctwzip.decompress(archive) == data
    assert len(archive) <= len(ctwzip.compress(data, level))


def test_a_recipe_that_suits_only_the_sample_is_dropped(monkeypatch):
    def misled(trial_of, recipe, *_):
        yield recipe._replace(lanes=recipe.lanes[:1] * len(recipe.lanes)), 0.5

    monkeypatch.setattr(search, "search", misled)
    assert ctwzip.compress(TABLE, extreme=True) == ctwzip.compress(TABLE)


def test_threads_share_the_trials_and_change_no_byte(brief, monkeypatch):
    alone, threads = ctwzip.compress(TABLE, 1, extreme=True, threads=1), set()
    challenge = search._challenge
    monkeypatch.setattr(
        search, "_challenge", lambda *args: threads.add(threading.get_ident()) or challenge(*args)
    )
    assert ctwzip.compress(TABLE, 1, extreme=True, threads=3) == alone
    assert len(threads) > 1
    with ThreadPoolExecutor(1) as pool:
        assert ctwzip.compress(TABLE, 1, extreme=True, executor=pool) == alone


@pytest.fixture
def symbols_tried(monkeypatch):
    counts, code_some = [], race.code_some

    def counted(memory, channel, owners):
        made = code_some(memory, channel, owners)
        counts.append(int(owners[made - 1]) - int(owners[0]))
        return made

    monkeypatch.setattr(race, "code_some", counted)
    monkeypatch.setattr(search, "_LEAST_FOR_BLOCK", 150_000)
    monkeypatch.setattr(search, "_MOST_FOR_BLOCK", 1_000_000)
    return counts


def test_trials_that_pay_go_on_to_their_allowance_and_show_progress(symbols_tried):
    data, steps = readings(600), []
    encode_payload(Method.from_options(level=1), data, steps.append, extreme=True)
    assert 2 * 150_000 < sum(symbols_tried) < 1_200_000
    assert sum(steps) == len(data) and sum(step > 0 for step in steps) > 20


def test_trials_that_do_not_pay_stop_early(symbols_tried):
    data = bytes(byte & 0x0F for byte in noise(20_000))
    ctwzip.compress(data, 1, extreme=True)
    assert 100_000 < sum(symbols_tried) < search.effort_for(len(data), len(data)).most / 2


def test_the_classic_model_has_nothing_to_search():
    with pytest.raises(ValueError, match="classic"):
        ctwzip.compress(PROSE, model="classic", extreme=True)


def test_the_command_searches_and_lists_what_it_found(cli, tmp_path):
    data = readings(300)
    archive = cli("-1e", input=data).stdout
    assert archive == ctwzip.compress(data, 1, extreme=True)
    (tmp_path / "a.ctw").write_bytes(archive + ctwzip.compress(PROSE.decode().encode("utf-16-le")))
    first, second = json.loads(cli("list", "-v", "--json", "a.ctw").stdout)["streams"]
    assert (first["kind"], first["recipe"], first["size"]) == ("table", "carried", len(data))
    assert (second["block"], second["transform"], second["recipe"]) == (2, "utf16-le", "frozen")
    shown = cli("list", "-v", "a.ctw").stdout.decode()
    assert "block 2, stream 1: prose, transform utf16-le, frozen recipe" in shown
    assert all(f"  {tree}\n" in shown for tree in first["trees"] + second["trees"])
    assert len(cli("list", "a.ctw").stdout.splitlines()) == 2


def test_the_tuning_script_prints_a_better_entry(tmp_path, capsys):
    (tmp_path / "table").write_bytes(readings(600))
    tune.main(["fast", "numbers", str(tmp_path / "table"), "--effort", "1"])
    entry, gains = capsys.readouterr()
    level, name, text = entry.split(maxsplit=2)
    assert (level, name, len(Recipe.parse(text).lanes)) == ("fast", "numbers", 8)
    assert float(gains.split()[-1].rstrip("%")) < -1
