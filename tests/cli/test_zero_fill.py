"""`--recover --zero-fill` keeps every recovered byte in its place, so that tar finds its files."""

import io
import tarfile

import pytest
from specimens import noise

import ctwzip

BLOCK = 10_000
FILES = {f"file{number}": noise(40_000)[number * 5000 :][:5000] for number in range(8)}


def make_tar():
    with io.BytesIO() as sink:
        with tarfile.open(fileobj=sink, mode="w") as tar:
            for name, data in FILES.items():
                member = tarfile.TarInfo(name)
                member.size = len(data)
                tar.addfile(member, io.BytesIO(data))
        return sink.getvalue()


@pytest.fixture
def damaged(tmp_path):
    """The second block is lost."""
    archive = bytearray(ctwzip.compress(make_tar(), 1, block_size=BLOCK))
    archive[len(archive) * 3 // 8] ^= 1
    (tmp_path / "a.tar.ctw").write_bytes(archive)


def test_lost_bytes_become_zeros_and_later_files_are_found(cli, damaged):
    result, whole = cli("-dc", "--recover", "--zero-fill", "a.tar.ctw", status=1), make_tar()
    assert result.stdout == whole[:BLOCK] + bytes(BLOCK) + whole[2 * BLOCK :]
    assert b"with zeros in the gaps" in result.stderr
    with tarfile.open(fileobj=io.BytesIO(result.stdout), ignore_zeros=True) as tar:
        assert tar.extractfile("file7").read() == FILES["file7"]


def test_without_it_a_tar_gets_a_hint(cli, damaged):
    assert b"--zero-fill" in cli("-dc", "--recover", "a.tar.ctw", status=1).stderr


def test_the_zeros_count_towards_the_limit(cli, tmp_path):
    archive = ctwzip.compress(noise(3 * BLOCK), 1, block_size=BLOCK)
    (tmp_path / "end.ctw").write_bytes(archive[len(archive) // 2 :])
    recover = "-dc", "--recover", "--max-size", str(2 * BLOCK), "end.ctw"
    assert len(cli(*recover, status=1).stdout) == BLOCK
    refused = cli(*recover, "--zero-fill", status=1)
    assert not refused.stdout and b"limit" in refused.stderr


def test_it_needs_recover(cli, damaged):
    assert b"goes with --recover" in cli("-d", "--zero-fill", "a.tar.ctw", status=2).stderr


def test_partial_is_suggested_only_for_an_archive_that_is_cut_short(cli):
    archive = ctwzip.compress(noise(BLOCK), 1)
    flipped = archive[:500] + bytes([archive[500] ^ 1]) + archive[501:]
    assert b"--partial" in cli("-dc", "--recover", input=archive[:-99], status=1).stderr
    assert b"--partial" not in cli("-dc", "--recover", input=flipped, status=1).stderr
