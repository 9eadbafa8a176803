"""Decode every intact block of a damaged archive, and tell what is lost."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from ctwzip.archive.container import Header, read_payload
from ctwzip.archive.file_io import Source, is_seekable
from ctwzip.archive.recovery.finding import Remains, find_archives
from ctwzip.archive.running.budget import Resources
from ctwzip.archive.running.pipeline import Pipeline
from ctwzip.archive.summary import summarise
from ctwzip.archive.work import decode_block
from ctwzip.common import Progress
from ctwzip.errors import CtwzipError, DamagedError, UnsupportedError

_Decoded = tuple[Header, bytes | None]


@dataclass(frozen=True)
class Loss:
    """Original bytes from `start` up to `end`, which is None if the archive's end is lost too.

    Offsets run on through concatenated archives. After a lost end they cannot: they start again
    from 0, and `restarts` counts how often they have.
    """

    start: int
    end: int | None
    restarts: int


class Recovery:
    """After `blocks` has run, `losses` and `fault` tell what was wrong, if anything was."""

    def __init__(self, resources: Resources, progress: Progress | None = None) -> None:
        self.losses: list[Loss] = []
        self.fault: CtwzipError | None = None  # The first thing wrong with the headers.
        self._pipeline: Pipeline[_Decoded] = Pipeline(resources, progress)
        self._base = 0
        self._restarts = 0

    def blocks(self, source: Source) -> Iterator[bytes]:
        if not is_seekable(source):
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(source, copy)
                copy.seek(0)
                yield from self.blocks(copy)
            return
        start = source.tell()
        try:
            summarise(source)
        except CtwzipError as error:
            self.fault = error
        source.seek(start)
        archives = find_archives(source)
        if self.fault and not archives:
            raise self.fault
        with closing(self._pipeline):
            for remains in archives:
                yield from self._recover(source, remains)

    def _recover(self, source: Source, remains: Remains) -> Iterator[bytes]:
        done = 0
        for header, data in self._decode(source, remains):
            if data is not None and header.offset >= done:
                self._lose(done, header.offset)
                done = header.end
                yield data
        if remains.has_end_mark:
            self._lose(done, remains.end)
            self._base += remains.end
        else:
            self.losses.append(Loss(self._base + done, None, self._restarts))
            self._base = 0
            self._restarts += 1

    def _decode(self, source: Source, remains: Remains) -> Iterator[_Decoded]:
        for found in remains.in_order():
            header = found.header
            yield from self._pipeline.make_room(header.method, header.size)
            source.seek(found.body)
            try:
                work = partial(_decode_if_sound, header, read_payload(source, header))
            except DamagedError:
                continue
            self._pipeline.submit(work, header.method, header.size)
        yield from self._pipeline.drain()

    def _lose(self, start: int, end: int) -> None:
        if start < end:
            self.losses.append(Loss(self._base + start, self._base + end, self._restarts))


def _decode_if_sound(header: Header, payload: bytes, progress: Progress | None) -> _Decoded:
    try:
        return header, decode_block(header, payload, progress)
    except (DamagedError, UnsupportedError):
        return header, None
