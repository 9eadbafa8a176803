"""Threads, executors, and the limits of the machine."""

import io
import multiprocessing
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from dataclasses import replace
from unittest import mock

import pytest
from forgery import block, stored
from staging import storing

import ctwzip
from ctwzip.block import PlainBlock
from ctwzip.block.memory import memory_needed
from ctwzip.container.writer import Settings, measure
from ctwzip.runtime import machine
from ctwzip.runtime.budget import RUNTIME_MEMORY
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB
from ctwzip.wire.method import STORED, Method


class Lazy(Executor):
    """Runs a job only when its result is awaited, and notes the most that ever waited."""

    def __init__(self):
        self.waiting = self.most = 0

    def submit(self, work, *args):
        def result():
            self.waiting -= 1
            return work(*args)

        self.waiting += 1
        self.most = max(self.most, self.waiting)
        future = Future()
        future.result = result
        return future


def test_the_bytes_do_not_depend_on_who_does_the_work(prose):
    expected = ctwzip.compress(prose, block_size=700, threads=1)
    assert ctwzip.compress(prose, block_size=700, threads=5) == expected
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert ctwzip.compress(prose, block_size=700, executor=pool) == expected
        assert ctwzip.decompress(expected, executor=pool) == prose


@pytest.mark.parametrize(("threads", "most"), [(1, 1), (3, 4)])
def test_blocks_in_flight_are_bounded(noise, threads, most):
    encoding, decoding = Lazy(), Lazy()
    archive = ctwzip.compress(noise, block_size=200, threads=threads, executor=encoding)
    assert ctwzip.decompress(archive, threads=threads, executor=decoding) == noise
    assert encoding.most == decoding.most == most


def test_a_memory_limit_lowers_the_blocks_in_flight(noise):
    executor, limit = Lazy(), RUNTIME_MEMORY + 3 * memory_needed(STORED, 200)
    ctwzip.decompress(stored(noise, 200), threads=8, memory_limit=limit, executor=executor)
    assert executor.most == 2


def test_reading_many_headers_estimates_memory_once(monkeypatch):
    estimate = mock.Mock(return_value=0)
    monkeypatch.setattr("ctwzip.block.memory.memory_needed", estimate)
    archives = b"".join(block(b"abcd", model=2, size=size) for size in range(4, 1000))
    with pytest.raises(ctwzip.LimitError):
        ctwzip.decompress(archives, max_length=0)
    estimate.assert_called_once_with(Method.from_options(level=1), 999)


def test_a_block_over_the_limit_is_refused_with_its_need(prose):
    with pytest.raises(ctwzip.MemoryLimitError, match=r"needs \d+ MiB .* limit is 50 MiB"):
        ctwzip.compress(prose, memory_limit=50 * MIB)
    with pytest.raises(ctwzip.MemoryLimitError):
        ctwzip.decompress(ctwzip.compress(prose), memory_limit=50 * MIB)


def test_running_out_of_memory_says_how_much_is_needed(monkeypatch):
    monkeypatch.setattr(PlainBlock, "encode", lambda *_: bytearray(1 << 62))
    with pytest.raises(ctwzip.MemoryLimitError, match=r"one thread needs \d+ MiB"):
        ctwzip.compress(b"data")


def test_a_models_warning_is_given_once(monkeypatch, noise):
    encode = PlainBlock.encode
    monkeypatch.setattr(PlainBlock, "encode", lambda *args: replace(encode(*args), warning="full"))
    with pytest.warns(RuntimeWarning, match="full") as caught:
        ctwzip.compress(noise, block_size=1000)
    assert len(caught) == 1


def test_a_failure_cancels_the_blocks_in_flight(monkeypatch):
    running, cancelled = threading.Event(), threading.Event()

    def encode(data, progress):
        if data == b"a":
            running.wait(60)
            raise OSError("broken")
        running.set()
        try:
            for _ in range(6000):
                progress(0)
                cancelled.wait(0.01)
        except Exception:
            cancelled.set()

    monkeypatch.setattr(PlainBlock, "encode", storing(encode))
    with pytest.raises(OSError, match="broken"):
        measure(io.BytesIO(b"ab"), Settings(Method.from_options(), 1), threads=2)
    assert cancelled.wait(60)


CONTAINERS = {
    "version 2": {
        "proc/self/cgroup": "0::/pod/job",
        "sys/fs/cgroup/pod/job/memory.max": "max",
        "sys/fs/cgroup/pod/job/cpu.max": "max 100000",
        "sys/fs/cgroup/pod/memory.max": "5000",
        "sys/fs/cgroup/pod/memory.stat": "anon 600\nfile 3000\nshmem 400",
        "sys/fs/cgroup/pod/cpu.max": "150000 100000",
    },
    "memory.high": {
        "proc/self/cgroup": "0::/job",
        "sys/fs/cgroup/job/memory.max": "5000",
        "sys/fs/cgroup/job/memory.high": "4500",
        "sys/fs/cgroup/job/memory.stat": "anon 500",
        "sys/fs/cgroup/job/cpu.max": "200000 100000",
    },
    "version 1": {
        "proc/self/cgroup": "3:cpu,cpuacct:/docker/job\n2:memory:/docker/job",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000",
        "sys/fs/cgroup/memory/memory.stat": "total_rss 600\ntotal_shmem 400",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000",
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/cpu/docker/cpu.cfs_quota_us": "-1",
        "sys/fs/cgroup/cpu/docker/cpu.cfs_period_us": "100000",
    },
}


@pytest.mark.parametrize("files", CONTAINERS.values(), ids=CONTAINERS)
def test_container_limits_are_found(tmp_path, monkeypatch, files):
    monkeypatch.setattr(system, "usable_cores", lambda: 64)
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/meminfo").write_text("MemTotal: 90 kB\nMemAvailable: 50 kB\nSwapTotal: 10 kB")
    assert (machine.cores(tmp_path), machine.memory(tmp_path)) == (64, (50 * 1024, 100 * 1024))
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (machine.cores(tmp_path), machine.memory(tmp_path)) == (2, (4000, 5000))
