"""The code lengths of many short pieces, each as if it alone followed a forest's dictionary."""

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.coder import Channel, Tallies, new_tallies, open_queue, tallied_bits, tally
from ctwzip.models.forest.model import Memory, code_some
from ctwzip.models.forest.priming import Primed, Replica, undo
from ctwzip.runtime.arrays import Costs, Symbols
from ctwzip.runtime.jit import inline, kernel, u64
from ctwzip.runtime.progress import Progress

_DECISIONS_IN_SLICE = 1 << 12
_SYMBOLS_IN_CALL = 1 << 15  # which signals must wait for


def score(primed: Primed, symbols: Symbols, edges: NDArray[np.int64], progress: Progress) -> Costs:
    """The bits of each piece from one edge to the next."""
    tallies, done = new_tallies(len(edges) - 1), 0
    channel, owners = open_queue(_DECISIONS_IN_SLICE), np.empty(_DECISIONS_IN_SLICE, np.uint32)
    while done < len(tallies):
        stop = int(np.searchsorted(edges, edges[done] + _SYMBOLS_IN_CALL, "right")) - 1
        if stop > done:
            with primed.copy(_SYMBOLS_IN_CALL) as copy:
                count = _score_short(
                    copy, symbols, edges[done : stop + 1], channel, owners, tallies[done:]
                )
        else:
            with primed.reused(symbols[edges[done] : edges[done + 1]]) as memory:
                while made := code_some(memory, channel, owners):
                    tally(channel, owners[:made], 0.0, tallies[done:])
                    channel.registers["cursor"] = 0
                    progress(0)
            count = 1
        progress(int(edges[done + count] - edges[done]))
        done += count
    return tallied_bits(tallies)


@inline
def _up_to(memory: Memory, end: int) -> Memory:
    forest, strands, table, match_table, apm_offsets, journal, source, known = memory
    strands[0].end = end
    return Memory(forest, strands, table, match_table, apm_offsets, journal, source, known[:end])


@kernel
def _score_short(
    copy: Replica,
    symbols: Symbols,
    edges: NDArray[np.int64],
    channel: Channel,
    owners: NDArray[np.uint32],
    tallies: Tallies,
) -> int:
    """Returns how many pieces were scored: all, unless one left the copy spoiled."""
    start = len(copy.pair.original.known)
    for piece in range(len(edges) - 1):
        length = edges[piece + 1] - edges[piece]
        for offset in range(length):
            copy.source[u64(start + offset)] = symbols[u64(edges[piece] + offset)]
        memory = _up_to(copy.pair.copy, start + length)
        while memory.forest[0].symbols_done < len(memory.known):
            made = code_some(memory, channel, owners)
            tally(channel, owners[:made], 0.0, tallies[piece:])
            channel.registers.cursor = 0
        if not undo(copy.pair):
            return piece + 1
    return len(edges) - 1
