"""What fingers and scripts that know xz type."""

import json
import sys

import pytest
from forgery import block, flip, stored
from harness import names

import ctwzip
from ctwzip.cli.options import MemoryLimit
from ctwzip.runtime.system import system

CAT = (sys.executable, "-c", "from ctwzip.cli import cat_main; cat_main()")


def level_of(cli, *args, **options):
    """What the command would compress with, found without loading the model."""
    cli.inject(
        "from ctwzip.cli.jobs import transfer\n"
        "transfer.compress_file = lambda job, request, s: print(s.method.name, s.extreme, s.unwrap)"
    )
    return cli(*args, **options).stdout.decode().split()


def test_files_need_no_command(cli, tmp_path, prose):
    (tmp_path / "a").write_bytes(prose)
    cli("a", "-1k")
    assert (tmp_path / "a.ctw").read_bytes() == ctwzip.compress(prose, level=1)
    assert names(tmp_path) == ["a", "a.ctw"]


def test_the_last_mode_in_any_bundle_counts(cli, tmp_path, noise):
    (tmp_path / "a.ctw").write_bytes(stored(noise))
    assert cli("-9tdc", "a.ctw").stdout == noise
    assert cli("a.ctw", "--uncompress", "--to-stdout").stdout == noise
    assert cli("-dtv", "a.ctw").message == "a.ctw: OK, 3.9 KiB\n"
    assert json.loads(cli("-lk", "--json", "a.ctw").stdout)["size"] == len(noise)
    assert cli("-dz").stdout == block(b"")
    cli("-d", "--rm", "a.ctw")
    assert names(tmp_path) == ["a"]


@pytest.mark.parametrize("args", ["compress --best -d", "decompress -d"])
def test_tar_may_add_d_to_a_command(cli, noise, args):
    assert cli(*args.split(), input=stored(noise)).stdout == noise


def test_a_first_word_that_is_a_command_stays_one(cli, tmp_path):
    for name in ("list", "test", "compres", "-x"):
        (tmp_path / name).touch()
    assert "(stdin)" in cli.fails("list")
    cli("--", "list", "-x")
    cli("-k", "test")
    cli("compres")
    assert sum(name.endswith(".ctw") for name in names(tmp_path)) == 4
    (tmp_path / "tree").mkdir()
    assert "for the directory, write" in cli.fails("-r", "tree", status=2)
    assert cli.fails("-d", "tests").startswith("ctwzip: tests: No such file")


@pytest.mark.parametrize("command", [[], ["compress"], ["stats"]])
def test_the_help_command(cli, command):
    shown = cli("help", *command).stdout
    assert shown.splitlines() == cli(*command, "--help").stdout.splitlines()
    assert shown.startswith(b"Usage: ctwzip")


def test_levels_and_unwrapping(cli):
    assert level_of(cli, "-90") == level_of(cli, "--fast") != level_of(cli)
    assert level_of(cli, "-9ek")[1:] == ["True", "None"]
    assert level_of(cli, "compress", "--no-unwrap")[2] == "False"
    assert level_of(cli, "--unwrap")[2] == "True"


def test_a_file_of_known_size_is_cut_evenly(cli, tmp_path):
    cli.inject("from ctwzip.container import writer; writer.DEFAULT_BLOCK_SIZE = 16384")
    (tmp_path / "a").write_bytes(data := bytes(range(256)) * 64 + b"end")
    even = ctwzip.compress(data, block_size=12288, history=4 << 30)
    assert cli("-c", "a").stdout == even
    with (tmp_path / "a").open("rb") as file:
        assert cli(stdin=file).stdout == even


def test_memory_limits(cli, monkeypatch):
    for flag in ("-M20M", "--memlimit=20MiB"):
        assert "limit is 20 MiB" in cli.fails("-t", flag, input=block(b"data"))
    assert "limit is" in cli.fails("-t", "-M", "0.0001%", input=block(b"data"))
    cli("-t", "-M20M", "-Mmax", input=block(b"data"))
    monkeypatch.setattr(system, "installed_memory", lambda: 4000)
    assert MemoryLimit().convert("25%", None, None) == 1000


