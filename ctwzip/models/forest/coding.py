"""Run a forest over its symbols: to coded words, and back."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Costs, Symbols
from ctwzip.coder import QUEUE_LENGTH, Decoder, Encoder
from ctwzip.common import Progress
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.planting import Seed, plant

_DECISIONS_IN_SLICE = QUEUE_LENGTH // 2  # in one call of the kernel, which signals must wait for


def encode(
    seed: Seed, symbols: Symbols, progress: Progress, measure: bool
) -> tuple[bytes, Costs | None]:
    """`progress` counts symbols. `measure` adds the cost of each."""
    encoder, costs = Encoder(), np.zeros(len(symbols)) if measure else None
    for owners in _run(plant(seed, symbols), encoder, progress):
        if costs is not None:
            np.add.at(costs, owners, encoder.queued_costs())
    return encoder.finish(), costs


def decode(seed: Seed, words: bytes | memoryview, count: int, progress: Progress) -> Symbols:
    decoder, memory = Decoder(words), plant(seed, np.zeros(count, np.uint8))
    for _ in _run(memory, decoder, progress):
        pass
    decoder.finish()
    return memory.known


def decode_start(seed: Seed, words: bytes | memoryview, count: int, progress: Progress) -> Symbols:
    """The first symbols of `count`, as far as the first words of their stream decide them."""
    decoder, memory = Decoder.of_start(words), plant(seed, np.zeros(count, np.uint8))
    owners = np.empty(_DECISIONS_IN_SLICE, np.uint32)
    while code_some(memory, decoder.channel, owners[: decoder.decisions_in_reach()]):
        progress(0)
    unfinished = (each["position"] for each in memory.strands if each["position"] < each["end"])
    return memory.known[: next(unfinished, count)]


def symbols_done(memory: Memory) -> int:
    return int(memory.forest["symbols_done"][0])


def _run(
    memory: Memory, coder: Encoder | Decoder, progress: Progress
) -> Iterator[NDArray[np.uint32]]:
    """Call the kernel until it is done, pausing while each call's decisions are still queued."""
    owners, reported = np.empty(_DECISIONS_IN_SLICE, np.uint32), 0
    while made := code_some(memory, coder.channel, owners):
        yield owners[:made]
        coder.drain()
        progress(symbols_done(memory) - reported)
        reported = symbols_done(memory)
