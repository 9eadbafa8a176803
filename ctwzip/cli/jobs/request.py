"""What the options say to do with every file, and the job that each file makes."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from ctwzip.archive.running.budget import Resources
from ctwzip.cli.inputs import expand
from ctwzip.cli.jobs.made import Made
from ctwzip.cli.jobs.names import Naming
from ctwzip.cli.messages import STANDARD_STREAM


class Job(NamedTuple):
    path: str
    output: str | None  # None if it writes nothing, or if no name follows from the input's.
    top: str  # The argument that led to it: itself, or a directory.


@dataclass(frozen=True)
class Request:
    resources: Resources
    local_resources: Resources  # The same, without a cluster: --rm trusts no other machine.
    naming: Naming = field(default_factory=Naming)
    output: str | None = None  # None for the name that follows from the input's.
    force: bool = False
    remove: bool = False
    sparse: bool = False
    made: Made = field(default_factory=Made)  # Kept only with `force`.


class Action(NamedTuple):
    run: Callable[[Job, Request], object]
    decodes: bool
    recovers: bool = False


@dataclass(frozen=True)
class Selection:
    """The files that a command is given. `name_for` takes a path and its `top`."""

    arguments: Sequence[str]
    recursive: bool
    wanted: Callable[[str], bool]
    name_for: Callable[[str, str], str | None] | None = None  # None if nothing is written.

    @property
    def is_many(self) -> bool:
        return self.recursive or len(self.arguments) != 1

    def jobs_under(self, top: str, request: Request) -> Iterator[Job]:
        def may_enter(folder: str) -> bool:
            with suppress(OSError):
                directory = request.naming.directory
                return directory is None or not os.path.samefile(folder, directory)
            return True

        for path in expand([top], self.recursive, self.wanted, may_enter):
            yield Job(path, self._output_for(path, top, request), top)

    def _output_for(self, path: str, top: str, request: Request) -> str | None:
        if self.name_for is None:
            return None
        if request.output is not None or path == STANDARD_STREAM:
            return request.output or STANDARD_STREAM
        name = self.name_for(path, top)
        return os.path.join(os.curdir, name) if name == STANDARD_STREAM else name
