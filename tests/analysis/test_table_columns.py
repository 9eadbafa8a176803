"""However a table is saved, its column is the same sequence."""

import unicodedata

import pytest
from event_log import EVENTS, figures

import ctwzip

HEADER = ["time", "user", "amount", "event"]
ROWS = [[str(7 * n), f"u{n % 3}", f"{len(each)}.5", each] for n, each in enumerate(EVENTS)]


def table(separator=",", rows=(HEADER, *ROWS), cell=str):
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def quoted(cell):
    return f'"{cell}"'


FORMS = {
    "commas": table(),
    "tabs": table("\t"),
    "bars": table("|"),
    "padded": table(" , "),
    "quotes": table(cell=quoted).replace("\n", "\r\n"),
    "spaces": table("  ", cell=quoted),
    "decimal commas": table(";").replace(".", ","),
    "quoted decimal commas": table(cell=lambda cell: quoted(cell.replace(".", ","))),
    "a sep line": "sep=:\n" + table(":"),
    "titles": "Events, by day\nExported: today\n\n" + table(";"),
    "padded titles": "event,,,\nExported,today,,\n,,,\n" + table(),
    "empty rows": table().replace("\n", "\n\n,,,\n"),
    "comments": "##format=log\n" * 300 + table() + "# end\n",
    "a separator too many": table().replace("\n", ",\n"),
    "two files joined": table(rows=[HEADER, *ROWS[:50], HEADER, *ROWS[50:]]),
    "a cell of two lines": table().replace("u1", '"u\n1"'),
    "decomposed accents": table(rows=[HEADER, *ROWS[:50]])
    + unicodedata.normalize("NFD", table(rows=ROWS[50:])),
    "a comment with many commas": table().replace("\n7,", "\n# a, b, c, d, e\n7,"),
    "quotes after backslashes": table(cell=quoted).replace("u1", 'a \\"b\\", c'),
    "comments among spaces": table(" ", cell=quoted).replace('\n"7"', '\n# a pause\n"7"'),
    "a comment as wide as the table": "# made by a, b, c, d\n" + table(),
    "a long preamble": "".join(f"note {n}\n" for n in range(60)) + table(),
    "a header as NumPy writes it": "# " + table(" ", cell=quoted),
    "a NUL": table().replace("pay", "pay\0", 1),
}


@pytest.mark.parametrize("column", ["event", "Event", 4, "4"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_answer_without_a_word(form, column):
    assert ctwzip.stats(FORMS[form].encode(), column=column) == ctwzip.stats(EVENTS)


@pytest.mark.parametrize("form", ["decimal commas", "quoted decimal commas"])
def test_a_number_is_one_symbol_with_either_decimal_mark(form):
    assert ctwzip.stats(FORMS[form], column="amount") == ctwzip.stats(table(), column="amount")


def test_decimal_commas_stand_beside_words_and_whole_numbers():
    assert ctwzip.stats("n;v\n1;1,5\n2;low\n3;2\n", column="v").alphabet == ("1.5", "2", "low")
    assert ctwzip.stats("1,5\n2\n2,5\n" * 9, column=1).alphabet == ("1.5", "2", "2.5")


def test_one_named_column_of_phrases_is_not_cut_at_its_spaces():
    phrases = [f"do {each.split()[0]}" for each in EVENTS]
    assert ctwzip.stats("\n".join(["event", *phrases]), column="event") == ctwzip.stats(phrases)


def test_a_name_is_found_above_ragged_rows():
    text = "event,a,b,c\n" + "".join(f"{each}{',x' * (n % 4)}\n" for n, each in enumerate(EVENTS))
    assert ctwzip.stats(text, column="event") == ctwzip.stats(EVENTS)


@pytest.mark.parametrize("gap", ["", "\n"])
def test_notes_as_wide_as_the_table_are_no_rows(gap):
    text = f"Subject,12\nDate,2024-01-01\n{gap}" + table(rows=[row[::3] for row in (HEADER, *ROWS)])
    assert ctwzip.stats(text, column=2, header=True) == ctwzip.stats(EVENTS)
    assert figures(text, column=2) == figures(EVENTS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("view item\nadd item\n" * 9, "cut at each ' '; name the --separator"),
        ("1,5\n2,5\n" * 9, "cut at each ','; name the --separator"),
        ("a;b,c\nb;a,c\n" * 9, "cut at each ';', but ',' fits too"),
        ("a,b,a,a,b\n", "only one row"),
        ("a,1\nb,2\n# paused, twice\na,3\n", "remarks do are left out: 1, the first on line 3"),
    ],
    ids=range(5),
)
def test_an_ambiguous_separator_is_warned_of(text, words):
    (warning,) = ctwzip.stats(text, column=1, header=False).warnings
    assert words in warning


def test_a_separator_that_the_header_lacks_is_part_of_a_cell():
    assert figures(table().replace(",u", ",a;u").replace("a;user", "user"), column=4) == figures(
        EVENTS
    )


def test_unknown_users_are_not_taken_for_one_without_a_word():
    (warning,) = ctwzip.stats(table().replace("u1", "NA"), column=4, group_by="user").warnings
    assert "--group-by cell is NA" in warning


def test_one_column_with_decimal_commas_is_not_two():
    assert ctwzip.stats("size\n" + "1,5\n2\n2,5\n" * 9, column="size").alphabet == (
        "1.5",
        "2",
        "2.5",
    )


@pytest.mark.parametrize("column", ["event", 5])
def test_row_names_as_r_writes_them(column):
    text = table(" ", [HEADER, *([n, *row] for n, row in enumerate(ROWS))], quoted)
    assert figures(text, column=column) == figures(EVENTS)


@pytest.mark.parametrize("text", [table(), table(rows=ROWS)], ids=["headed", "bare"])
def test_a_value_that_is_given_for_a_name_gets_a_warning(text):
    (warning,) = ctwzip.stats(text, column=EVENTS[0]).warnings
    assert f"holds {EVENTS[0]!r} and is taken for the header, but looks like data" in warning


def test_a_header_is_told_from_data_or_else_asked_about():
    for text, column in ((table(rows=ROWS), 4), ("\n".join(map(quoted, EVENTS)), 1)):
        assert ctwzip.stats(text, column=column) == ctwzip.stats(EVENTS)
    text = "\n".join(["event", *EVENTS])
    guessed = ctwzip.stats(text, column=1)
    assert guessed.symbols == len(EVENTS) and "--no-header" in guessed.warnings[0]
    assert ctwzip.stats(text, column=1, header=True) == ctwzip.stats(EVENTS)
    assert ctwzip.stats(text, column=1, header=False) == ctwzip.stats(["event", *EVENTS])
    assert figures(table(":"), column=4, separator=":") == figures(EVENTS)


@pytest.mark.parametrize(
    ("rows", "column", "words"),
    [
        ([HEADER, ["s", "", "EUR", ""], *ROWS], "amount", "line 2 has words"),
        ([HEADER, *ROWS, ["Total", "", "99", ""]], "amount", "line 122 is taken for a total"),
    ],
)
def test_units_and_totals_are_no_symbols(rows, column, words):
    assert figures(table(rows=rows), column=column) == figures(table(), column=column)
    assert words in ctwzip.stats(table(rows=rows), column=column).warnings[0]


@pytest.mark.parametrize("text", ["n,e\n1,a\n2,b\n3,\n4\n5,b\n6,a\n", 'e\na\nb\n""\n""\nb\na\n'])
def test_an_empty_cell_ends_a_record_and_is_counted(text):
    assert figures(text, column="e") == figures([["a", "b"], ["b", "a"]])
    (warning,) = ctwzip.stats(text, column="e").warnings
    assert warning.startswith("2 empty cells, the first on line 4")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("e\na\nNA\nb\n", "--skip NA"),
        ("e\nview\nView\nview\n", "'View' and 'view' are two symbols"),
        ("e\na\n\nb\n", "blank lines, the first on line 3"),
    ],
)
def test_ambiguous_cells_are_warned_of(text, words):
    assert words in ctwzip.stats(text, column="e").warnings[0]


