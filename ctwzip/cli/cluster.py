"""Choose where the blocks run: on threads here, or on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from ctwzip.archive.running.budget import Resources

_PATIENCE_SECONDS = 10


@contextmanager
def open_resources(
    threads: int | None, memory_limit: int | None, scheduler: str | None
) -> Iterator[Resources]:
    if scheduler is None:
        yield Resources(threads, memory_limit)
        return
    try:
        import distributed
    except ImportError:
        raise click.ClickException("--scheduler needs Dask: install 'ctwzip[dask]'") from None
    # Dask reports lost workers and large tasks at length. Any that matter come back as errors.
    logging.disable()
    warnings.filterwarnings("ignore", module="distributed")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except Exception as error:
        raise click.ClickException(f"{scheduler}: cannot use this Dask cluster: {error}") from None
    with client:
        threads = threads or sum(client.nthreads().values())
        yield Resources(threads, memory_limit, client.get_executor(pure=False))
