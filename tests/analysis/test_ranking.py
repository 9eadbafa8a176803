"""What `--top` and `--profile` call odd."""

import random

import benchmark_ranking
import pytest

import ctwzip


def usual(hour, count):
    rng = random.Random(hour)
    pages = rng.choices(["home", "cart", "help"], k=count)
    return [
        f"{hour}:{n:04} INFO GET /{page} {rng.randrange(99)}ms\n" for n, page in enumerate(pages)
    ]


BURST = [f"11:{n:04} FATAL disk {n % 3} failed, and its data are lost\n" for n in range(40)]
KNOWN, TODAY = "".join(usual(10, 200)), "".join([*usual(11, 100), *BURST, *usual(12, 100)])


@pytest.mark.filterwarnings("ignore:.*(table|only once)")
@pytest.mark.parametrize("kind", ["bytes", "chars", "tokens"])
def test_a_burst_is_not_its_own_standard(kind):
    ranked = ctwzip.score_lines(TODAY, reference=KNOWN, symbols=kind, top=40)
    assert sorted(each.line for each in ranked) == list(range(101, 141))


def test_nor_is_a_burst_of_rows():
    def table(rows):
        return "id,a,b,c,d,e\n" + "".join(f"{n},{','.join(row)}\n" for n, row in enumerate(rows))

    rows = random.Random(0).choices(["xyxy", "xyxx", "xyyx"], k=200)
    data = table(rows[:100] + ["yyyyy"] * 40)
    ranked = ctwzip.score_lines(data, reference=table(rows[100:]), across="a:e", top=40)
    assert {each.text.partition(" ")[2] for each in ranked} == {"y y y y y"}


def test_near_copies_take_one_row_of_the_table(cli, tmp_path):
    (tmp_path / "known").write_text(KNOWN)
    odd = "11:0000 INFO GET /home 90817263544536271809182736455463728190ms\n"
    printed = cli("stats", "--ref", "known", "--top", "3", input=(TODAY + odd).encode()).stdout
    _, heading, *rows = (row.split() for row in printed.decode().splitlines())
    rows = [dict(zip(heading, row, strict=False)) for row in rows if len(row) > 7]
    counts = {int(row["line"]): int(row["count"]) for row in rows}
    assert len(counts) == 3 and counts[241] == 1
    assert [count for line, count in counts.items() if 100 < line <= 140] == [40]


@pytest.mark.parametrize(("by_time", "least"), [(True, 0.85), (False, 0.98)])
def test_alerts_outrank_new_ids_rare_messages_and_later_dates(by_time, least):
    assert benchmark_ranking.areas("storage", 0, 2000, by_time)[0] > least


PERIODIC = b"".join(b"worker %b is well\n" % name for name in (b"ann", b"bo", b"cyril")) * 200


@pytest.mark.parametrize("cut", [0, 9, 20])
def test_the_end_of_a_long_repeat_is_no_surprise(cut):
    data = PERIODIC[: len(PERIODIC) - cut]
    assert all(each.offset < 500 for each in ctwzip.profile(data).surprises)
    assert ctwzip.profile(data + b"worker zed is ill\n").surprises[0].offset > len(data) - 30


def test_nor_is_the_end_of_a_binary_repeat_that_its_copy_leaves_out():
    once = bytes(random.Random(0).choices(range(16), k=5023))
    found = ctwzip.profile(once * 2, window=16, level=1)
    assert found.costs[-100] < 0.1 and found.costs[-16:].mean() > 1
    assert all(each.offset < len(once) for each in found.surprises)
