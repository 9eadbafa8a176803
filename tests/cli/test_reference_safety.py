"""No way of giving --ref loses data."""

import functools
import gzip
import os
import pickle
import random
import sys
import threading
import tracemalloc

import pytest
from harness import files_under, limit

import ctwzip

LARGE = 9 << 20  # More than is held in memory.


@functools.cache
def noise_of(size):
    return random.Random(size).randbytes(size)


def edited(data):
    middle = len(data) // 2
    return data[:middle] + b"VERSION2" + data[middle + 8 :]


def around_edit(data):
    return edited(data)[len(data) // 2 - 2000 :][:4000]


def rewrite(path, data, in_place):
    """With the same size and time, as rsync -t or a reproducible build leaves it."""
    before, target = path.stat(), path if in_place else path.with_name("fresh")
    with open(target, "r+b" if in_place else "wb") as file:
        file.write(data)
    os.utime(target, ns=(before.st_atime_ns, before.st_mtime_ns))
    os.replace(target, path)


@pytest.fixture
def piped():
    """Makes a pipe that holds some data. Returns its path, and the options that pass it on."""
    ends = []

    def make(data):
        reading, writing = os.pipe()
        ends.append(reading)

        def feed():
            with open(writing, "wb", buffering=0) as pipe:
                try:
                    pipe.write(data)
                except BrokenPipeError:
                    return

        threading.Thread(target=feed, daemon=True).start()
        return f"/dev/fd/{reading}", {"pass_fds": [reading]}

    yield make
    for end in ends:
        os.close(end)


@pytest.mark.posix
@pytest.mark.parametrize(
    "words",
    [
        "--ref /dev/stdin",
        "--ref /dev/fd/0 -c /dev/stdin",
        "-d --ref /dev/stdin",
        "test --ref /dev/stdin -",
        "--ref /dev/stdin --files",
        "--ref fifo -c link",
        "stats --ref /dev/stdin",
        "stats --each-line --ref link fifo",
        "classify --ref file --ref /dev/stdin",
        "classify --ref fifo --ref link file",
    ],
)
def test_one_pipe_cannot_be_read_twice(cli, tmp_path, prose, words):
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "link").symlink_to("fifo")
    (tmp_path / "file").write_bytes(prose)
    result = cli(*words.split(), input=prose, status=2, pass_fds=[])
    assert "are one pipe" in result.message and result.stdout == b""


