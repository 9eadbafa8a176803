"""The outputs that a command has made. -f replaces old files, and never one of these."""

import errno
import os
from contextlib import suppress

from ctwzip.cli.paths import Identity, identity


class Made:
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