def test_each_group_is_a_record_however_its_rows_are_spread():
    options, records = {"column": "event", "group_by": "user"}, [EVENTS[n::3] for n in range(3)]
    text = table() + "9,,1.5,pay\n"
    assert figures(text, **options) == figures(records)
    found = ctwzip.profile(text, window=40, **options)
    assert found.windows.lines.tolist() == [2, 3, 4]
    assert "empty --group-by cell are left out: 1" in found.warnings[0]
    scored = ctwzip.score_lines(table(), reference=table(), **options)
    assert [(each.line, each.text, each.bits) for each in scored] == [
        (n + 2, f"u{n}", pytest.approx(ctwzip.stats(records[n], reference=records).bits))
        for n in range(3)
    ]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (table(), {"column": "kind"}, "no column is named 'kind'; line 1 has 'time', 'user'"),
        (table(), {"column": 5}, "no column 5"),
        (table(), {"column": 2, "group_by": "user"}, "the same column"),
        ("a,a\n1,2\n", {"column": "a"}, "columns 1 and 2"),
        (table() + "1,u1,2,5,pay\n", {"column": 4}, "line 122 has 5 cells"),
        (table().replace("\n14,", '\n"14,'), {"column": 4}, "line 4 .* quote is not closed"),
        ('a\t1\n"b\t2\nc\t3\nd"\t4\n', {"column": 2}, "line 2 .* quote is not closed"),
        (table(), {"column": 4, "alphabet": "login, view item,pay"}, "'café' on line"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused(text, options, words):
    with pytest.raises(ctwzip.CtwzipError, match=words):
        ctwzip.stats(text, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"column": 0},
        {"column": " "},
        {"group_by": "user"},
        {"column": 1, "symbols": "chars"},
        {"column": 1, "records": "lines"},
        {"column": 1, "separator": "::"},
        {"column": "event", "header": False},
        {"symbols": "lines", "records": "lines"},
        {"symbols": "bytes", "skip": "a"},
        {"symbols": "bytes", "past": "start"},
        {"alphabet": "ab", "skip": "a"},
    ],
)
def test_options_that_do_not_go_together(options):
    with pytest.raises(ValueError):
        ctwzip.stats("a", **options)


@pytest.mark.parametrize(("different", "is_warned_of"), [(200, True), (10, False)])
def test_a_column_of_measurements_is_warned_of(different, is_warned_of):
    rows = [["place", "warmth"], *(["here", f"{n % different / 8:.3f}"] for n in range(400))]
    warnings = ctwzip.stats(table(rows=rows), column="warmth").warnings
    assert any("into bins" in each for each in warnings) == is_warned_of
