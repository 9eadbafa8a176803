"""Choose where the blocks run: on threads here, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import click

from ctwzip.archive.running.budget import Resources
from ctwzip.system import system


@contextmanager
def open_resources(here: Resources, scheduler: str | None) -> Iterator[tuple[Resources, Resources]]:
    """Yield those for the blocks, and those for what must run here. All files share them."""
    if here.memory_limit:
        system.share_one_heap()
    here = here.shared()
    if scheduler is None:
        yield here, here
        return
    try:
        from ctwzip.cli.cluster import Cluster
    except ImportError:
        raise click.ClickException("--scheduler needs Dask: install 'ctwzip[dask]'") from None
    with Cluster(scheduler) as cluster:
        yield (
            replace(here, threads=here.threads or cluster.threads, executor=cluster).shared(),
            here,
        )
