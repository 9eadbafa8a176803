"""--scheduler, on a real Dask cluster on loopback."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from forgery import split, stored
from harness import names, partial_file, wait_until
from staging import storing

import ctwzip
from ctwzip.block import CodedBlock, PlainBlock
from ctwzip.block.memory import process_memory
from ctwzip.runtime.units import MIB
from ctwzip.wire.method import Method

distributed = pytest.importorskip("distributed", reason="needs the dask extra")
psutil = pytest.importorskip("psutil", reason="comes with Dask")

IMPATIENT = (
    "from ctwzip.cli import cluster; cluster.PATIENCE_SECONDS = 0.2; cluster._POLL_SECONDS = 0.05"
)


@pytest.fixture
def start_cluster(tmp_path_factory):
    """Workers are threads of this process, unless `processes` is set."""
    clusters = []

    def start(processes=False, n_workers=1, threads_per_worker=1, memory_limit=0, **options):
        cluster = distributed.LocalCluster(
            host="127.0.0.1",
            protocol="tcp",
            processes=processes,
            n_workers=n_workers,
            threads_per_worker=threads_per_worker,
            memory_limit=memory_limit,
            # Even with no dashboard, there is a health page, by default on every interface.
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, **options},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        )
        clusters.append(cluster)
        return cluster

    yield start
    for cluster in clusters:
        cluster.close()


def on(cluster, *args):
    return *args, "--scheduler", cluster.scheduler_address


def set_memory(cluster, number, limit):
    """After the start, so that Dask itself does not hold this whole process to it."""
    worker = cluster.workers[number]
    worker.memory_manager.memory_limit = limit
    cluster.scheduler.workers[worker.address].memory_limit = limit


def test_workers_need_no_copy_of_a_reference(cli, tmp_path, start_cluster, prose):
    data, cluster = prose[3000:] + prose[:2000].upper(), start_cluster(processes=True)
    (tmp_path / "known").write_bytes(prose)
    options = on(cluster, "--ref", "known")
    archive = cli("compress", "--block-size", "2000", *options, input=data).stdout
    assert archive == ctwzip.compress(data, block_size=2000, reference=prose)
    assert cli("decompress", *options, input=archive).stdout == data


def test_many_files_share_a_cluster(cli, tmp_path, start_cluster, monkeypatch):
    together = threading.Barrier(2, timeout=60)

    def encode(data, _):
        together.wait()
        return data

    monkeypatch.setattr(PlainBlock, "encode", storing(encode))
    cluster = start_cluster(threads_per_worker=2)
    for name in "abcd":
        (tmp_path / name).write_text(name)
    cli(*on(cluster, "--rm", *"abcd"))
    assert names(tmp_path) == [f"{name}.ctw" for name in "abcd"]
    assert cli(*on(cluster, "-dcr", ".")).stdout == b"abcd"


@pytest.mark.posix
def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(
    cli, tmp_path, start_cluster, prose
):
    data, cluster = prose * 4, start_cluster(processes=True, n_workers=2)
    process = cli.start(*on(cluster, "compress", "--block-size", "1000", "-o", "a.ctw"))
    process.stdin.write(data[:10_000])
    process.stdin.flush()
    wait_until(lambda: len(split(partial_file(tmp_path).read_bytes())) == 9)  # None is in flight.
    with distributed.Client(cluster) as client:
        # A stopped worker cannot finish what it is given, so it is sure to die with a block.
        victim, pid = client.run(os.getpid).popitem()
        os.kill(pid, signal.SIGSTOP)
        try:
            process.stdin.write(data[10_000:])
            process.stdin.close()
            wait_until(lambda: client.processing()[victim])
        finally:
            os.kill(pid, signal.SIGKILL)
    assert (process.wait(120), process.stderr.read()) == (0, b"")
    assert (tmp_path / "a.ctw").read_bytes() == ctwzip.compress(data, block_size=1000)

    cli.inject("import sys; sys.modules['numba'] = None")  # So only the cluster can decode.
    assert cli(*on(cluster, "decompress", "-c", "a.ctw")).stdout == data


def test_a_worker_of_another_version_is_refused_whenever_it_joins(
    cli, tmp_path, start_cluster, monkeypatch
):
    cluster, words = start_cluster(), f"has ctwzip 0.1, and this is {ctwzip.__version__}"
    process = cli.start(*on(cluster, "compress", "-o", "a.ctw"))
    partial_file(tmp_path)
    monkeypatch.setattr(ctwzip, "__version__", "0.1")
    assert words in process.communicate(b"data")[1].decode()
    assert words in cli.fails(*on(cluster, "compress"))
    assert names(tmp_path) == []


def test_with_no_worker_left_it_says_so_and_gives_up(cli, tmp_path, start_cluster):
    cluster = start_cluster()
    cli.inject(IMPATIENT)
    process = cli.start(*on(cluster, "compress", "-o", "a.ctw"))
    partial_file(tmp_path)
    cluster.scale(0)
    wait_until(lambda: not cluster.scheduler.workers)
    warning, failure = process.communicate(b"data")[1].decode().splitlines()
    assert warning.endswith("warning: no worker is left; waiting 0.2 s for one")
    assert failure == "ctwzip: (stdin): no worker is left; gave up after 0.2 s"
    assert (process.returncode, names(tmp_path)) == (1, [])


def test_blocks_go_only_where_there_is_memory_for_them(cli, start_cluster, monkeypatch, noise):
    running, seen = [], []

    def encode(data, _):
        running.append(None)
        seen.append((distributed.get_worker().name, len(running)))
        time.sleep(0.05)  # Time for another block to begin.
        running.pop()
        return data

    monkeypatch.setattr(PlainBlock, "encode", storing(encode))
    cluster = start_cluster(n_workers=2, threads_per_worker=2)
    need = process_memory(Method.from_options(), 1000)
    set_memory(cluster, 0, 100 * MIB)
    set_memory(cluster, 1, int((need + MIB) / 0.8))
    args = on(cluster, "compress", "--block-size", "1000")
    assert cli(*args, input=noise).stdout == stored(noise)
    assert seen == [(1, 1)] * 4

    set_memory(cluster, 1, 100 * MIB)
    assert "of memory, and a Dask worker can spare 80 MiB" in cli.fails(*args, input=noise)


@pytest.mark.posix
def test_memory_is_named_when_a_block_kills_its_workers(cli, start_cluster):
    cluster = start_cluster(processes=True, memory_limit=1000 * MIB, allowed_failures=0)
    with distributed.Client(cluster) as client:
        client.run(
            exec, "import os, ctwzip.block as b; b.PlainBlock.encode = lambda *_: os._exit(1)", {}
        )
    line = cli(*on(cluster, "compress", "-q"), input=b"data", status=1).message
    assert re.search(r"want of memory: it needs \d+ MiB, and they had 1000 MiB", line)


def test_rm_does_not_take_the_word_of_a_worker(cli, tmp_path, start_cluster, monkeypatch):
    # These workers spoil the data, and vouch for it.
    monkeypatch.setattr(PlainBlock, "encode", storing(lambda *_: b"junk"))
    monkeypatch.setattr(CodedBlock, "decode", lambda *_: b"data")
    cluster = start_cluster()
    (tmp_path / "a").write_bytes(b"data")
    assert "not removed" in cli.fails(*on(cluster, "compress", "--rm", "a"))

    monkeypatch.setattr(CodedBlock, "decode", lambda *_: b"junk")
    (tmp_path / "b.ctw").write_bytes(stored(b"data"))
    assert "fails its checksum" in cli.fails(*on(cluster, "decompress", "--rm", "b.ctw"))
    assert names(tmp_path) == ["a", "b.ctw"]


@pytest.mark.posix
def test_the_manuals_cluster_listens_on_loopback_only(tmp_path):
    page = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
    page = page.replace("\\\n", "").replace("8786", str(port := free_port()))
    page = page.replace("8787", "0").replace("--nworkers 2", "--nworkers 1")
    servers = [
        psutil.Popen(
            [sys.executable, "-m", *shlex.split(line)], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for line in re.findall(r"^(dask .*) &$", page, re.MULTILINE)
    ]
    try:
        with distributed.Client(f"tcp://127.0.0.1:{port}", timeout=90) as client:
            client.wait_for_workers(1, timeout=90)
        hosts = {
            connection.laddr.ip
            for process in family(servers)
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert hosts == {"127.0.0.1"}
    finally:
        for process in family(servers):
            process.kill()
        psutil.wait_procs(servers)


def family(processes):
    return [each for process in processes for each in (process, *process.children(recursive=True))]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_an_unreachable_scheduler(cli, tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"}
        line = cli.fails("compress", "--scheduler", address, "-o", "out", env=impatient)
    assert f"{address}: cannot use this Dask cluster" in line
    assert names(tmp_path) == []


def test_without_dask_the_extra_is_named(cli):
    cli.inject("import sys; sys.modules['distributed'] = None")
    assert "ctwzip[dask]" in cli.fails("compress", "--scheduler", "unused")
