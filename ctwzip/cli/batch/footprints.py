"""What a job touches, to tell whether it may run beside another."""

import functools
import os
import stat
import unicodedata
from collections.abc import Hashable
from pathlib import PurePath
from typing import NamedTuple

from ctwzip.cli.jobs.request import Job
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.paths import identity, real_directory, steps_of


class Footprint(NamedTuple):
    """Names, and the numbers of files, which their hard links share."""

    uses: set[Hashable]  # Whatever it reads or changes, and the directories on the way.
    changes: set[Hashable]

    def clashes_with(self, other: "Footprint") -> bool:
        return not (self.changes.isdisjoint(other.uses) and other.changes.isdisjoint(self.uses))


def of_job(job: Job, removing: bool) -> Footprint | None:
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
    footprint = Footprint(set(), set())
    for paths, status, is_changed in ends:
        if status and not stat.S_ISREG(status.st_mode):
            return None
        marks: list[Hashable] = [number] if status and (number := identity(status)) else []
        for directory, name in map(os.path.split, paths):
            route = _route_to(directory)
            footprint.uses.update(route)
            marks.append(os.path.join(route[0], _folded(name)))
        footprint.uses.update(marks)
        if is_changed:
            footprint.changes.update(marks)
    return footprint


def of_listing(directory: str) -> Footprint:
    """What is found in a directory depends on every job at work anywhere under it."""
    return Footprint(set(), {_route_to(directory)[0]})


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
