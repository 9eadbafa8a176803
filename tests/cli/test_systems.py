"""What systems disagree about. These run on Windows too."""

import errno
import os
import signal
import subprocess
import sys

import pytest
from forgery import block, stored
from harness import names

from ctwzip.runtime.system import system


def test_rm_removes_the_source_in_silence_and_keeps_its_time(cli, tmp_path, noise):
    moment = 1_234_567_890_123_456_700  # Windows counts in hundreds of nanoseconds.
    (tmp_path / "a").write_bytes(noise)
    os.utime(tmp_path / "a", ns=(moment, moment))
    for command, given, made in [("compress", "a", "a.ctw"), ("decompress", "a.ctw", "a")]:
        assert cli(command, "--rm", given).message == ""
        assert (tmp_path / made).stat().st_mtime_ns == moment
        assert names(tmp_path) == [made]
    assert (tmp_path / "a").read_bytes() == noise


def test_a_pipe_goes_into_a_pipe_unchanged(cli):
    data = b"\r\n\n\x1a\r" + bytes(range(256))
    padded = (stored(data) + bytes(9)) * 2  # Nothing read too early can be put back in a pipe.
    assert cli("-d", "--max-size", "1K", input=padded).stdout == data * 2


def test_the_null_device_is_no_terminal(cli, tmp_path):
    assert cli(stdin=subprocess.DEVNULL).stdout == block(b"")
    assert cli(stdout=subprocess.DEVNULL).message == ""
    assert cli("compress", "-o", os.devnull).message == ""
    assert "it is empty" in cli.fails("-d", stdin=subprocess.DEVNULL)


def test_a_clock_that_has_not_moved(cli):
    cli.inject("import time; time.monotonic = lambda: 5.0")
    assert cli("-dv", input=block(b"data")).message.endswith("4 B (675.0%) in 0.0 s\n")


@pytest.mark.parametrize("args", ["decompress -c big.ctw", "list big.ctw"])
def test_a_reader_that_leaves_ends_the_run_quietly(cli, tmp_path, args):
    (tmp_path / "big.ctw").write_bytes(block(bytes(1 << 20)))
    reading, writing = os.pipe()
    os.close(reading)
    status = 1 if sys.platform == "win32" else -signal.SIGPIPE
    assert cli(*args.split(), stdout=writing, status=status).message == ""
    os.close(writing)


def test_the_free_memory_is_known():
    assert 1 << 20 < system.free_memory() < 1 << 50


@pytest.mark.posix
@pytest.mark.parametrize(
    ("failure", "calls"),
    [(None, ["full"]), (errno.ENOTSUP, ["full", "plain"]), (errno.EIO, ["full", "raised"])],
)
def test_a_full_sync_is_used_where_there_is_one(monkeypatch, failure, calls):
    made = []

    def control(descriptor, command):
        made.append(command)
        if failure:
            raise OSError(failure, "")

    monkeypatch.setattr("fcntl.F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr("fcntl.fcntl", control)
    monkeypatch.setattr("os.fsync", lambda _: made.append("plain"))
    try:
        system.sync_directory(os.curdir)
    except OSError:
        made.append("raised")
    assert made == calls
