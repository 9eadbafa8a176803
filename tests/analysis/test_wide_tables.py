"""Tables that are read along their rows, and files that are not the table they were taken for."""

import random

import pytest

import ctwzip

LIVES = [random.Random(n).choices(["school", "paid work"], k=4 - (n % 5 == 4)) for n in range(20)]


def table(header, separator=","):
    rows = ([f"p{n}", *each, ""][:5] for n, each in enumerate(LIVES))
    return "".join(
        separator.join(row) + "\n" for row in [*([header.split()] * bool(header)), *rows]
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("id m1 m2 m3 m4"), {"across": "m1:m4"}),
        (table("id m1 m2 m3 m4", ";"), {"across": ("M1", 5)}),
        (table("id m1 m2 m3 m4"), {"across": "2:5", "header": True}),
        (table("id m1 m2 m3 m4"), {"across": "m1:m4", "group_by": "id"}),
        (table("id m1 m2 m3 m4").replace(",\n", "\n"), {"across": "m1:m4"}),
        (table(""), {"across": "2:5"}),
        (table("id 1990 1991 1992 1993"), {"across": "1990:1993"}),
        (table("id 4 5 6 7"), {"across": "4:7"}),
        (table("id 8:00 9:00 10:00 11:00", "\t"), {"across": "8:00:11:00"}),
    ],
)
def test_each_row_is_a_record(text, options):
    assert (found := ctwzip.stats(text, **options)) == ctwzip.stats(LIVES)
    assert found.records == len(LIVES)


def test_a_header_of_years_is_not_read_as_data():
    text = table("id 1990 1991 1992 1993")
    assert ctwzip.stats(text, across="2:5").bits == ctwzip.stats(LIVES).bits
    assert ctwzip.stats(text, column=1990) == ctwzip.stats([each[0] for each in LIVES])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"across": "m1"}, "takes FIRST:LAST"),
        ({"across": "m1:"}, "takes FIRST:LAST"),
        ({"across": "m4:m1"}, "backwards, from column 5 to 2"),
        ({"across": "m1:m9"}, "no column is named 'm9'"),
        ({"across": "2:9"}, "no column 9"),
        ({"across": "m1:m4", "column": "id"}, "leave out --column"),
        ({"across": "m1:m4", "group_by": "m2"}, "the same column"),
    ],
)
def test_a_wrong_range_is_refused(options, words):
    with pytest.raises((ValueError, ctwzip.CtwzipError), match=words):
        ctwzip.stats(table("id m1 m2 m3 m4"), **options)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (
            table("id m1 m2 m3 m4"),
            {"symbols": "tokens"},
            "--column, or read along each row with --across",
        ),
        (table("id 1 2 3 4"), {"across": "1:4", "header": True}, "with these names are 2:5"),
        ("id,event\n", {"column": "event"}, "no rows"),
        ("id,m1,m2\n", {"across": "m1:m2"}, "no rows"),
        ("id,event\nAnn B,x\nann  b,y\n", {"column": "event", "group_by": "id"}, "two groups"),
        (list(range(0, 900, 7)), {}, "129 of 129 symbols occur only once"),
        (" ".join(map(str, range(99))), {"symbols": "tokens"}, "occur only once"),
        ('{"a": 1, "b": 2}\n' * 9, {"column": 1}, "looks like JSON"),
    ],
)
def test_a_likely_mistake_is_warned_of(data, options, words):
    assert any(words in each for each in ctwzip.stats(data, **options).warnings)


@pytest.mark.parametrize(
    ("data", "what"),
    [
        (b'<?xml version="1.0"?>\n<log name="caf\xe9"/>\n', "XML"),
        ("<log>\n <trace>\n  <a/>\n </trace>\n</log>\n".encode("utf-16"), "XML"),
        (b'[\n {\n  "kind": "x"\n }\n]\n', "JSON"),
        (b'{"kind": "x", "at": 1}\n' * 9, "JSON"),
        (random.Random(0).randbytes(999), "binary"),
        (b"\1\0\0\0\2\0\0\0" * 99, "binary"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_table_is_called_what_it_is(data, what):
    with pytest.raises(ctwzip.CtwzipError, match=f"^this is {what}"):
        ctwzip.stats(data, column="event")
    if what == "binary":
        with pytest.raises(ctwzip.CtwzipError, match=r"^this is binary"):
            list(ctwzip.score_lines(data, reference=b"a", symbols="chars"))


def test_a_column_of_tags_is_no_xml():
    assert not ctwzip.stats("<s>\na\n</s>\n" * 9, column=1).warnings


@pytest.mark.parametrize(
    "words", ["--column m1 --column m2", "--column m1 --group-by m3 --group-by id"]
)
def test_an_option_that_is_given_twice_is_warned_of(cli, words):
    *first, option, last = words.split()
    result = cli("stats", *first, option, last, input=table("id m1 m2 m3 m4").encode())
    assert f"only the last {option}, '{last}', is used" in result.stderr.decode()
