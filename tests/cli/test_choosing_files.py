"""--files, --files0 and --exclude."""

import json
import os

import pytest
from harness import files_under

NAMES = ["t/.git/x", "t/a.jpg", "t/a.log", "t/build/b.o", "t/sub/build", "t/sub/c.o"]


@pytest.fixture(autouse=True)
def tree(tmp_path):
    for name in [*NAMES, "one", "two words", "-"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"")


def compressed(folder):
    return [name.removesuffix(".ctw") for name in files_under(folder) if name.endswith(".ctw")]


@pytest.mark.parametrize(
    ("words", "listed"),
    [
        ("--files", b"one\n\ntwo words\n"),
        ("compress --files=list", b"one\ntwo words"),
        ("--files0", b"one\0two words\0"),
        ("--files0=list -k", b"one\0\0two words\0"),
        ("--files one", b"two words\n"),
        ("compress -S .ctw --files0 one", b"two words\0"),
        ("--files=list", b"\xef\xbb\xbfone\r\ntwo words\r\n"),
        ("--files=list", "one\r\ntwo words\r\n".encode("utf-16")),
        ("--files=list", b"one\rtwo words\r"),
        ("--files=list", b"one \t\n   \ntwo words \r\n"),
    ],
)
def test_a_list_names_the_files(cli, tmp_path, words, listed):
    (tmp_path / "list").write_bytes(listed)
    assert cli(*words.split(), input=listed).stdout == b""
    assert compressed(tmp_path) == ["one", "two words"]


def test_every_command_takes_a_list(cli, tmp_path):
    (tmp_path / "one").write_bytes(b"1")
    cli("--rm", "--files", input=b"one\n-\n")
    assert compressed(tmp_path) == ["-", "one"]
    assert "OK" in cli("-tv", "--files", input=b"one.ctw\n").message
    assert json.loads(cli("list", "--json", "--files0", input=b"one.ctw\0").stdout)["size"] == 1
    assert cli("decompress", "-c", "--files", input=b"one.ctw\none.ctw\n").stdout == b"11"


@pytest.mark.parametrize("mode", ["-z", "-d", "-t", "-l"])
def test_an_empty_list_is_nothing_to_do(cli, mode):
    result = cli(mode, "--files")
    assert (result.stdout, result.message) == (b"", "")


@pytest.mark.parametrize("words", ["-o --files one", "-fo --files one", "-o./--files one"])
def test_the_value_of_another_option_is_no_list(cli, tmp_path, words):
    cli(*words.split())
    assert (tmp_path / "--files").exists()


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--files=absent", 1, "absent: cannot be the list"),
        ("--files=t", 1, "t: cannot be the list: is a directory"),
        ("--files", 1, "--files0 reads such a list"),
        ("--files --files0", 2, "give one"),
        ("--files -", 2, "both the list and a file"),
        ("--files0 -o out t/a.log", 2, "-o names one output"),
        ("--exclude *.o one", 2, "--exclude goes with -r"),
        ("-r --exclude= t", 2, "needs a glob"),
    ],
)
def test_what_cannot_be_done_is_one_line(cli, tmp_path, words, status, cause):
    assert cause in cli.fails(*words.split(), input=b"one\0", status=status)
    assert compressed(tmp_path) == []


@pytest.mark.parametrize(
    ("globs", "passed_over"),
    [
        ("*.jpg", ["t/a.jpg"]),
        ("*.o .git", ["t/.git/x", "t/build/b.o", "t/sub/c.o"]),
        ("build", ["t/build/b.o", "t/sub/build"]),
        ("build/", ["t/build/b.o"]),
        ("sub/*.o", ["t/sub/c.o"]),
        ("./t/sub", ["t/sub/build", "t/sub/c.o"]),
        ("t", NAMES),
    ],
)
def test_exclude_passes_over_what_matches(cli, tmp_path, globs, passed_over):
    cli("-r", "--rm", *(f"--exclude={glob}" for glob in globs.split()), "t")
    assert compressed(tmp_path) == [name for name in NAMES if name not in passed_over]
    assert all((tmp_path / name).exists() for name in passed_over)


def test_exclude_serves_every_command_and_the_defaults(cli, tmp_path):
    default = {"CTWZIP_OPT": "--exclude=*.jpg"}
    cli("-r", "--exclude=sub", "t", env=default)
    assert compressed(tmp_path) == ["t/.git/x", "t/a.log", "t/build/b.o"]
    cli("t/a.jpg", env=default)
    listed = cli("list", "--json", "-r", "--exclude=[.b]*", "t").stdout.splitlines()
    assert [json.loads(line)["file"] for line in listed] == [
        os.path.join("t", name) for name in ("a.jpg.ctw", "a.log.ctw")
    ]


@pytest.mark.posix
def test_a_listed_name_keeps_its_last_blank_if_a_file_has_it(cli, tmp_path):
    for name in "a", "a ":
        (tmp_path / name).touch()
    cli("--files", input=b"a \r\n")
    assert [each.name for each in tmp_path.glob("*.ctw")] == ["a .ctw"]
