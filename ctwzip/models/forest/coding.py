"""Run a forest over its symbols: to coded words, and back."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Costs, Symbols
from ctwzip.coder import QUEUE_LENGTH, Decoder, Encoder, OverlappingEncoder
from ctwzip.common import Progress
from ctwzip.models.forest.model import DECISIONS_IN_BUCKET, Memory, code_some
from ctwzip.models.forest.planting import Seed, plant

_DECISIONS_IN_SLICE = QUEUE_LENGTH // 2  # in one call of the kernel, which signals must wait for
_USUAL_DECISIONS = 9  # for a symbol, at most; any beyond take another call


# Gives a forest that is about to code these symbols. They come last among those that it knows.
Planter = Callable[[Symbols], AbstractContextManager[Memory]]


def fresh(seed: Seed) -> Planter:
    return lambda symbols: nullcontext(plant(seed, symbols))


def encode(
    planter: Planter, symbols: Symbols, progress: Progress, measure: bool
) -> tuple[bytes, Costs | None]:
    """`progress` counts symbols. `measure` adds the cost of each."""
    encoder = OverlappingEncoder(_slice_for(len(symbols)))
    costs = np.zeros(len(symbols)) if measure else None
    with planter(symbols) as memory:
        start = symbols_done(memory)
        for owners in _run(memory, encoder, len(symbols), progress):
            if costs is not None:
                np.add.at(costs, owners - start, encoder.queued_costs())
    return encoder.finish(), costs


def decode(planter: Planter, words: bytes | memoryview, count: int, progress: Progress) -> Symbols:
    decoder = Decoder(words)
    with planter(np.zeros(count, np.uint8)) as memory:
        start = symbols_done(memory)
        for _ in _run(memory, decoder, count, progress):
            pass
        decoder.finish()
        return _own(memory, start, start + count)


def decode_start(
    planter: Planter, words: bytes | memoryview, count: int, progress: Progress
) -> Symbols:
    """The first symbols of `count`, as far as the first words of their stream decide them."""
    decoder, owners = Decoder.of_start(words), np.empty(_DECISIONS_IN_SLICE, np.uint32)
    with planter(np.zeros(count, np.uint8)) as memory:
        start = symbols_done(memory)
        while code_some(memory, decoder.channel, owners[: decoder.decisions_in_reach()]):
            progress(0)
        unfinished = (each["position"] for each in memory.strands if each["position"] < each["end"])
        return _own(memory, start, next(unfinished, start + count))


def _own(memory: Memory, start: int, end: int) -> Symbols:
    """A primed forest may be only lent, so what it has decoded is copied out."""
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
