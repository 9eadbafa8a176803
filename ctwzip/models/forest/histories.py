"""What tends to follow each run of recent outcomes, learned for each lane across all its nodes."""

from ctwzip.models.forest.layout import HISTORY_STATES, Record
from ctwzip.models.forest.mixer import softened
from ctwzip.models.forest.trees import RECENT_SHIFT
from ctwzip.runtime.jit import f32, inline
from ctwzip.runtime.jit.lanes import Lanes, gather, load, scatter, store

# A state is a node's recent outcomes and, below them, the top two bits of its count.
COUNT_CLASS_BITS = 2
_STATE_SHIFT = RECENT_SHIFT - COUNT_CLASS_BITS

_RATE = f32(1 / 256)
_BOOST = f32(512)  # the rate gains this, divided by the position plus _DELAY
_DELAY = 1 << 14


@inline
def recall(histories: Record, nodes: Lanes) -> Lanes:
    states = (nodes >> _STATE_SHIFT) & (HISTORY_STATES - 1)
    store(histories.states, load(histories.firsts) + states)
    learned = gather(histories.chances, histories.states, 0)
    store(histories.learned, learned)
    return learned


@inline
def remember(histories: Record, bit: int, position: int) -> None:
    rate = _RATE + _BOOST / f32(position + _DELAY)
    learned = load(histories.learned)
    scatter(histories.chances, histories.states, learned + (softened(bit) - learned) * rate)
