"""Lists, arrays, pandas columns and paths."""

import math

import numpy as np
import pytest
from event_log import EVENTS, figures

import ctwzip

NUMBERS = np.unique(EVENTS, return_inverse=True)[1]
AROUND_A_GAP = [EVENTS[:50], EVENTS[51:]]


def with_gap(values, missing):
    return [*values[:50], missing, *values[51:]]


@pytest.mark.parametrize(
    "data",
    [
        tuple(EVENTS),
        np.array(EVENTS),
        np.array(EVENTS, object)[:, None],
        NUMBERS.astype(float).tolist(),
        NUMBERS.astype(np.float16),
        NUMBERS[:, None],
        NUMBERS[:, None].tolist(),
        np.ma.array(NUMBERS),
        [int(each) + 2**70 for each in NUMBERS],
        [EVENTS],
    ],
    ids=range(10),
)
def test_each_form_is_the_same_sequence(data):
    assert figures(data) == figures("\n".join(EVENTS), symbols="lines")


def test_whole_numbers_keep_the_past_of_zeros_however_they_are_held():
    assert ctwzip.stats(NUMBERS).past == "zeros"
    assert ctwzip.stats(NUMBERS[:, None] * 1.0) == ctwzip.stats(NUMBERS)
    assert ctwzip.stats(EVENTS).past == ctwzip.stats([[0, 1], [1, 1]]).past == "start"


@pytest.mark.parametrize(
    "data",
    [
        with_gap(EVENTS, None),
        with_gap(EVENTS, math.nan),
        with_gap(EVENTS, ""),
        np.array(with_gap(NUMBERS, math.nan)),
        np.ma.masked_equal(with_gap(NUMBERS, 9), 9),
        np.ma.masked_equal(with_gap(NUMBERS, 9), 9)[:, None],
        list(np.ma.masked_equal(with_gap(NUMBERS, 9), 9)),
    ],
    ids=range(7),
)
def test_a_missing_value_ends_a_record(data):
    assert figures(data) == figures(AROUND_A_GAP)
    assert ctwzip.stats(data).warnings == ("1 missing value, at 50, is left out and ends a record",)


def test_pandas():
    pandas = pytest.importorskip("pandas")
    for values, dtypes in ((EVENTS, ["object", "string"]), (NUMBERS, ["Int64", "float"])):
        for dtype in [*dtypes, "category"]:
            column = pandas.Series(values, index=range(120, 0, -1), dtype=dtype)
            assert figures(column) == figures(column.to_frame()) == figures(EVENTS)
            gapped = pandas.Series(with_gap(values, None), dtype=dtype)
            assert figures(gapped) == figures(gapped.array) == figures(AROUND_A_GAP)
    frame = pandas.DataFrame({"user": np.arange(120) % 3, "event": EVENTS})
    sessions = frame.groupby("user")["event"].apply(list)
    assert figures(sessions) == figures([EVENTS[n::3] for n in range(3)])
    with pytest.raises(TypeError, match="take one column"):
        ctwzip.stats(frame)


def test_categories_of_any_type_are_symbols():
    pandas = pytest.importorskip("pandas")
    bins = pandas.cut(with_gap(NUMBERS, math.nan), 4)
    assert figures(bins) == figures(pandas.Series(bins)) == figures(AROUND_A_GAP)
    assert ctwzip.stats(pandas.Categorical([0.5, 1.5])).alphabet == ("0.5", "1.5")


@pytest.mark.parametrize(
    ("symbols", "kind"),
    [(list("ACCAT"), "chars"), (["up", None, "up", "down"], "tokens"), (EVENTS, "lines")],
)
def test_a_list_of_single_symbols_is_one_sequence_whatever_they_are_called(symbols, kind):
    assert ctwzip.stats(symbols, symbols=kind) == ctwzip.stats(symbols)


def test_one_number_can_be_skipped():
    assert figures(with_gap(NUMBERS, -1), skip=-1) == figures(AROUND_A_GAP)


def test_records_may_be_lists_rows_or_texts():
    expected = figures(">a\nACCA\n>b\nCAAC\n", symbols="fasta")
    assert figures([np.array([0, 1, 1, 0]), [], (1, 0, 0, 1)]) == expected
    assert figures(np.array([[0, 1, 1, 0], [1, 0, 0, 1]]), records="lines") == expected
    assert figures({1: [0, 1, 1, 0], 2: None, 3: [1, 0, 0, 1]}.values()) == expected
    assert figures(["ACCA", "CAAC"], symbols="chars") == expected
    assert 'symbols="chars"' in ctwzip.stats(["ACCAACCA", "CAACCAAC", "ACCAACCA"]).warnings[0]


def test_a_path_is_read_and_a_str_that_names_a_file_is_warned_of(tmp_path):
    (path := tmp_path / "song").write_bytes(b"0110\n1001\n")
    options = {"symbols": "chars", "depth": 2}
    assert ctwzip.stats(path, reference=path, **options) == ctwzip.stats(
        "01101001", reference="01101001", **options
    )
    assert [each.text for each in ctwzip.score_lines(path, reference=path, **options)] == [
        "0110",
        "1001",
    ]
    with pytest.warns(UserWarning, match="pass Path") as caught:
        assert ctwzip.stats(str(path)).symbols == len("".join(str(path).split()))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([1, "a"], "some of each"),
        ([1, math.inf], "not a whole number"),
        ([[1, 2], 3], "each record"),
        ([[[1, 2]]], "not list"),
        ({1, 2}, "not set"),
        (np.array(["2024-01-01"], "M8[ns]"), "datetime64"),
    ],
)
def test_what_is_no_sequence_of_symbols_is_refused(data, words):
    with pytest.raises(TypeError, match=words):
        ctwzip.stats(data)


def test_strings_have_strings_as_references():
    assert ctwzip.classify(EVENTS[:30], {"own": EVENTS, "other": EVENTS[::-1]}).best == "own"
    with pytest.raises(TypeError, match="array of strings"):
        ctwzip.stats(EVENTS, reference=NUMBERS)


@pytest.mark.parametrize("missing", [None, math.nan, np.float32("nan"), np.ma.masked])
def test_a_missing_text_among_texts_is_an_empty_record(missing):
    found = ctwzip.stats(["ACGT", missing, "GGA"], symbols="chars")
    assert found == ctwzip.stats(["ACGT", "GGA"], symbols="chars")


def test_a_set_of_texts_has_no_order():
    with pytest.raises(TypeError, match="not set"):
        ctwzip.stats({"ACGT", "GGA"}, symbols="chars")
