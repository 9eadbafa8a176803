"""Start jobs in order, side by side where their read and write sets allow, and order their output.

A job's own thread only reads, waits and writes. All jobs share the pool that runs the models.
"""

import functools
import os
import stat
import unicodedata
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

import click
from click.globals import pop_context, push_context

from ctwzip.cli import ordering, signals
from ctwzip.cli.jobs.request import Job, Request
from ctwzip.cli.jobs.workload import Share, Workload
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.ordering import Turn
from ctwzip.cli.paths import identity, real_directory, steps_of
from ctwzip.container.writer import DEFAULT_BLOCK_SIZE
from ctwzip.runtime.pool import Pool
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB, MIB

# A file this short takes mostly Python, for which threads would only contend.
_SHORT_FILE = 2 * KIB
_LONGEST_LINE = 10_000  # Of jobs that may be finished, and keep their messages, behind a slow one.
_FILES_FOR_A_JOB = 4  # Its source and its output, and for a moment a directory or a reference.
_OTHER_FILES = 24
_POLL_SECONDS = 0.2  # On Windows, Ctrl-C does not interrupt a wait.
# Standard output that is held until its turn is in no budget, so there must be little of it.
_HELD_UNDER_A_LIMIT = 2 * MIB
_HELD_SHARE = 1 / 16


class AccessSets(NamedTuple):
    """A job's read and write sets: names, and the numbers of files, which hard links share."""

    uses: set[Hashable]  # Whatever it reads or changes, and the directories on the way.
    changes: set[Hashable]

    def clashes_with(self, other: "AccessSets") -> bool:
        return not (self.changes.isdisjoint(other.uses) and other.changes.isdisjoint(self.uses))


def _sets_of_job(job: Job, removing: bool) -> AccessSets | None:
    """None if it must run alone: a pipe or a device may be shared in ways that no name shows."""
    if job.path == STANDARD_STREAM:
        return None
    source = _status(job.path, follow_links=False)
    names = [job.path]
    if source and stat.S_ISLNK(source.st_mode):
        source = _status(job.path, follow_links=True)
        try:
            names = list(steps_of(job.path))
        except OSError:
            return None
    ends = [(names, source, removing)]
    if job.output is not None and job.output != STANDARD_STREAM:
        ends.append(([job.output], _status(job.output, follow_links=False), True))
    sets = AccessSets(set(), set())
    for paths, status, is_changed in ends:
        if status and not stat.S_ISREG(status.st_mode):
            return None
        marks: list[Hashable] = [number] if status and (number := identity(status)) else []
        for directory, name in map(os.path.split, paths):
            route = _route_to(directory)
            sets.uses.update(route)
            marks.append(os.path.join(route[0], _folded(name)))
        sets.uses.update(marks)
        if is_changed:
            sets.changes.update(marks)
    return sets


def _sets_of_listing(directory: str) -> AccessSets:
    """What is found in a directory depends on every job at work anywhere under it."""
    return AccessSets(set(), {_route_to(directory)[0]})


@functools.lru_cache
def _route_to(directory: str) -> list[str]:
    """A directory, then those above it."""
    path = PurePath(_folded(real_directory(directory)))
    return [os.fspath(each) for each in (path, *path.parents)]


def _folded(name: str) -> str:
    """Some file systems ignore case or accents' spelling. Elsewhere this only costs a wait."""
    return unicodedata.normalize("NFD", name).casefold()


def _status(path: str, follow_links: bool) -> os.stat_result | None:
    try:
        return os.stat(path, follow_symlinks=follow_links)
    except OSError:  # The job will say why.
        return None


@dataclass(eq=False)
class _Queued:
    job: Job
    turn: Turn
    share: Share | None
    sets: AccessSets | None = None
    is_short: bool = False
    held: int = 0  # The most bytes of standard output that it may keep until its turn.
    outcome: int | BaseException | None = None  # An exit status, or what ends the command.


