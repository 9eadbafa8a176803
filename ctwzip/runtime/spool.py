"""Bytes that are written once and read anywhere: in memory while they fit, and then on disk."""

import contextlib
import errno
import os
import shutil
import tempfile
import weakref
from array import array
from bisect import bisect_right
from dataclasses import dataclass
from typing import IO, NamedTuple

from ctwzip.runtime.file_io import Bytes, write_fully
from ctwzip.runtime.ranges import Ranges
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB

_PAGE = MIB
_LEAST_SHARED = 8  # pages; a shared run may pin one extra page, so short runs are copied


@dataclass
class _Page:
    store: bytearray | int  # A number is a slot of the file.
    users: int = 1


class _View(NamedTuple):
    """Where a page's worth of bytes is: in a page of its own, or across two earlier ones."""

    pages: tuple[_Page, ...]
    offset: int = 0


class Spool:
    """Holds the bytes from `start` to `end`. Its file has no name, so nothing can leave it behind.

    If the file cannot grow, `fault` says why. The spool then drops its oldest bytes if it
    `forgets`, and otherwise keeps new bytes in memory.
    """

    def __init__(self, in_memory: int, forgets: bool = False) -> None:
        self.start = self.end = 0
        self.fault: OSError | None = None
        self._forgets = forgets
        self._views: dict[int, _View] = {}  # In order, by position // _PAGE.
        self._spare_pages = in_memory // _PAGE
        self._spare_slots: list[int] = []
        self._slots = 0
        self._file: IO[bytes] | None = None
        self._process = os.getpid()

    @property
    def is_inherited(self) -> bool:
        """Whether its file belongs to the parent of a fork, which may still write to it."""
        return self._file is not None and self._process != os.getpid()

    def append(self, data: Bytes, same_as: int | None = None) -> None:
        """Bytes that are the `same_as` those at an earlier position need not be stored again."""
        rest = memoryview(data)
        shift = same_as - self.end if same_as is not None else 0
        may_share = shift and len(rest) >= _LEAST_SHARED * _PAGE
        while rest:
            number, offset = divmod(self.end, _PAGE)
            part = rest[: _PAGE - offset]
            is_shared = may_share and len(part) == _PAGE and self._share(number, self.end + shift)
            if is_shared or self._write(number, offset, part):
                rest, self.end = rest[len(part) :], self.end + len(part)
            elif self._views:
                self.drop_before((next(iter(self._views)) + 1) * _PAGE)
            else:
                return self.drop_before(self.end + len(rest))

    def read(self, start: int, length: int) -> bytes:
        pieces, end = [], start + length
        while start < end:
            number, offset = divmod(start, _PAGE)
            view = self._views[number]
            which, within = divmod(view.offset + offset, _PAGE)
            count = min(end - start, _PAGE - max(offset, within))
            pieces.append(self._read(view.pages[which], within, count))
            start += count
        return b"".join(pieces)

    def drop_before(self, position: int) -> None:
        self.start = max(self.start, position)
        self.end = max(self.end, self.start)
        while self._views and (oldest := next(iter(self._views))) < self.start // _PAGE:
            self._release(self._views.pop(oldest))

    def forget_if_inherited(self) -> None:
        if self.is_inherited:
            while self._views:
                self._release(self._views.popitem()[1])
            self._spare_slots, self._slots, self._file = [], 0, None
            self.start = self.end

    def _share(self, number: int, source: int) -> bool:
        """Reuse earlier bytes. Only aligned views are shared, so that none spans three pages."""
        if not self.start <= source <= self.end - _PAGE:
            return False
        first, offset = divmod(source, _PAGE)
        views = [self._views[each] for each in range(first, first + 1 + bool(offset))]
        if any(view.offset for view in views):
            return False
        self._views[number] = _View(tuple(view.pages[0] for view in views), offset)
        for page in self._views[number].pages:
            page.users += 1
        return True

    def _release(self, view: _View) -> None:
        for page in view.pages:
            page.users -= 1
            if page.users:
                continue
            if isinstance(page.store, bytearray):
                self._spare_pages += 1
            else:
                self._spare_slots.append(page.store)

    def _read(self, page: _Page, offset: int, length: int) -> bytes:
        if isinstance(page.store, bytearray):
            return bytes(memoryview(page.store)[offset : offset + length])
        assert self._file
        return system.read_at(self._file.fileno(), page.store * _PAGE + offset, length)

    def _write(self, number: int, offset: int, part: memoryview) -> bool:
        if number not in self._views:
            if (store := self._new_store()) is None:
                return False
            self._views[number] = _View((_Page(store),))
        store = self._views[number].pages[0].store
        if isinstance(store, bytearray):
            store += bytes(offset - len(store))
            store += part
        else:
            assert self._file
            self._file.seek(store * _PAGE + offset)
            write_fully(self._file, part)
        return True

    def _new_store(self) -> bytearray | int | None:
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
        """Allocate the slot's disk space now, so that no write to it can fail halfway."""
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
    """Whether the spool is on the working folder's disk, where the output is likely to go."""
    with contextlib.suppress(OSError):
        return os.stat(spool_folder()).st_dev == os.stat(os.curdir).st_dev
    return False
