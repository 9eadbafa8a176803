"""--ref on the commands that write and read archives."""

import gzip
import hashlib
import json
import lzma
import os

import pytest
from harness import files_under
from specimens import book

import ctwzip

BOOK = book(30_000)
KNOWN, NEW = BOOK[:20_000], BOOK[20_000:23_000]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data/known").mkdir(parents=True)
    for name, data in {"known/a": KNOWN[:9000], "known/b": KNOWN[9000:], "new": NEW}.items():
        (tmp_path / "data" / name).write_bytes(data)
    (tmp_path / "data/whole").write_bytes(KNOWN)
    return tmp_path / "data"


def test_every_command_takes_a_file_or_a_directory(cli, folder):
    archive = cli("--ref", "data/known", input=NEW).stdout
    assert archive == ctwzip.compress(NEW, reference=KNOWN)
    assert cli("-d", "--ref", "data/whole", input=archive).stdout == NEW
    cli("compress", "--ref", "data/whole", "data/new")
    cli("test", "--ref", "data/known", "data/new.ctw")
    assert cli("decompress", "-c", "--recover", "--ref", "data/known", "data/new.ctw").stdout == NEW


def test_list_and_errors_name_the_reference(cli, folder):
    (folder / "x.ctw").write_bytes(ctwzip.compress(NEW, reference=KNOWN, block_size=1000))
    digest = hashlib.sha256(KNOWN).hexdigest()[:32]
    needed = f"20000 bytes whose SHA-256 starts {digest}"
    assert cli("list", "data/x.ctw").stdout.decode().count(needed) == 1
    listed = json.loads(cli("list", "-v", "--json", "data/x.ctw").stdout)
    assert listed["references"] == [{"size": 20_000, "sha256": digest}]
    assert [stream["primed"] for stream in listed["streams"]] == [True] * 3

    assert f"{needed}, and none was given; name it with --ref" in cli.fails("test", "data/x.ctw")
    assert cli.fails("stats", "--symbols", "lines", "data/x.ctw").endswith("decompress it first")
    for extra in [], ["--recover"]:
        result = cli("decompress", "-c", *extra, "--ref", "data/new", "data/x.ctw", status=1)
        assert result.stdout == b""
        assert needed in result.message and "wrong reference" in result.message
        assert "damage" not in result.message and "--ref" not in result.message
    assert "absent: cannot be the reference: " in cli.fails("test", "--ref", "absent", "data/x.ctw")
    assert "forest" in cli.fails("--model", "classic", "--ref", "data/whole", status=2)


@pytest.mark.parametrize(
    ("reference", "left"),
    [
        ("data/known", ["known/a", "known/b", "new.ctw", "whole.ctw"]),
        ("data/whole", ["known/a.ctw", "known/b.ctw", "new.ctw", "whole"]),
    ],
)
def test_rm_warns_and_never_removes_the_reference(cli, folder, reference, left):
    said = cli("compress", "-r", "--rm", "--ref", reference, "data").message
    assert "new.ctw is useless without its reference" in said
    assert files_under(folder) == left
    cli("decompress", "-r", "--rm", "--ref", reference, "data")
    assert (folder / "new").read_bytes() == NEW


def test_rm_spares_a_reference_that_is_named_as_a_source(cli, folder):
    said = cli("compress", "--rm", "--ref", "data/whole", "data/whole").message
    assert "not removed, since it is the reference" in said
    assert (folder / "whole").read_bytes() == KNOWN


def test_a_reference_is_never_an_output(cli, folder):
    before = files_under(folder)
    os.link(folder / "whole", folder.parent / "link")
    for reference, output in [
        ("data/whole", "data/whole"),
        ("data/whole", "link"),
        ("data/known", "data/known/a"),
        ("data/known", "data/known/fresh"),
    ]:
        line = cli.fails("compress", "-f", "--ref", reference, "-o", output, "data/new")
        assert "would change the reference" in line
    with open(folder / "whole", "ab") as file:
        assert "would change" in cli.fails("--ref", "data/whole", input=NEW, stdout=file)
    assert files_under(folder) == before and (folder / "whole").read_bytes() == KNOWN


def test_a_second_reference_is_refused_and_not_dropped(cli, folder):
    result = cli("--rm", "--ref", "data/whole", "--ref", "data/known", "data/new", status=2)
    assert "one --ref" in result.message and (folder / "new").exists()


def test_an_archive_as_a_reference_is_used_as_it_is_and_gets_advice(cli, tmp_path):
    packed, advice = ctwzip.compress(KNOWN, 1), "run ctwcat 'a b.ctw' > FILE, and give --ref FILE"
    (tmp_path / "a b.ctw").write_bytes(packed)
    result = cli("-1", "--ref", "a b.ctw", input=NEW)
    assert "is not unpacked" in result.message and advice in result.message
    assert ctwzip.decompress(result.stdout, reference=packed) == NEW
    patch = ctwzip.compress(NEW, 1, reference=KNOWN)
    assert advice in cli.fails("-d", "--ref", "a b.ctw", input=patch)


@pytest.mark.parametrize("command", ["compress", "stats"])
def test_a_compressed_reference_is_warned_of(cli, folder, command):
    (folder / "whole.xz").write_bytes(lzma.compress(KNOWN))
    assert "reference is an xz file" in cli(command, "--ref", "data/whole.xz", input=NEW).message
    (folder / "whole.gz").write_bytes(gzip.compress(KNOWN))
    assert cli(command, "--ref", "data/whole.gz", input=NEW).message == ""
    assert cli(command, "--ref", "data/whole", input=NEW).message == ""
