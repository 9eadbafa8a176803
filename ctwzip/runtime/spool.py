"""Bytes that are written once and read anywhere: in memory while they fit, and then on disk."""

import contextlib
import errno
import os
import shutil
import tempfile
import weakref
from array import array
from bisect import bisect_right
from itertools import pairwise
from typing import IO

from ctwzip.runtime.file_io import Bytes, write_fully
from ctwzip.runtime.ranges import Ranges
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB

_PAGE = MIB


class Spool:
    """Holds the bytes from `start` to `end`. Its file has no name, so nothing can leave it behind.

    With no room on disk, `fault` says why. One that `forgets` then makes way by dropping its
    oldest bytes, and any other goes on in memory.
    """

    def __init__(self, in_memory: int, forgets: bool = False) -> None:
        self.start = self.end = 0
        self.fault: OSError | None = None
        self._forgets = forgets
        self._pages: dict[int, bytearray | int] = {}  # In order. A number is a slot of the file.
        self._spare_pages = in_memory // _PAGE
        self._spare_slots: list[int] = []
        self._slots = 0
        self._file: IO[bytes] | None = None
        self._process = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Whether its file is that of the process which forked this one, and may yet change."""
        return self._file is not None and self._process != os.getpid()

    def append(self, data: Bytes) -> None:
        rest = memoryview(data)
        while rest:
            number, offset = divmod(self.end, _PAGE)
            part = rest[: _PAGE - offset]
            if self._write(number, offset, part):
                rest, self.end = rest[len(part) :], self.end + len(part)
            elif self._pages:
                self.drop_before((next(iter(self._pages)) + 1) * _PAGE)
            else:
                return self.drop_before(self.end + len(rest))

    def read(self, start: int, length: int) -> bytes:
        number, offset = divmod(start, _PAGE)
        if offset + length > _PAGE:
            edges = [start, *range(start - offset + _PAGE, start + length, _PAGE), start + length]
            return b"".join(self.read(a, b - a) for a, b in pairwise(edges))
        page = self._pages[number]
        if isinstance(page, bytearray):
            return bytes(page[offset : offset + length])
        assert self._file
        return system.read_at(self._file.fileno(), page * _PAGE + offset, length)

    def drop_before(self, position: int) -> None:
        self.start = max(self.start, position)
        self.end = max(self.end, self.start)
        while self._pages and (oldest := next(iter(self._pages))) < self.start // _PAGE:
            page = self._pages.pop(oldest)
            if isinstance(page, bytearray):
                self._spare_pages += 1
            else:
                self._spare_slots.append(page)

    def forget_if_inherited(self) -> None:
        if self.is_inherited:
            self._spare_pages += sum(isinstance(each, bytearray) for each in self._pages.values())
            self._pages, self._spare_slots, self._slots, self._file = {}, [], 0, None
            self.start = self.end

    def _write(self, number: int, offset: int, part: memoryview) -> bool:
        page = self._pages.get(number)
        if page is None and (page := self._new_page()) is None:
            return False
        self._pages[number] = page
        if isinstance(page, bytearray):
            page += bytes(offset - len(page))
            page += part
        else:
            assert self._file
            self._file.seek(page * _PAGE + offset)
            write_fully(self._file, part)
        return True

    def _new_page(self) -> bytearray | int | None:
        if self._spare_pages <= 0 and not self._spare_slots and not self.fault:
            try:
                self._add_slot()
            except OSError as error:
                self.fault = error
        if self._spare_pages <= 0 and self._spare_slots:
            return self._spare_slots.pop()
        if self._spare_pages <= 0 and self._forgets:
            return None
        self._spare_pages -= 1
        return bytearray()

    def _add_slot(self) -> None:
        """All of its room is taken now, so that no page is ever left half written."""
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  (It lives as we do.)
            self._process = os.getpid()
            weakref.finalize(self, self._file.close)
        if _shares_disk() and shutil.disk_usage(spool_folder()).free < self._slots * _PAGE:
            raise OSError(errno.ENOSPC, "the rest of the disk is left for the output")
        system.allocate(self._file.fileno(), self._slots * _PAGE, _PAGE)
        self._spare_slots.append(self._slots)
        self._slots += 1


class SparseSpool:
    """Holds only some runs of bytes, which are added in order."""

    def __init__(self, in_memory: int) -> None:
        self.held, self._positions, self._spool = Ranges(), array("q"), Spool(in_memory)

    def add(self, start: int, data: Bytes) -> None:
        self.held.add(start, start + len(data))
        self._positions.extend([self._spool.end] * (len(self.held) - len(self._positions)))
        self._spool.append(data)

    def read(self, start: int, length: int) -> bytes:
        return self._spool.read(self._position(start), length)

    def drop_before(self, place: int) -> None:
        if (run := bisect_right(self.held.ends, place)) < len(self.held):
            start = max(place, self.held.starts[run])
            self._positions[run], self.held.starts[run] = self._position(start), start
            self._spool.drop_before(self._positions[run])
            del self.held.starts[:run], self.held.ends[:run], self._positions[:run]

    def _position(self, place: int) -> int:
        run = bisect_right(self.held.starts, place) - 1
        return self._positions[run] + place - self.held.starts[run]


def spool_folder() -> str:
    with contextlib.suppress(OSError):
        return tempfile.gettempdir()
    return os.environ.get("TMPDIR", "the temporary folder")


def _shares_disk() -> bool:
    """With the working folder, where the output is likely to go."""
    with contextlib.suppress(OSError):
        return os.stat(spool_folder()).st_dev == os.stat(os.curdir).st_dev
    return False
