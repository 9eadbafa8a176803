"""Start jobs in order, each on a thread that drives it, and give them their turns in order.

The threads that run the models are the library's, and all jobs share them and their memory.
"""

import queue
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import click
from click.globals import push_context

from ctwzip.archive import DEFAULT_BLOCK_SIZE
from ctwzip.cli import signals, turns
from ctwzip.cli.batch import footprints
from ctwzip.cli.batch.footprints import Footprint
from ctwzip.cli.batch.workload import Share, Workload
from ctwzip.cli.jobs.request import Job, Request
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.turns import Turn
from ctwzip.common import KIB, MIB
from ctwzip.system import system

# A file this short takes mostly Python, for which threads would only contend.
_SHORT_FILE = 2 * KIB
_LONGEST_LINE = 10_000  # Of jobs that may be finished, and keep their messages, behind a slow one.
_FILES_FOR_A_JOB = 4  # Its source and its output, and for a moment a directory or a reference.
_OTHER_FILES = 24
_POLL_SECONDS = 0.2  # On Windows, Ctrl-C does not interrupt a wait.
# Standard output that is held until its turn is in no budget, so there must be little of it.
_HELD_UNDER_A_LIMIT = 2 * MIB
_HELD_SHARE = 1 / 16


@dataclass(eq=False)
class _Place:
    job: Job
    turn: Turn
    share: Share | None
    footprint: Footprint | None = None
    is_short: bool = False
    held: int = 0  # The most bytes of standard output that it may keep until its turn.
    outcome: int | BaseException | None = None  # An exit status, or what ends the command.


class Lineup:
    """For the main thread. `attempt` does a job, and returns its exit status."""

    def __init__(self, request: Request, attempt: Callable[[Job], int], workload: Workload) -> None:
        self._removing, self._attempt, self._workload = request.remove, attempt, workload
        threads = request.resources.thread_count
        openable = (system.most_open_files() - _OTHER_FILES) / _FILES_FOR_A_JOB
        # One more than the threads, so that a file is being opened while the others are coded.
        self._width = int(min(threads + (threads > 1), openable))
        here = request.local_resources
        spare = here.means().budget.for_blocks * _HELD_SHARE
        self._most_held = _HELD_UNDER_A_LIMIT if here.memory_limit else spare
        # --rm waits for the disk, and a cluster for the network: that overlaps at any length.
        self._waits = request.remove or request.resources.executor is not None
        self._status = 0
        self._places: deque[_Place] = deque()
        self._running: set[_Place] = set()
        self._drivers: list[threading.Thread] = []
        self._to_drive: queue.SimpleQueue[_Place | None] = queue.SimpleQueue()
        self._driven: queue.SimpleQueue[_Place] = queue.SimpleQueue()

    def __enter__(self) -> "Lineup":
        return self

    def __exit__(self, *exception: object) -> None:
        """Where Ctrl-C unwinds the stack, as on Windows, each driver removes its partial file."""
        for place in self._places:
            place.turn.abandon()
        for _ in self._drivers:
            self._to_drive.put(None)
        for driver in self._drivers:
            driver.join()

    def add(self, job: Job) -> None:
        size = self._workload.size_of(job) if self._width > 1 else None
        is_short = size is not None and size < _SHORT_FILE and not self._waits
        is_alone = size is None or (is_short and all(place.is_short for place in self._running))
        footprint = None if is_alone else self._wait_for_files(job)
        if footprint is None or not self._find_driver():
            self._run_alone(job)
            return
        held = self._wait_to_hold(job) if job.output == STANDARD_STREAM else 0
        place = self._enter(job)
        place.footprint, place.is_short, place.held = footprint, is_short, held
        self._running.add(place)
        self._to_drive.put(place)

    def wait_for_directory(self, directory: str) -> None:
        while self._clashes(footprints.of_listing(directory)):
            self._collect()

    def finish(self) -> int:
        """Wait for every job so far, and return the exit status."""
        while self._running:
            self._collect()
        return self._status

    def _wait_for_files(self, job: Job) -> Footprint | None:
        while (footprint := footprints.of_job(job, self._removing)) and self._clashes(footprint):
            self._collect()
        return footprint

    def _clashes(self, footprint: Footprint) -> bool:
        others = (place.footprint for place in self._running)
        return any(other and footprint.clashes_with(other) for other in others)

    def _find_driver(self) -> bool:
        """Wait until one is free. False if there is none, and no thread can be started."""
        while len(self._running) >= self._width or len(self._places) >= _LONGEST_LINE:
            self._collect()
        if len(self._running) < len(self._drivers):
            return True
        driver = threading.Thread(target=self._drive, args=[click.get_current_context()])
        try:
            driver.start()
        except RuntimeError:
            self._width = len(self._drivers)
            return self._width > 1 and self._find_driver()
        self._drivers.append(driver)
        return True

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
        return sum(place.held for place in self._running if not place.turn.has_come)

    def _run_alone(self, job: Job) -> None:
        self.finish()
        self._work(self._enter(job))
        self._pass_turns()

    def _enter(self, job: Job) -> _Place:
        share = self._workload.share_for(job)
        self._places.append(place := _Place(job, Turn(share.advance if share else None), share))
        if len(self._places) == 1:
            place.turn.begin()
        return place

    def _drive(self, context: click.Context) -> None:
        push_context(context)
        while place := self._to_drive.get():
            self._work(place)
            self._driven.put(place)

    def _work(self, place: _Place) -> None:
        try:
            with turns.taking(place.turn):
                status = self._attempt(place.job)
            if place.share:
                place.share.complete()
            place.outcome = status
        except BaseException as ending:
            place.outcome = ending

    def _collect(self) -> None:
        """Wait a little for any job to end."""
        with suppress(queue.Empty):
            self._running.remove(self._driven.get(timeout=_POLL_SECONDS))
            self._pass_turns()

    def _pass_turns(self) -> None:
        while self._places and self._places[0] not in self._running:
            match self._places.popleft().outcome:
                case BrokenPipeError():
                    signals.end_on_broken_pipe()
                case BaseException() as ending:
                    raise ending
                case int(status):
                    self._status = self._status or status
            if self._places:
                self._places[0].turn.begin()