def test_suffixes(cli, tmp_path):
    (tmp_path / "a").touch()
    cli("--rm", "-S", ".tar.ctw", "a")
    (tmp_path / "B.CTW").write_bytes(block(b"b"))
    (tmp_path / "c_z").write_bytes(block(b"c"))
    assert "already ends in .CTW" in cli.fails("B.CTW")
    assert "already ends in _z" in cli.fails("-S_z", "c_z")
    assert len(cli("list", "-r", "--json", "-S_z", ".").stdout.splitlines()) == 3
    cli("-dr", "--rm", "--suffix=.tar.ctw", ".")
    cli("decompress", "--rm", "-S", "_z", "c_z")
    assert names(tmp_path) == ["B", "a", "c"]


def test_the_command_line_overrules_the_environment(cli):
    def given(defaults, *args):
        return level_of(cli, *args, env={"CTWZIP_OPT": defaults})

    best, fast = level_of(cli, "-9e"), level_of(cli, "-1")
    assert given("-9e") == given("-d -9 -e", "compress") == best
    assert given("-9", "-1") == given("--model classic --depth 3", "-1") == fast
    assert given("-9e --unwrap", "--model", "classic") == ["classic-24", "False", "None"]
    assert given("--model classic --depth 3", "--no-unwrap") == ["classic-3", "False", "False"]


@pytest.mark.parametrize(
    ("defaults", "args"),
    [
        ("--model classic --depth 3", "-e"),
        ("--model classic", "--unwrap"),
        ("--model classic", "--ref known"),
        ("--depth 3", "--model forest"),
        ("--recover --partial", "-d --rm a.ctw"),
        ("-r", "-d -o b a.ctw"),
        ("-o b", "-dr ."),
        ("--rm", "-d -o - a.ctw"),
    ],
)
def test_a_default_gives_way_to_an_option_that_it_cannot_go_with(cli, tmp_path, defaults, args):
    (tmp_path / "a.ctw").write_bytes(block(b"data"))
    (tmp_path / "known").write_bytes(b"data")
    assert cli(*args.split(), env={"CTWZIP_OPT": defaults}).message == ""


def test_defaults_reach_every_command_that_has_a_use_for_them(cli, tmp_path):
    (tmp_path / "a z").write_bytes(block(b"data"))
    defaults = {"env": {"CTWZIP_OPT": "-9 -v --rm -S ' z'"}}
    assert "OK" in cli("test", "a z", **defaults).message
    assert cli("-dkq", "a z", **defaults).message == ""
    assert names(tmp_path) == ["a", "a z"]
    cli("compress", "-df", "a z", **defaults)
    assert names(tmp_path) == ["a"]


@pytest.mark.parametrize("defaults", ["--nonsense", "file", "-S 'open"])
def test_bad_defaults_are_named(cli, defaults):
    assert "CTWZIP_OPT: " in cli.fails(status=2, env={"CTWZIP_OPT": defaults})


def test_dcf_copies_what_is_no_archive(cli, tmp_path, noise):
    files = {"plain": noise, "a.ctw": block(b"data"), "empty": b"", "short.ctw": b"\x89C"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert cli("-dcf", *files, "-", input=b"piped").stdout == noise + b"data\x89Cpiped"
    assert cli("-cdfqQ", input=stored(noise)).stdout == noise
    assert "checksum" in cli.fails("-dcf", input=flip(block(noise), 100))
    assert "limit of 10" in cli.fails("-dcf", "--max-size", "10", input=noise)
    for flags in ("-dc", "-df"):
        assert "not a ctwzip archive" in cli.fails(flags, "plain")


def test_ctwcat(cli, tmp_path):
    (tmp_path / "list").write_bytes(block(b"one "))
    (tmp_path / "plain").write_bytes(b"two")
    cli.argv = CAT
    result = cli("list", "-f", "plain", env={"CTWZIP_OPT": "-z --rm --output-dir out"})
    assert (result.stdout, result.message) == (b"one two", "")
    assert names(tmp_path) == ["list", "plain"]
    assert cli(input=block(b"piped")).stdout == b"piped"
    assert "'ctwcat --help'" in cli.fails("-9", status=2)


@pytest.mark.posix
def test_completion_offers_files_as_well_as_commands(cli):
    request = {"_CTWZIP_COMPLETE": "bash_complete", "COMP_WORDS": "ctwzip a no", "COMP_CWORD": "2"}
    assert cli(env=request).stdout.decode() == "file,no\n"


@pytest.mark.parametrize("command", ["tree", "generate"])
def test_every_command_spells_the_memory_limit_alike(cli, command):
    assert "the limit is 1 MiB" in cli.fails(command, "-M", "1M", input=b"abab")
    assert "at most 100" in cli.fails(command, "--memlimit=101%", status=2)
