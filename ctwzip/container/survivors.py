"""Tell which members of a tar have survived the loss of some of its bytes.

Each header says where the next one is. So after a lost header the next has to be searched for,
and what is found may belong to a tar within a member.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ctwzip.container.index import LostError
from ctwzip.container.recovery import Recovery, Run, Span
from ctwzip.errors import CtwzipError
from ctwzip.formats.tar.entries import Entry
from ctwzip.formats.tar.header import RECORD, is_header
from ctwzip.formats.tar.members import HARD_LINK, Member, Tar, walk
from ctwzip.runtime.ranges import FAR, Ranges

DAMAGED, UNVERIFIED = "damaged", "unverified"
_FULL_NAME = 99  # bytes. Some programs cut a long name here, and others one byte later.


class Extent(NamedTuple):
    """Where a member lies in the tar, with its headers."""

    name: bytes
    target: bytes | None  # of a hard link
    start: int
    end: int


Survey = list[Extent | None]  # None stands for a stretch whose members are not known.


def survey_of(tar: Tar) -> Survey:
    """Empty if the data is no tar. It is read in order, and raises LostError where it is lost."""
    found: Survey = []
    start: int | None = 0
    while start is not None:
        chain = _Chain(tar, start)
        found += chain.members
        if chain.break_at is None:
            break
        if not (found or chain.is_lost):
            return []
        if not found or found[-1]:
            found.append(None)
        start = _next_header(tar, chain.break_at)
    return found if any(found) else []


class _Chain:
    """The members that follow one another from a header, up to the end or the next break."""

    def __init__(self, tar: Tar, start: int) -> None:
        self.members: list[Extent] = []
        self.break_at: int | None = None
        self.is_lost = False  # Otherwise a break is a fault of the tar itself.
        self._tar, self._start = tar, start
        self._reached, self._is_reading = start, False
        try:
            for member in walk(Tar(self._read, self._entry_at), with_global=True):
                self._add(member)
        except LostError as error:
            self.break_at, self.is_lost = error.end, True
        except CtwzipError:
            if self._is_reading:
                raise
            del self.members[-1:]  # Its size leads to no header, so it may be false.
            self.break_at = max(self._reached, start + RECORD)

    def _add(self, member: Member) -> None:
        start, end = self._start + member.start, min(self._start + member.end, FAR)
        if self._start and not member.start and _may_lack_its_long_name(member):
            return
        if self._start and self.members and self.members[-1].end < start:
            self.members.clear()  # Their tar has ended, so it was probably within a member.
        target = member.link if member.type == HARD_LINK else None
        self.members.append(Extent(member.name, target, start, end))

    def _read(self, offset: int, length: int) -> bytes:
        self._reached, self._is_reading = self._start + offset, True
        data = self._tar.read(self._reached, length)
        self._is_reading = False
        return data

    def _entry_at(self, offset: int) -> Entry | None:
        self._is_reading = True
        entry = self._tar.entry_at(self._start + offset)
        self._is_reading = False
        return entry


def _may_lack_its_long_name(member: Member) -> bool:
    """A name that does not fit a header comes before it, where it may have been lost."""
    names = {b"path": member.short_name, b"linkpath": member.link}
    return any(
        key not in member.extended and (len(name) >= _FULL_NAME or b"?" in name)
        for key, name in names.items()
    )


def _next_header(tar: Tar, offset: int) -> int | None:
    while (offset := offset + -offset % RECORD) < FAR:
        try:
            if tar.entry_at(offset) or is_header(record := tar.read(offset, RECORD)):
                return offset
            if not record:
                break
            offset += RECORD
        except LostError as error:
            offset = error.end
    return None


def harmed(
    survey: Survey, harm_to: Callable[[Extent], str | None], wanted: Ranges | None = None
) -> dict[Extent, str]:
    """The members that cannot be trusted, and why. A hard link shares the fate of its target."""
    holders: dict[bytes, Extent | None] = {}  # By name, the member that has the data.
    harms = {}
    for member in filter(None, survey):
        holder = member if member.target is None else holders.get(member.target)
        holders[member.name] = holder
        is_wanted = wanted is None or wanted.meets(member.start, member.end)
        if is_wanted and (harm := harm_to(holder) if holder else DAMAGED):
            harms[member] = harm
    return harms


def report(survey: Survey, harms: dict[Extent, str]) -> Iterator[str]:
    """One line for each harmed member, and for each stretch of lost ones."""
    for before, member, after in zip([None, *survey], survey, [*survey[1:], None], strict=False):
        if not member:
            limits = {"after": before, "before": after}
            where = " and ".join(f"{word} {_shown(each)}" for word, each in limits.items() if each)
            yield f"lost members: any {where}"
        elif member in harms:
            yield f"{harms[member]} member: {_shown(member)}"


def _shown(member: Extent) -> str:
    return member.name.decode(errors="surrogateescape")


def recover_and_report(runs: Iterator[Run], recovery: Recovery) -> list[str]:
    """Take all the runs of a recovery. If their data is a tar, report on its members."""
    lines: list[str] = []
    for restarts, group in groupby(runs, attrgetter("restarts")):
        data = _PassingData(group, recovery, restarts)
        survey = survey_of(Tar(data.read))
        data.drain()
        lost = _ranges(recovery.losses, restarts)
        unverified = _ranges(recovery.unverified, restarts)
        if lost or unverified:
            lines += report(survey, harmed(survey, partial(_harm_from, lost, unverified)))
    return lines


def _harm_from(lost: Ranges, unverified: Ranges, member: Extent) -> str | None:
    if lost.meets(member.start, member.end):
        return DAMAGED
    return UNVERIFIED if unverified.meets(member.start, member.end) else None


def _ranges(spans: list[Span], restarts: int) -> Ranges:
    own = (span for span in spans if span.restarts == restarts)
    return Ranges((min(span.start, FAR), min(span.end or FAR, FAR)) for span in own)


class _PassingData:
    """Reads runs as they pass, since the output may be a pipe. It can go back by one record."""

    def __init__(self, runs: Iterator[Run], recovery: Recovery, restarts: int) -> None:
        self._runs = (run for run in runs if not run.is_filler)
        self._recovery, self._restarts = recovery, restarts
        self._at_hand: deque[Run] = deque()

    def read(self, offset: int, length: int) -> bytes:
        self._advance(offset - RECORD, offset + length)
        data = b""
        for run in self._at_hand:
            if len(data) < length and (at := offset + len(data)) < run.end:
                if at < run.start:
                    raise LostError(run.start)
                data += run.data[at - run.start : offset + length - run.start]
        if len(data) < length and self._is_lost(offset + len(data)):
            raise LostError(FAR)
        return data

    def drain(self) -> None:
        self._at_hand.clear()
        deque(self._runs, maxlen=0)

    def _advance(self, start: int, end: int) -> None:
        at_hand = self._at_hand
        while True:
            while at_hand and at_hand[0].end <= start:
                at_hand.popleft()
            if (at_hand and at_hand[-1].end >= end) or not (run := next(self._runs, None)):
                return
            at_hand.append(run)

    def _is_lost(self, offset: int) -> bool:
        return _ranges(self._recovery.losses, self._restarts).meets(offset, FAR)
