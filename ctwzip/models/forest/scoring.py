"""The code lengths of many short pieces, each as if it alone followed a forest's lesson."""

import math

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Costs, Symbols
from ctwzip.coder import WHOLE, Channel, open_queue
from ctwzip.common import Progress
from ctwzip.jit import inline, kernel, u64
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.priming import Primed, Replica
from ctwzip.models.forest.undoing import undo

_DECISIONS_IN_SLICE = 1 << 12
_SYMBOLS_IN_CALL = 1 << 15  # which signals must wait for
_TINY = 2.0**-900


def score(primed: Primed, symbols: Symbols, edges: NDArray[np.int64], progress: Progress) -> Costs:
    """The bits of each piece from one edge to the next."""
    bits, done = np.zeros(len(edges) - 1), 0
    channel, owners = open_queue(_DECISIONS_IN_SLICE), np.empty(_DECISIONS_IN_SLICE, np.uint32)
    while done < len(bits):
        stop = int(np.searchsorted(edges, edges[done] + _SYMBOLS_IN_CALL, "right")) - 1
        if stop > done:
            with primed.copy(_SYMBOLS_IN_CALL) as copy:
                count = _score_short(
                    copy, symbols, edges[done : stop + 1], channel, owners, bits[done:]
                )
        else:
            with primed.lent(symbols[edges[done] : edges[done + 1]]) as memory:
                while made := code_some(memory, channel, owners):
                    bits[done] += _queued_bits(channel, made)
                    progress(0)
            count = 1
        progress(int(edges[done + count] - edges[done]))
        done += count
    return bits


@kernel
def _queued_bits(channel: Channel, count: int) -> float:
    """Empty the queue. A product of chances spares a logarithm for each."""
    bits, chance = 0.0, 1.0
    for index in range(count):
        chance *= (channel.queued_parts[index, u64(channel.queued_bits[index])] + 1.0) / WHOLE
        if chance < _TINY:
            bits, chance = bits - math.log2(chance), 1.0
    channel.registers.cursor = 0
    return bits - math.log2(chance)


@inline
def _up_to(memory: Memory, end: int) -> Memory:
    forest, strands, table, places, corrections, journal, source, known = memory
    strands[0].end = end
    return Memory(forest, strands, table, places, corrections, journal, source, known[:end])


@kernel
def _score_short(
    copy: Replica,
    symbols: Symbols,
    edges: NDArray[np.int64],
    channel: Channel,
    owners: NDArray[np.uint32],
    bits: Costs,
) -> int:
    """Returns how many pieces were scored: all, unless one left the copy spoiled."""
    start = len(copy.pair.original.known)
    for piece in range(len(edges) - 1):
        length = edges[piece + 1] - edges[piece]
        for offset in range(length):
            copy.source[u64(start + offset)] = symbols[u64(edges[piece] + offset)]
        memory = _up_to(copy.pair.copy, start + length)
        while memory.forest[0].symbols_done < len(memory.known):
            bits[piece] += _queued_bits(channel, code_some(memory, channel, owners))
        if not undo(copy.pair):
            return piece + 1
    return len(edges) - 1
