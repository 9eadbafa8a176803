"""Run a forest over its symbols: to coded words, and back."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.coder import QUEUE_LENGTH, Decoder, Encoder, open_queue
from ctwzip.models.forest.init import Config, init_forest
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET, Memory, code_some
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.pool import Pool, current_pool, meanwhile
from ctwzip.runtime.progress import Progress
from ctwzip.runtime.units import MIB

_DECISIONS_IN_SLICE = QUEUE_LENGTH // 2  # in one call of the kernel, which signals must wait for
_USUAL_DECISIONS = 9  # for a symbol, at most; any beyond take another call

_WORTH_HANDING_OVER = 1 << 16  # decisions, which take constriction about a millisecond
# With no thread to do its work, constriction would add a sixth to the time of `--fast`.
_TOO_LONG_TO_WAIT = MIB

# Gives a forest that is about to code these symbols. They come last among those that it knows.
ForestSource = Callable[[Symbols], AbstractContextManager[Memory]]


class _OverlappingEncoder(Encoder):
    """Has two queues, so that a spare thread can empty one while the kernel fills the other.

    constriction holds the GIL, which a kernel does not need. `channel` changes at each `drain`.
    """

    def __init__(self, queue_length: int, pool: Pool) -> None:
        # With no thread to spare, constriction would only keep the others from the GIL.
        super().__init__(queue_length, in_constriction=not pool.are_all_busy())
        self._pool, self._other_channel = pool, open_queue(queue_length)
        self._finish_writing: Callable[[], None] | None = None

    def drain(self) -> None:
        if self._finish_writing:
            self._finish_writing()
            self._finish_writing = None
        if self.channel.registers["cursor"] < _WORTH_HANDING_OVER:
            super().drain()
            return
        self.channel, self._other_channel = self._other_channel, self.channel
        self._finish_writing = meanwhile(self._pool, partial(self.write, self._other_channel))


def fresh(config: Config) -> ForestSource:
    return lambda symbols: nullcontext(init_forest(config, symbols))


def encode(
    forest_source: ForestSource, symbols: Symbols, progress: Progress, measure: bool
) -> tuple[bytes, Costs | None]:
    """`progress` counts symbols. `measure` adds the cost of each."""
    length, pool = _slice_for(len(symbols)), current_pool()
    is_short = len(symbols) < _TOO_LONG_TO_WAIT
    encoder = (
        _OverlappingEncoder(length, pool) if pool else Encoder(length, in_constriction=is_short)
    )
    costs = np.zeros(len(symbols)) if measure else None
    with forest_source(symbols) as memory:
        start = symbols_done(memory)
        for owners in _run(memory, encoder, len(symbols), progress):
            if costs is not None:
                np.add.at(costs, owners - start, encoder.queued_costs())
    return encoder.finish(), costs


def decode(
    forest_source: ForestSource, words: bytes | memoryview, count: int, progress: Progress
) -> Symbols:
    decoder = Decoder(words)
    with forest_source(np.zeros(count, np.uint8)) as memory:
        start = symbols_done(memory)
        for _ in _run(memory, decoder, count, progress):
            pass
        decoder.finish()
        return _own(memory, start, start + count)


def decode_start(
    forest_source: ForestSource, words: bytes | memoryview, count: int, progress: Progress
) -> Symbols:
    """The first symbols of `count`, as far as the first words of their stream decide them."""
    decoder, owners = Decoder.of_start(words), np.empty(_DECISIONS_IN_SLICE, np.uint32)
    with forest_source(np.zeros(count, np.uint8)) as memory:
        start = symbols_done(memory)
        while code_some(memory, decoder.channel, owners[: decoder.decisions_in_reach()]):
            progress(0)
        unfinished = (each["position"] for each in memory.strands if each["position"] < each["end"])
        return _own(memory, start, next(unfinished, start + count))


def _own(memory: Memory, start: int, end: int) -> Symbols:
    """A primed forest may be reused, so what it has decoded is copied out."""
    return memory.known[start:end].copy() if start else memory.known[:end]


def symbols_done(memory: Memory) -> int:
    return int(memory.forest["symbols_done"][0])


def _slice_for(count: int) -> int:
    """Long queues would cost a short stream more in page faults than they save it in calls."""
    return min(_USUAL_DECISIONS * count + DECISIONS_IN_BUCKET, _DECISIONS_IN_SLICE)


def _run(
    memory: Memory, coder: Encoder | Decoder, count: int, progress: Progress
) -> Iterator[NDArray[np.uint32]]:
    """Call the kernel until it is done, pausing while each call's decisions are still queued."""
    owners, reported = np.empty(_slice_for(count), np.uint32), symbols_done(memory)
    while made := code_some(memory, coder.channel, owners):
        yield owners[:made]
        coder.drain()
        progress(symbols_done(memory) - reported)
        reported = symbols_done(memory)
