"""What the options say to do with every file, what the outputs are named, and each file's job."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ctwzip.cli.inputs import expand
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.paths import Identity, identity
from ctwzip.container.resources import Resources

SUFFIX = ".ctw"
SEPARATORS = os.sep + (os.altsep or "")


@dataclass(frozen=True)
class Naming:
    """What -S and --output-dir say. A `top` is the argument under which a path was found."""

    suffix: str = SUFFIX
    directory: str | None = None

    def suffix_of(self, path: str) -> str:
        """What marks this as an archive's name, if anything. The usual suffix always counts."""
        name = os.path.basename(path)
        ending = name[-len(SUFFIX) :]
        known = [self.suffix, ending] if ending.lower() == SUFFIX else [self.suffix]
        return max((each for each in known if name[1:].endswith(each)), key=len, default="")

    def is_archive(self, path: str) -> bool:
        return bool(self.suffix_of(path))

    def archive_for(self, path: str, top: str) -> str:
        return self._moved(path, top) + self.suffix

    def data_for(self, path: str, top: str) -> str | None:
        suffix = self.suffix_of(path)
        return self._moved(path, top).removesuffix(suffix) if suffix else None

    def folders_for(self, path: str, top: str) -> Iterator[tuple[Path, str]]:
        """The folders that lead to a path's output and stand for others, each with that other.

        They come from the top down. For a `top` such as `logs/.`, the output directory is one.
        """
        assert self.directory is not None
        base, rest = _split(path, top)
        folders = list(reversed(Path(rest).parents))
        for folder in folders if base == top else folders[1:]:
            yield Path(self.directory, folder), os.path.join(base, folder)

    def _moved(self, path: str, top: str) -> str:
        if self.directory is None:
            return path
        return os.path.join(self.directory, _split(path, top)[1])


def _split(path: str, top: str) -> tuple[str, str]:
    """What a path loses under the output directory, and what it keeps: as in `cp -r`."""
    base, name = os.path.split(top.rstrip(SEPARATORS))
    if name in ("", os.curdir, os.pardir):
        base = top
    return base, path[len(base) :].lstrip(SEPARATORS)


class MadeOutputs:
    """Files are known by number, since a file system may take two spellings for one name.

    Jobs with the same output never run side by side, so this needs no lock.
    """

    def __init__(self) -> None:
        self._sources: dict[Identity | None, Identity | None] = {}  # By output.

    def add(self, output: os.stat_result, source: os.stat_result) -> None:
        if made := identity(output):
            self._sources[made] = identity(source)

    def refuse_to_replace(self, path: str, source: os.stat_result) -> None:
        """With --rm, the output of another source may be all that is left of that."""
        own = maker = identity(source)
        with suppress(OSError):
            maker = self._sources.get(identity(os.lstat(path)), own)
        if maker != own:
            cause = "has just been made from another file, and is not replaced"
            raise FileExistsError(errno.EEXIST, cause, path)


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
    made: MadeOutputs = field(default_factory=MadeOutputs)  # Kept only with `force`.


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
