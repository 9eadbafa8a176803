"""How much data the jobs have, and the one progress bar that they share."""

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ctwzip.cli.bar import is_bar_wanted, progress_bar
from ctwzip.cli.inputs import Input
from ctwzip.cli.jobs.request import Action, Job, Request, Selection
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.stdio import STDOUT
from ctwzip.container.summary import size_ahead
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.system import system


class Workload:
    def __init__(self, request: Request, action: Action) -> None:
        self.bar: Progress | None = None
        self.is_exact = not action.recovers  # Recovery finds blocks that the headers do not count.
        self._decodes = action.decodes
        self._passes = 2 if request.remove and not action.decodes else 1  # --rm verifies.

    def size_of(self, job: Job) -> int | None:
        """The length of its data, or None for a stream. What cannot be read has none."""
        if job.path == STANDARD_STREAM:
            return None
        try:
            status = os.stat(job.path)
            if not stat.S_ISREG(status.st_mode):
                return 0 if stat.S_ISDIR(status.st_mode) else None
            if not self._decodes:
                return status.st_size
            with Input(job.path) as source:
                return size_ahead(source) or source.size or 0  # -dcf copies what is no archive.
        except OSError:
            return 0

    def share_for(self, job: Job) -> "Share | None":
        return Share(self.bar, self.size_of(job), self._passes) if self.bar else None


class Share:
    """One job's part of the bar."""

    def __init__(self, bar: Progress, size: int | None, passes: int) -> None:
        self._bar, self._size, self._passes = bar, size, passes
        self._worked = self._shown = 0
        self._lock = threading.Lock()

    def advance(self, done: int) -> None:
        with self._lock:
            self._worked += done
            if self._size is None:
                self._move_to(self._worked)
            else:
                self._move_to(min(self._worked // self._passes, self._size))

    def complete(self) -> None:
        """A job that fails, or was done already, still takes the bar past its part."""
        self.advance((self._size or 0) * self._passes)

    def _move_to(self, reached: int) -> None:
        if reached > self._shown:
            self._bar(reached - self._shown)
            self._shown = reached


@contextmanager
def shared_bar(selection: Selection, request: Request, workload: Workload) -> Iterator[None]:
    """Give `workload` a bar, if one is wanted. That takes a first walk through the files."""
    to_stdout = request.output == STANDARD_STREAM or STANDARD_STREAM in selection.arguments
    if not is_bar_wanted() or (to_stdout and system.is_terminal(STDOUT)):
        yield
        return
    jobs = (job for top in selection.arguments for job in selection.jobs_under(top, request))
    sizes = [workload.size_of(job) for job in jobs]
    total = None if None in sizes else sum(filter(None, sizes))
    name = "1 file" if len(sizes) == 1 else f"{len(sizes)} files"
    with progress_bar(name, total) as workload.bar:
        yield
