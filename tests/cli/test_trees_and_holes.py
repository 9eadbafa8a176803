"""--output-dir, a second run of -r, and sparse files."""

import os
import stat

import pytest
from forgery import block, flip
from harness import files_under, names

from ctwzip.cli.output import holes_in

HOLLOW = b"start" + bytes(1 << 20) + b"middle" + bytes(1 << 20)


@pytest.fixture
def tree(tmp_path):
    """Of empty files, which need no model."""
    (tmp_path / "top/tree/inner").mkdir(parents=True)
    for name in ("a", "inner/a", "inner/b"):
        (tmp_path / "top/tree" / name).touch()
    return tmp_path / "top/tree"


@pytest.mark.parametrize(
    ("argument", "kept"),
    [("top/tree", "tree/"), ("top/tree/", "tree/"), ("top/tree/.", ""), ("top/tree/inner/..", "")],
)
def test_the_output_directory_keeps_the_tree(cli, tmp_path, tree, argument, kept):
    cli("-r", argument, "--output-dir", "new/out")
    expected = [f"{kept}{name}.ctw" for name in files_under(tree)]
    assert files_under(tmp_path / "new/out") == expected
    assert len(expected) == 3


@pytest.mark.parametrize("threads", ["-T1", "-T2"])
def test_force_never_replaces_the_output_of_another_file(cli, tmp_path, threads):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "log.ctw").write_bytes(block(folder.encode()))
    args = threads, "-df", "--output-dir", "out"
    cli(*args, "b/log.ctw", "b/log.ctw")
    line = cli.fails(*args, "--rm", "a/log.ctw", "b/log.ctw")
    assert "log: has just been made from another file" in line
    assert files_under(tmp_path) == ["b/log.ctw", "out/log"]
    assert (tmp_path / "out/log").read_bytes() == b"a"


def test_named_files_go_straight_into_the_output_directory(cli, tmp_path, tree):
    line = cli.fails("--rm", "--output-dir", "out", "top/tree/a", "top/tree/inner/a")
    assert "a.ctw: already exists" in line
    assert files_under(tree) == ["inner/a", "inner/b"]
    cli("decompress", "--output-dir", "back", "out/a.ctw")
    assert names(tmp_path / "back") == ["a"]
    assert "is not a directory" in cli.fails("-d", "--output-dir", "back/a/b", "out/a.ctw")


def test_the_output_directory_is_not_itself_gone_through(cli, tree):
    cli("-r", "top/tree/.", "--output-dir", "top/tree/inner")
    assert files_under(tree) == ["a", "inner/a", "inner/a.ctw", "inner/b"]


def test_no_folder_is_made_within_a_reference(cli, tmp_path, tree):
    (tmp_path / "a").touch()
    (tmp_path / "top/known").write_bytes(b"known")
    assert "would change the reference" in cli.fails("--ref", "top", "--output-dir", "top/o", "a")
    assert names(tmp_path / "top") == ["known", "tree"]


@pytest.mark.posix
def test_a_private_folder_stays_private(cli, tmp_path, tree):
    (tree / "inner").chmod(0o500)
    cli("-r", "top/tree", "--output-dir", "out", umask=0o022)
    assert stat.S_IMODE((tmp_path / "out/tree/inner").stat().st_mode) == 0o700


def test_a_second_run_counts_what_is_done(cli, tree):
    cli("compress", "-r", "top")
    (tree / "new").touch()
    said = cli("compress", "-r", "top").message
    assert said == "ctwzip: 3 files were already done; -f compresses them again\n"
    assert (tree / "new.ctw").exists()
    assert cli("-rq", "top").message == cli("-rf", "top").message == ""
    assert "4 files were already done, and so not removed" in cli.fails("-r", "--rm", "top")
    assert len(files_under(tree)) == 8


def test_only_a_sound_archive_of_the_same_data_counts_as_done(cli, tmp_path):
    archives = {
        "changed": block(b"date"),
        "damaged": flip(block(b"data"), -5),
        "done": block(b"data"),
        "grown": block(b"dat"),
        "other": b"data",
    }
    for name, archive in archives.items():
        (tmp_path / name).write_bytes(b"data")
        (tmp_path / f"{name}.ctw").write_bytes(archive)
    *errors, count = cli("-r", ".", status=1).message.splitlines()
    assert len(errors) == 4
    assert all("already exists" in line and "done" not in line for line in errors)
    assert "1 file was already done" in count


def test_only_long_runs_of_zeros_are_holes():
    data = bytes(9000) + b"a" + bytes(8191) + b"b" + bytes(20_000)
    assert list(holes_in(data)) == [(0, 9000), (17_193, len(data))]


def test_holes_leave_the_data_as_it_was(cli, tmp_path):
    (tmp_path / "a.ctw").write_bytes(block(HOLLOW) * 2)
    cli("-d", "a.ctw")
    assert (tmp_path / "a").read_bytes() == cli("-dc", "a.ctw").stdout == HOLLOW * 2
    for mode, expected in [("ab", b"old" * 9000 + HOLLOW * 2), ("r+b", HOLLOW * 2)]:
        (tmp_path / "out").write_bytes(b"old" * 9000)
        with (tmp_path / "out").open(mode) as file:
            cli("-dc", "a.ctw", stdout=file)
        assert (tmp_path / "out").read_bytes() == expected


@pytest.mark.posix
def test_where_holes_are_left(cli, tmp_path):
    def is_sparse(name):
        return (tmp_path / name).stat().st_blocks * 512 < len(HOLLOW) / 4

    (tmp_path / "probe").touch()
    os.truncate(tmp_path / "probe", len(HOLLOW))
    (tmp_path / "dense").write_bytes(HOLLOW)
    if not is_sparse("probe") or is_sparse("dense"):
        pytest.skip("this file system decides for itself")
    (tmp_path / "a.ctw").write_bytes(block(HOLLOW))
    cli("-d", "a.ctw")
    cli("-d", "--no-sparse", "-o", "declined", "a.ctw")
    for mode in ("wb", "ab"):
        with (tmp_path / mode).open(mode) as file:
            cli("-dc", "a.ctw", stdout=file)
    assert list(filter(is_sparse, ["a", "declined", "wb", "ab"])) == ["a", "wb"]
