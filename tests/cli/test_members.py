"""`list --members` and `--member`."""

import io
import json
import os
import shutil
import subprocess
import tarfile

import pytest
from forgery import stored

import ctwzip


def member(name, kind=tarfile.REGTYPE, data=b"", **fields):
    info = tarfile.TarInfo(name)
    info.type, info.size, info.mtime = kind, len(data), 1_700_000_000
    for field, value in fields.items():
        setattr(info, field, value)
    return info, io.BytesIO(data)


@pytest.fixture
def tar(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w", format=tarfile.GNU_FORMAT) as tar:
        for each in (
            member("src", tarfile.DIRTYPE, mode=0o1777),
            member("src/app.py", data=b"print()\n", uname="someone-with-a-long-name", mode=0o4755),
            member("src/bell\a\x1b[2J\n\\"),
            member("link", tarfile.SYMTYPE, linkname="src"),
            member("twin", tarfile.LNKTYPE, linkname="src/app.py"),
            member("null", tarfile.CHRTYPE, devmajor=1, devminor=3),
        ):
            tar.addfile(*each)
    data = (tmp_path / "a.tar").read_bytes()
    (tmp_path / "a.tar.ctw").write_bytes(ctwzip.compress(data, 1))
    return data


@pytest.mark.posix
@pytest.mark.parametrize("flags", [[], ["-v"]])
def test_the_listing_is_tars_own(cli, tar, flags):
    if not shutil.which("tar") or b"GNU" not in subprocess.check_output(["tar", "--version"]):
        pytest.skip("needs GNU tar")
    expected = subprocess.check_output(["tar", "-tf", "-", *flags], input=tar)
    assert cli("list", "--members", *flags, "a.tar.ctw").stdout == expected
    assert cli("-l", "--members", *flags, input=stored(tar)).stdout == expected


def test_names_are_escaped_in_a_listing_and_exact_in_json(cli, tar):
    assert rb"src/bell\a\033[2J\n\\" in cli("list", "--members", "a.tar.ctw").stdout
    rows = list(map(json.loads, cli("-l", "--members", "--json", "a.tar.ctw").stdout.splitlines()))
    assert rows[2]["name"] == "src/bell\a\x1b[2J\n\\"
    expected = {"type": "file", "size": 8, "mode": 0o4755, "mtime": 1_700_000_000}
    assert rows[1].items() >= expected.items() and rows[3]["link"] == "src"


def test_members_come_as_a_tar_and_nothing_else_is_written(cli, tar, tmp_path):
    cli("decompress", "--member", "twin", "--member", "link", "-o", "part.tar", "a.tar.ctw")
    with tarfile.open(tmp_path / "part.tar") as part:
        assert part.getnames() == ["link", "twin"]
        assert part.extractfile("twin").read() == b"print()\n"
    assert sorted(os.listdir(tmp_path)) == ["a.tar", "a.tar.ctw", "part.tar"]


def test_mistakes_are_named(cli, tar, tmp_path):
    assert "no member matches 'app'" in cli.fails("-d", "--member=app", "-o", "out", "a.tar.ctw")
    assert not (tmp_path / "out").exists()
    assert "--rm" in cli("-d", "--member=src", "--rm", "a.tar.ctw", status=2).message
    assert "needs -c or -o" in cli("-df", "--member=src", "a.tar.ctw", status=2).message
    assert (tmp_path / "a.tar").read_bytes() == tar
    assert "goes with -d" in cli("--member=src", "a.tar", status=2).message
    for arguments in ("-l", "--members"), ("-d", "--member=a"):
        assert "its data is not a tar" in cli.fails(*arguments, input=stored(b"text"))


def test_a_folder_gets_a_hint_on_making_one_archive(cli, tmp_path):
    (tmp_path / "my files").mkdir()
    assert "tar -cf - 'my files' | ctwzip -o 'my files.tar.ctw'" in cli.fails("my files")


def test_list_tells_the_room_that_the_history_needs(cli, noise):
    archive = cli("--block-size", str(len(noise)), "--history", "1M", input=noise * 2).stdout
    assert b"needs 1 MiB of temporary space" in cli("-l", input=archive).stdout
    assert json.loads(cli("-l", "--json", input=archive).stdout)["temporary_space"] == len(noise)
