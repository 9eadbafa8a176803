"""A forest that has learned a lesson, and goes on from there as if the stream came next."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ctwzip.arrays import Symbols, read_only
from ctwzip.coder import QUEUE_LENGTH, open_queue
from ctwzip.common import Progress
from ctwzip.models.forest.layout import aligned
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.planting import Seed, divide, plant, plant_strands
from ctwzip.models.forest.undoing import Pair, undo

_JOURNAL_ENTRIES = 1 << 21  # with more changes than this, a new copy costs less than the coding did
_LEAST_ROOM = 1 << 16


class Replica(NamedTuple):
    """A copy of a primed forest, with room for some symbols after the lesson."""

    pair: Pair
    source: Symbols  # the forest's, but writable


class Primed:
    """Use it once with `continued`, or any number of times and from any thread with `lent`."""

    def __init__(self, seed: Seed, lesson: Symbols, progress: Progress) -> None:
        self.start = len(lesson)
        self._seed = seed
        self._memory = plant(seed._replace(strands=1), lesson)
        self._idle: list[Replica] = []
        channel, owners = open_queue(QUEUE_LENGTH), np.empty(QUEUE_LENGTH // 2, np.uint32)
        while code_some(self._memory, channel, owners):
            channel.registers["cursor"] = 0
            progress(0)

    @contextmanager
    def continued(self, symbols: Symbols) -> Iterator[Memory]:
        """The forest itself, whose first strand carries on from the lesson."""
        strands = aligned(self._seed.strands, self._memory.strands.dtype)
        plant_strands(strands, self._seed)
        strands[0] = self._memory.strands[0]
        divide(strands, self.start, len(symbols))
        source, known = self._buffers(len(symbols))
        source[self.start :] = symbols
        yield self._memory._replace(strands=strands, source=read_only(source), known=known)

    @contextmanager
    def lent(self, symbols: Symbols) -> Iterator[Memory]:
        """A copy of the forest, with one strand."""
        end = self.start + len(symbols)
        with self.copy(len(symbols)) as (pair, source):
            source[self.start : end] = symbols
            divide(pair.copy.strands, self.start, len(symbols))
            yield pair.copy._replace(known=pair.copy.known[:end])

    @contextmanager
    def copy(self, room: int) -> Iterator[Replica]:
        """It is put back as it was and kept for the next caller, unless it is left by an error."""
        try:
            copy = self._idle.pop()
        except IndexError:
            copy = self._with_room(self._copy_of_memory(), room)
        if len(copy.source) < self.start + room:
            copy = self._with_room(copy.pair.copy, room)
        yield copy
        if undo(copy.pair):
            self._idle.append(copy)

    def _copy_of_memory(self) -> Memory:
        copies = {}
        for name in "forest", "strands", "table", "places", "corrections":
            original = getattr(self._memory, name)
            copies[name] = aligned(len(original), original.dtype, np.empty)
            copies[name].view(np.uint8)[:] = original.view(np.uint8)
        return self._memory._replace(journal=np.empty(_JOURNAL_ENTRIES, np.uint32), **copies)

    def _with_room(self, memory: Memory, room: int) -> Replica:
        source, known = self._buffers(max(room, _LEAST_ROOM))
        return Replica(
            Pair.of(memory._replace(source=read_only(source), known=known), self._memory), source
        )

    def _buffers(self, room: int) -> tuple[Symbols, Symbols]:
        source, known = np.zeros(self.start + room, np.uint8), np.zeros(self.start + room, np.uint8)
        known[: self.start] = self._memory.known
        return source, known
