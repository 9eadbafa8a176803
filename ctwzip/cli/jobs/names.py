"""Which names are those of archives, and what name each output gets."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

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
