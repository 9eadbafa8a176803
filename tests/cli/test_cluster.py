"""--scheduler, on a real Dask cluster on loopback."""

import os
import signal
import socket

import pytest
from harness import names, partial_file, wait_until

import ctwzip

distributed = pytest.importorskip("distributed", reason="needs the dask extra")


@pytest.fixture
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            # Even with no dashboard, there is a health page, by default on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(cli, tmp_path, client, prose):
    data, address = prose * 4, client.scheduler.address
    pids = client.run(os.getpid)
    process = cli.start("compress", "--scheduler", address, "--block-size", "1000", "-o", "a.ctw")
    process.stdin.write(data[:10_000])
    process.stdin.flush()
    wait_until(lambda: partial_file(tmp_path).stat().st_size)
    # A stopped worker cannot finish what it is given, so it is sure to die with a block in hand.
    victim, pid = pids.popitem()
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
    assert cli("decompress", "--scheduler", address, "-c", "a.ctw").stdout == data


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