class Scheduler:
    """For the main thread. `attempt` does a job, and returns its exit status."""

    def __init__(self, request: Request, attempt: Callable[[Job], int], workload: Workload) -> None:
        self._removing, self._attempt, self._workload = request.remove, attempt, workload
        threads = request.resources.thread_count
        openable = (system.most_open_files() - _OTHER_FILES) / _FILES_FOR_A_JOB
        # One more than the threads, so that a file is being opened while the others are coded.
        self._width = int(min(threads + (threads > 1), openable))
        here = request.local_resources
        spare = here.pool().budget.total * _HELD_SHARE
        self._most_held = _HELD_UNDER_A_LIMIT if here.memory_limit else spare
        # --rm waits for the disk, and a cluster for the network: that overlaps at any length.
        self._waits = request.remove or request.resources.executor is not None
        self._status = 0
        self._entries: deque[_Queued] = deque()
        self._running: dict[_Queued, Future[None]] = {}
        self._drivers = Pool(self._width)

    def __enter__(self) -> "Scheduler":
        return self

    def __exit__(self, *exception: object) -> None:
        """Where Ctrl-C unwinds the stack, as on Windows, each driver removes its partial file."""
        for entry in self._entries:
            entry.turn.abandon()
        wait(self._running.values())
        self._drivers.shutdown()

    def add(self, job: Job) -> None:
        size = self._workload.size_of(job) if self._width > 1 else None
        is_short = size is not None and size < _SHORT_FILE and not self._waits
        is_alone = size is None or (is_short and all(entry.is_short for entry in self._running))
        sets = None if is_alone else self._wait_for_files(job)
        if sets is None:
            self._run_alone(self._enter(job))
            return
        while len(self._running) >= self._width or len(self._entries) >= _LONGEST_LINE:
            self._collect()
        held = self._wait_to_hold(job) if job.output == STANDARD_STREAM else 0
        entry = self._enter(job)
        entry.sets, entry.is_short, entry.held = sets, is_short, held
        if driven := self._drivers.submit(partial(self._drive, click.get_current_context(), entry)):
            self._running[entry] = driven
        else:  # No thread can be started.
            self._run_alone(entry)

    def wait_for_directory(self, directory: str) -> None:
        while self._clashes(_sets_of_listing(directory)):
            self._collect()

    def finish(self) -> int:
        """Wait for every job so far, and return the exit status."""
        while self._running:
            self._collect()
        return self._status

    def _wait_for_files(self, job: Job) -> AccessSets | None:
        while (sets := _sets_of_job(job, self._removing)) and self._clashes(sets):
            self._collect()
        return sets

    def _clashes(self, sets: AccessSets) -> bool:
        others = (entry.sets for entry in self._running)
        return any(other and sets.clashes_with(other) for other in others)

    def _wait_to_hold(self, job: Job) -> int:
        """Wait until its output can be held. A long one waits for its turn, and needs no help."""
        size = self._workload.size_of(job) if self._workload.is_exact else None
        if size is None or size > DEFAULT_BLOCK_SIZE:
            self.finish()
            return 0
        while self._running and self._held_by_others() + size > self._most_held:
            self._collect()
        return size

    def _held_by_others(self) -> int:
        return sum(entry.held for entry in self._running if not entry.turn.has_come)

    def _run_alone(self, entry: _Queued) -> None:
        self.finish()
        self._work(entry)
        self._pass_turns()

    def _enter(self, job: Job) -> _Queued:
        share = self._workload.share_for(job)
        self._entries.append(entry := _Queued(job, Turn(share.advance if share else None), share))
        if len(self._entries) == 1:
            entry.turn.begin()
        return entry

    def _drive(self, context: click.Context, entry: _Queued) -> None:
        push_context(context)
        try:
            self._work(entry)
        finally:
            pop_context()

    def _work(self, entry: _Queued) -> None:
        try:
            with ordering.taking(entry.turn):
                status = self._attempt(entry.job)
            if entry.share:
                entry.share.complete()
            entry.outcome = status
        except BaseException as ending:
            entry.outcome = ending

    def _collect(self) -> None:
        """Wait a little for any job to end."""
        done = wait(self._running.values(), _POLL_SECONDS, FIRST_COMPLETED).done
        self._running = {
            each: future for each, future in self._running.items() if future not in done
        }
        self._pass_turns()

    def _pass_turns(self) -> None:
        while self._entries and self._entries[0] not in self._running:
            if self._entries[0].outcome is None:  # It is about to run alone.
                break
            match self._entries.popleft().outcome:
                case BrokenPipeError():
                    signals.end_on_broken_pipe()
                case BaseException() as ending:
                    raise ending
                case int(status):
                    self._status = self._status or status
            if self._entries:
                self._entries[0].turn.begin()