@pytest.mark.posix
def test_two_pipes_serve(cli, piped, prose):
    path, options = piped(prose)
    archive = cli("--ref", path, input=prose[:900], **options).stdout
    assert ctwzip.decompress(archive, reference=prose) == prose[:900]


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("in_folder", [False, True])
def test_a_large_reference_that_changes_is_never_used(tmp_path, in_place, in_folder):
    old, path = noise_of(LARGE), tmp_path / "ref"
    path.write_bytes(old)
    reference = ctwzip.Reference(tmp_path if in_folder else path)
    first = ctwzip.compress(old[LARGE // 2 - 5000 :][:9000], reference=reference)
    assert len(first) < 100
    rewrite(path, edited(old), in_place)
    data = edited(old)[LARGE // 2 - 200_000 :][:400_000]
    with pytest.raises(ctwzip.CtwzipError, match="changed while it was in use"):
        ctwzip.compress(data, reference=reference)
    rewrite(path, old, in_place)
    assert ctwzip.decompress(ctwzip.compress(data, reference=reference), reference=old) == data


def test_a_small_reference_serves_as_it_was(tmp_path):
    old, path = noise_of(20_000), tmp_path / "ref"
    path.write_bytes(old)
    reference = ctwzip.Reference(path)
    rewrite(path, edited(old), in_place=True)
    archive = ctwzip.compress(around_edit(old), reference=reference)
    assert ctwzip.decompress(archive, reference=old) == around_edit(old)


CHANGES = {
    "replaced": lambda path, old: rewrite(path, edited(old), in_place=False),
    "overwritten": lambda path, old: rewrite(path, edited(old), in_place=True),
    "removed": lambda path, old: path.unlink(),
    "joined": lambda path, old: path.with_name("more").write_bytes(b"more"),
}


def run_and_disturb(cli, tmp_path, size, disturb, *flags):
    """The reference is in use, and `source` is yet to come, when `disturb` is called."""
    old, path = noise_of(size), tmp_path / "known/ref"
    path.parent.mkdir()
    path.write_bytes(old)
    (tmp_path / "first").write_bytes(old[:9000])
    (tmp_path / "source").write_bytes(old[9000:13_000])
    os.mkfifo(tmp_path / "gate")
    process = cli.start("-T1", *flags, "--ref", "known", "first", "gate", "source")
    with open(tmp_path / "gate", "wb"):
        disturb(path, old)
    message = process.communicate()[1].decode()
    assert "Traceback" not in message
    return process.returncode, message


@pytest.mark.posix
@pytest.mark.parametrize(
    ("size", "change"), [*((20_000, change) for change in CHANGES), (LARGE, "overwritten")]
)
def test_rm_keeps_a_source_whose_reference_has_changed(cli, tmp_path, size, change):
    status, message = run_and_disturb(cli, tmp_path, size, CHANGES[change], "--rm")
    assert status == 1 and "source: not removed, since the reference" in message
    assert (tmp_path / "source").exists() and not (tmp_path / "first").exists()


@pytest.mark.posix
def test_rm_minds_no_change_that_leaves_the_same_bytes(cli, tmp_path):
    status, _ = run_and_disturb(cli, tmp_path, 20_000, lambda path, _: os.utime(path), "--rm")
    assert status == 0 and not (tmp_path / "source").exists()


@pytest.mark.posix
def test_a_change_is_warned_of_without_rm(cli, tmp_path):
    status, message = run_and_disturb(cli, tmp_path, 20_000, CHANGES["replaced"])
    assert status == 0 and "known: warning: it changed meanwhile" in message


@pytest.mark.posix
def test_rm_keeps_the_sources_of_a_piped_reference(cli, tmp_path, piped, prose):
    (tmp_path / "rel").mkdir()
    (tmp_path / "rel/old.gz").write_bytes(gzip.compress(prose))
    path, options = piped(prose)
    said = cli("-r", "--rm", "--no-unwrap", "--ref", path, "rel", **options).message
    assert "not removed, since the reference came through a pipe" in said
    assert files_under(tmp_path) == ["rel/old.gz", "rel/old.gz.ctw"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/fd")
def test_rm_keeps_the_sources_of_a_reference_with_no_name(cli, tmp_path, prose):
    (tmp_path / "source").write_bytes(prose)
    with open(tmp_path / "ref", "w+b", buffering=0) as file:
        file.write(prose)
        (tmp_path / "ref").unlink()
        cli("--rm", "--ref", f"/dev/fd/{file.fileno()}", "source", pass_fds=[file.fileno()])
    assert (tmp_path / "source").exists()


@pytest.mark.parametrize("make", ["touch", "mkdir"])
def test_an_empty_reference_is_warned_of_and_not_needed(cli, tmp_path, prose, make):
    getattr(tmp_path / "empty", make)()
    result = cli("--ref", "empty", input=prose)
    assert result.message == "ctwzip: empty: warning: the reference is empty, and so is not used\n"
    assert result.stdout == ctwzip.compress(prose)
    assert "is empty" in cli("stats", "--ref", "empty", input=prose).message


def test_an_empty_reference_in_python(prose):
    with pytest.warns(RuntimeWarning, match="reference is empty"):
        assert ctwzip.compress(prose, reference=b"") == ctwzip.compress(prose)


@pytest.mark.posix
def test_a_large_piped_reference_is_kept_on_disk(piped):
    old = noise_of(4 * LARGE)
    path, _ = piped(old)
    tracemalloc.start()
    try:
        reference = ctwzip.Reference(path)
        most = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert most < len(old) / 3
    archive = ctwzip.compress(around_edit(old), reference=reference)
    assert len(archive) < 200
    for each in old, reference, pickle.loads(pickle.dumps(reference)):
        assert ctwzip.decompress(archive, reference=each) == around_edit(old)


@pytest.mark.posix
def test_no_room_for_a_piped_reference_says_where(cli, tmp_path, piped):
    path, options = piped(noise_of(LARGE))
    options |= {"env": {"TMPDIR": str(tmp_path)}, "preexec_fn": limit("FSIZE", 1 << 20)}
    assert f"no copy of it fits in {tmp_path}" in cli.fails("--ref", path, **options)
    assert files_under(tmp_path) == []
