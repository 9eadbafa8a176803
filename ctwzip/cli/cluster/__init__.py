"""A Dask cluster as an executor, which checks its workers and does not wait for ever for them."""

import asyncio
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import Any

import click
import distributed

from ctwzip.cli import messages, ordering
from ctwzip.cli.cluster import worker
from ctwzip.container.pipeline import Task
from ctwzip.errors import CtwzipError, MemoryLimitError
from ctwzip.runtime.units import in_mib

PATIENCE_SECONDS = 30
_POLL_SECONDS = 1


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        # Dask reports lost workers and large tasks at length. Any that matter come back as errors.
        logging.disable()
        warnings.filterwarnings("ignore", module="distributed")
        self._address = address
        self._deserted_since: float | None = None
        self._asking = threading.Lock()  # Files run side by side, and one warning is enough.
        try:
            self.client = distributed.Client(address, set_as_default=False)
            while not (workers := self.workers()):
                time.sleep(_POLL_SECONDS)
            for name, fault in self.client.run(worker.version_check()).items():
                if fault:
                    raise CtwzipError(f"worker {name} {fault}")
        except Exception as error:
            raise click.ClickException(
                f"{address}: cannot use this Dask cluster: {error}"
            ) from None
        self.threads: int = sum(each["nthreads"] for each in workers.values())

    def submit(self, task: Callable[..., Any], /, *_: Any, **__: Any) -> Future[Any]:
        assert isinstance(task, Task)
        return _RemoteBlock(self, task)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self.client.close()

    def workers(self) -> dict[str, Any]:
        """Those that can work, by address. Raises if there have been none for too long."""
        with self._asking:
            return self._able_workers()

    def _able_workers(self) -> dict[str, Any]:
        if self.client.status != "running":
            raise CtwzipError("the Dask scheduler has gone")
        present = self.client.scheduler_info(n_workers=-1).get("workers", {})
        workers = {name: each for name, each in present.items() if not _is_stuck(each)}
        absence = "every worker has paused for want of memory" if present else "no worker is left"
        if workers:
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = time.monotonic()
            with ordering.taking(
                None
            ):  # It holds up every file, and not only the one that noticed.
                messages.warn(self._address, f"{absence}; waiting {PATIENCE_SECONDS} s for one")
        elif time.monotonic() - self._deserted_since > PATIENCE_SECONDS:
            raise CtwzipError(f"{absence}; gave up after {PATIENCE_SECONDS} s")
        return workers


class _RemoteBlock(Future[Any]):
    """A block on those workers that have the memory for it."""

    def __init__(self, cluster: Cluster, task: Task[Any]) -> None:
        super().__init__()
        self._cluster = cluster
        self._task = task
        self._start(cluster.workers())

    def done(self) -> bool:
        return self._fetched.done()

    def cancel(self) -> bool:
        return self._fetched.cancel()

    def result(self, timeout: float | None = None) -> Any:
        while not wait([self._fetched], _POLL_SECONDS).done:
            workers = self._cluster.workers()
            if workers and self._chosen and workers.keys().isdisjoint(self._chosen):
                self.cancel()
                self._start(workers)
        try:
            return self._fetched.result()
        except distributed.KilledWorker as error:
            limit = error.last_worker.memory_limit
            raise MemoryLimitError(
                f"every worker that took a block died, most likely for want of memory: it needs"
                f" {in_mib(self._task.memory)}"
                + (f", and they had {in_mib(limit)}" if limit else "")
            ) from None

    def _start(self, workers: dict[str, Any]) -> None:
        need = self._task.memory
        able = [name for name, each in workers.items() if need <= worker.room(each["memory_limit"])]
        # With none able, any worker will refuse it, and say why.
        self._chosen = able if 0 < len(able) < len(workers) else None
        client = self._cluster.client
        remote = client.submit(
            worker.runner(), pickle.dumps(self._task), workers=self._chosen, pure=False
        )
        # Fetching is a part of the wait: a worker may die with the result in hand.
        self._fetched = asyncio.run_coroutine_threadsafe(_fetch(remote), client.loop.asyncio_loop)


async def _fetch(remote: Any) -> Any:
    return await remote


def _is_stuck(worker: dict[str, Any]) -> bool:
    """A worker that is short of memory finishes what it has begun, and begins nothing more."""
    is_busy = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] == "paused" and not is_busy
