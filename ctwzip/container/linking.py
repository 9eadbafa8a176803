"""Encode blocks that draw on the archive's history. `history.py` is the decoder's side.

A block's wrappers and copies are dealt with here, in order, since each block adds to what the next
may copy. Only the literals go to a model, which may then run anywhere.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ctwzip.block import EncodedBlock, PlainBlock, share_progress
from ctwzip.block.encode import encode_literals, pack_blocks, take_out_copies, unwrap
from ctwzip.block.groups import Group, Matched, Member, Modelled
from ctwzip.container.pipeline import Task
from ctwzip.formats.classify import is_all_noise
from ctwzip.formats.registry import MAX_EXPANSION
from ctwzip.matches.anchors import Anchors, AnchorTable, anchors_of
from ctwzip.matches.copies import Area, Copies, Copy
from ctwzip.matches.finder import NEAR_IN_HISTORY, SHORTEST_IN_HISTORY, Source
from ctwzip.matches.literals import AREA, START, edges_of, table_of
from ctwzip.planner.references import ReferenceIndex
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.file_io import CHUNK_SIZE
from ctwzip.runtime.progress import Progress, ignore_progress, scaled
from ctwzip.runtime.spool import Spool, spool_folder
from ctwzip.runtime.system import system
from ctwzip.runtime.units import MIB, in_mib
from ctwzip.wire.header import CHECKSUM_SIZE
from ctwzip.wire.prefix import HistoryFields

Blocks = Iterator[EncodedBlock]

_FULL = 7 / 8  # A group that is this full is closed, as the next block would seldom fit.
_MOST_MEMBERS = 64  # They are all lost with their leader, and none is written before the last.
_LEAST_REPEAT = MIB  # A shorter block takes little time to search.


class Linker:
    """Gathers blocks into groups. One model codes a group's literals, in its first block."""

    def __init__(
        self,
        window: int,
        block_size: int,
        in_memory: int,
        reference: ReferenceIndex | None,
        warn: Callable[[str], object],
        progress: Progress | None,
    ) -> None:
        self._window, self._block_size, self._reference = window, block_size, reference
        self._warn, self._progress = warn, progress or ignore_progress
        self._history, self._table = Spool(in_memory, forgets=True), AnchorTable(window)
        self._measured = Spool(in_memory)  # The data of blocks whose costs are not yet known.
        self._mark = b""  # It tells this archive's blocks from those of others.
        self._shift = 0  # The source of the last copy, less its own place in the history.
        self._options: PlainBlock | None = None  # The last block, without its data.
        self._group: list[Matched] = []
        self._weight = 0  # The progress that is left for the group's model to make.

    def is_repeat(self, data: bytes) -> bool:
        """Whether the last block's last copy goes on through all of this, as in a long duplicate.

        Such a block needs no scan and no search.
        """
        history, start = self._history, self._history.end + self._shift
        history.forget_if_inherited()
        if len(data) < _LEAST_REPEAT or not history.start <= start <= history.end - len(data):
            return False
        return all(
            data.startswith(history.read(start + at, min(CHUNK_SIZE, len(data) - at)), at)
            for at in range(0, len(data), CHUNK_SIZE)
        )

    def add(self, block: PlainBlock, is_repeat: bool) -> list[Task[Blocks]]:
        """Returns a task for each group that is now complete."""
        self._options = replace(block, data=b"", wrappers=None)
        if block.measure:
            self._measured.append(block.data)
        place = self._history.end
        matched, weight = self._repeat(block) if is_repeat else self._match(block)
        matched = matched._replace(member=self._placed(matched.member, place))
        is_over = self._literals + len(matched.literals) > self._capacity
        tasks = self.flush() if is_over else []
        self._group.append(matched)
        self._weight += weight
        is_open = 0 < self._literals < _FULL * self._capacity and len(self._group) < _MOST_MEMBERS
        return tasks if is_open and not block.is_last else tasks + self.flush()

    def flush(self) -> list[Task[Blocks]]:
        """Close the group so far, if there is one."""
        if not (self._group and self._options):
            return []
        group, weight = Group.of(self._group, self._options, self._reference), self._weight
        self._group, self._weight = [], 0
        finish = partial(self._pack, group.members)
        size, is_light = group.members[0].size, not len(group.literals)
        work = partial(_encode_group, group, weight)
        return [Task(work, group.header_method, size, finish, weight, is_light)]

    @property
    def _literals(self) -> int:
        return sum(len(each.literals) for each in self._group)

    @property
    def _capacity(self) -> int:
        """The most literals that the group may have: its leader's header must bound the memory."""
        if not self._group:
            return 0
        leader = self._group[0].member
        if leader.size > self._block_size:  # It has grown, and has no memory to spare for a forest.
            return 0
        if not leader.outline:
            return leader.size
        return min(max(leader.contents_size, self._block_size), MAX_EXPANSION * leader.size)

    def _match(self, block: PlainBlock) -> tuple[Matched, int]:
        """Unwrap a block and find its copies. Also returns the progress left for its model."""
        self._history.forget_if_inherited()
        place, size, done = self._history.end, len(block.data), list[int]()
        contents_size = block.wrappers.size if block.wrappers else size
        sources = self._sources(contents_size)

        def report(count: int) -> None:
            done.append(count)
            self._progress(count)

        unwrapping = share_progress(report, size, contents_size)[0]
        contents = unwrap(block, sources, unwrapping, is_final=True)
        matched = take_out_copies(block, contents, sources, self._reference)
        self._shift = 0 if self._reference else _last_shift(matched.member, place)
        same_as = matched.member.copies.source_of_all(len(contents.data))
        self._remember(contents.data, contents.anchors, same_as)
        if contents.unwrapped and contents.unwrapped.wrapped:
            wrapped = np.concatenate(contents.unwrapped.wrapped)
            self._remember(wrapped, anchors_of(wrapped))
        return matched, size - sum(done)

    def _sources(self, contents_size: int) -> list[Source]:
        history, sources = self._history, []
        if history.end:
            held = history.read, history.start, history.end
            limits = SHORTEST_IN_HISTORY, NEAR_IN_HISTORY
            sources.append(Source(Area.HISTORY, self._table, *held, *limits))
        if self._reference:
            sources.append(self._reference.source_for(contents_size))
        return sources

    def _repeat(self, block: PlainBlock) -> tuple[Matched, int]:
        data, start = np.frombuffer(block.data, np.uint8), self._history.end + self._shift
        size, checksum = len(data), zlib.crc32(block.data)
        copies = Copies([Copy(0, size, Area.HISTORY, start)])
        self._remember(data, anchors_of(data), start)
        member = Member(size, checksum, block.is_last, size, copies)
        return Matched(member, np.frombuffer(b"", np.uint8), [], None), size

    def _placed(self, member: Member, place: int) -> Member:
        self._mark = self._mark or member.checksum.to_bytes(CHECKSUM_SIZE, "little")
        earliest = min((start for start, _ in member.copies.sources(Area.HISTORY)), default=place)
        fields = HistoryFields(self._mark, self._window, place, place - earliest)
        return member._replace(history=fields)

    def _remember(self, data: Symbols, anchors: Anchors, same_as: int | None = None) -> None:
        history, had_room = self._history, not self._history.fault
        self._table.file(anchors, history.end, history.start)
        history.append(data.data, same_as)
        history.drop_before(history.end - self._window)
        if had_room and history.fault:
            self._warn(
                f"no room for more than {in_mib(history.end - history.start)} of history in "
                f"{spool_folder()} ({history.fault.strerror}), so the archive may be larger"
            )

    def _pack(self, members: list[Member], modelled: Modelled) -> Blocks:
        for block in pack_blocks(members, modelled):
            if block.costs is None:
                yield block
                continue
            data = self._measured.read(self._measured.start, block.header.size)
            self._measured.drop_before(self._measured.start + len(data))
            yield replace(block, data=data)


def _last_shift(member: Member, place: int) -> int:
    """Of the last copy of a block at this place in the history. 0 if no repeat can follow it."""
    if member.outline or member.tar or not member.copies:
        return 0
    last, at = table_of(member.copies)[-1], edges_of(member.copies)[-2]
    return int(last[START] - (place + at)) if last[AREA] == Area.HISTORY else 0


def _encode_group(group: Group, weight: int, progress: Progress | None) -> Modelled:
    if len(group.literals) and not is_all_noise(group.literals):
        system.trim_heap()  # A forest cannot reuse what the finder has freed.
    size = sum(each.size for each in group.members)
    return encode_literals(group, scaled(progress or ignore_progress, weight, size))
