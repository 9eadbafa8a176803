"""Count every context of a sequence, one depth at a time.

A node is a range of one array of visits: the positions of its context. Sorting that
range by the next older symbol splits it into the node's children. So no node holds a table as
large as the alphabet, and a context that occurs once needs nothing below it.

With `--past start`, an endless run of one more symbol lies before each record. A node that reaches
it has one child with the same counts, so under any prior its weighted probability is its estimate.

Logarithms are natural, here and in the modules that build on this one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.memory import AnalysisBudget
from ctwzip.analysis.readers.raw import Integers
from ctwzip.analysis.results import KT_PRIOR
from ctwzip.analysis.sequence import Sequence, number_type
from ctwzip.runtime.jit import inline, kernel

NODE = np.dtype(
    [
        ("start", np.uint32),
        ("stop", np.uint32),
        ("first_child", np.uint32),  # in the next level
        ("children", np.uint32),
        ("log_pe", np.float64),
        # The rest is filled in by weighting.
        ("log_pw", np.float64),
        ("log_max", np.float64),  # prior times likelihood, of the best subtree from here
        ("split_gain", np.float64),  # log ratio of the best subtree that splits here to a leaf
        ("is_start", np.bool_),  # whether its context reaches back to a record's start
    ]
)
_NO_OWNER = -1
_TABULATED = 1024  # most counts are small, and lgamma is slow
_COUNTING_COST = 28  # bytes a symbol, besides the nodes

Nodes = NDArray[Any]  # the NODEs of one depth
Floats = NDArray[np.float64]
Positions = NDArray[np.uint32]


class Tally(NamedTuple):
    """Counts over the alphabet, which can be read and cleared without going through all of it."""

    counts: NDArray[np.uint32]  # all zero between uses
    seen: NDArray[np.uint32]

    @classmethod
    def over(cls, alphabet_size: int) -> "Tally":
        return cls(np.zeros(alphabet_size, np.uint32), np.zeros(alphabet_size, np.uint32))


class Visits(NamedTuple):
    """Coded positions, and a copy of the symbol at each, to save a cache miss."""

    positions: Positions
    symbols: Integers


class Workspace(NamedTuple):
    tally: Tally
    keys: Integers
    spare: Visits

    @classmethod
    def beside(cls, visits: Visits, tally: Tally, key_type: Any) -> "Workspace":
        keys = np.empty(visits.symbols.size, key_type)
        return cls(tally, keys, Visits._make(map(np.empty_like, visits)))


class _Rising(NamedTuple):
    """log(base (base + 1) ... (base + n - 1)), the building block of KT and Laplace estimates."""

    base: float
    table: Floats

    @classmethod
    def on(cls, base: float) -> "_Rising":
        return cls(base, np.append(0, np.log(base + np.arange(_TABULATED)).cumsum()))


class Estimator(NamedTuple):
    """P(symbol) = (its count + prior) / (all counts + prior * alphabet size)."""

    numerator: _Rising
    denominator: _Rising

    @classmethod
    def adding(cls, prior: float, alphabet_size: int) -> "Estimator":
        return cls(_Rising.on(prior), _Rising.on(prior * alphabet_size))


@dataclass(frozen=True)
class Contexts:
    """The counted tree. It has fewer levels than `depth + 1` if no longer context recurs."""

    sequence: Sequence
    depth: int
    levels: list[Nodes]
    visits: Visits

    @property
    def length(self) -> int:
        return self.visits.positions.size

    @property
    def alphabet_size(self) -> int:
        return len(self.sequence.alphabet)

    def level(self, depth: int) -> Nodes:
        return self.levels[depth] if depth < len(self.levels) else self.levels[0][:0]


@inline
def _log_rising(rising: _Rising, count: int) -> float:
    if count < rising.table.size:
        return float(rising.table[count])
    return math.lgamma(rising.base + count) - math.lgamma(rising.base)


@inline
def tally_up(tally: Tally, symbols: Integers) -> int:
    """Count some symbols; return how many distinct ones `tally.seen` now lists."""
    distinct = 0
    for index in range(symbols.size):
        symbol = symbols[index]
        count = tally.counts[symbol]
        tally.counts[symbol] = count + 1
        if count == 0:
            tally.seen[distinct] = symbol
            distinct += 1
    return distinct


@inline
def log_estimate(estimator: Estimator, tally: Tally, distinct: int, total: int) -> float:
    """The probability of the tallied symbols, which does not depend on their order."""
    log_pe = -_log_rising(estimator.denominator, total)
    for symbol in tally.seen[:distinct]:
        log_pe += _log_rising(estimator.numerator, tally.counts[symbol])
    return log_pe


@inline
def clear(tally: Tally, distinct: int) -> None:
    for symbol in tally.seen[:distinct]:
        tally.counts[symbol] = 0


@inline
def counting_sort(own: Visits, keys: Integers, work: Workspace) -> int:
    """Sort visits by their keys, stably; return how many distinct keys there are.

    The tally is left listing the keys in their new order, each with the end of its range.
    """
    cursors, spare = work.tally.counts, work.spare
    distinct, total = tally_up(work.tally, keys), 0
    for key in work.tally.seen[:distinct]:
        cursors[key], total = total, total + cursors[key]
    for index in range(keys.size):
        slot = cursors[keys[index]]
        cursors[keys[index]] = slot + 1
        spare.positions[slot], spare.symbols[slot] = own.positions[index], own.symbols[index]
    for index in range(keys.size):
        own.positions[index], own.symbols[index] = spare.positions[index], spare.symbols[index]
    return distinct


@kernel
def _estimate_level(level: Nodes, visits: Visits, tally: Tally, kt: Estimator) -> None:
    for node in level:
        own = visits.symbols[node.start : node.stop]
        distinct = tally_up(tally, own)
        node.log_pe = log_estimate(kt, tally, distinct, own.size)
        clear(tally, distinct)


@kernel
def _split_level(
    level: Nodes,
    below: Nodes,
    visits: Visits,
    older: Integers,
    work: Workspace,
    held_back: int,
    alphabet_size: int,
) -> int:
    """Sort each node's visits by their `older` symbol; return how many children that makes."""
    made, tally = 0, work.tally
    for node in level:
        if node.stop - node.start == 1 or (held_back and node.is_start):
            continue
        start = node.start + held_back
        own = Visits(visits.positions[start : node.stop], visits.symbols[start : node.stop])
        keys = work.keys[: own.positions.size]
        for index in range(keys.size):
            keys[index] = older[own.positions[index]]
        distinct, stop = counting_sort(own, keys, work), start
        node.first_child, node.children = made, distinct
        for symbol in tally.seen[:distinct]:
            below[made].start, stop = stop, start + tally.counts[symbol]
            below[made].stop, below[made].is_start = stop, symbol == alphabet_size
            made += 1
        clear(tally, distinct)
    return made


@kernel
def _unsplit_level(
    level: Nodes, positions: Positions, owners: NDArray[np.int32], cursors: Positions
) -> None:
    """Put each node's positions back in time order."""
    for index, node in enumerate(level):
        for position in positions[node.start : node.stop]:
            owners[position] = index
    for position, owner in enumerate(owners):
        if owner != _NO_OWNER:
            positions[cursors[owner]] = position
            cursors[owner] += 1


@kernel
def _estimate_online(
    level: Nodes, positions: Positions, symbols: Integers, tally: Tally, estimates: Floats
) -> None:
    """Give each symbol its KT probability from the earlier ones that had the same context."""
    for node in level:
        own = positions[node.start : node.stop]
        for total, position in enumerate(own):
            symbol = symbols[position]
            seen = tally.counts[symbol] + KT_PRIOR
            estimates[position] = seen / (total + KT_PRIOR * tally.counts.size)
            tally.counts[symbol] += 1
        for position in own:
            tally.counts[symbols[position]] = 0


def count(
    sequence: Sequence, depth: int, budget: AnalysisBudget, growing: bool = False
) -> Contexts:
    """Count the contexts of up to `depth` symbols.

    A `growing` tree gains one node a symbol, below the deepest on that symbol's path. So the visit
    that makes a node goes no further, and is held back from the node's children.
    """
    size, used = len(sequence.alphabet), sequence.symbols.size * _COUNTING_COST
    budget.require_room(used, "counting the contexts")
    branches = len(sequence.branches)
    tally, kt = Tally.over(branches), Estimator.adding(KT_PRIOR, size)
    visits = Visits(sequence.coded.copy(), sequence.symbols[sequence.coded])
    older = sequence.symbols.astype(number_type(branches))
    work = Workspace.beside(visits, tally, older.dtype)
    level = np.zeros(1, NODE)
    level["stop"] = sequence.coded.size
    levels = []
    while level.size:
        _estimate_level(level, visits, tally, kt)
        levels.append(level)
        if len(levels) > depth:
            break
        room = int(np.minimum(level["stop"] - level["start"], branches).sum())
        used += level.nbytes
        budget.require_room(used + room * NODE.itemsize, f"depth {len(levels)}", "lower --depth")
        below = np.zeros(room, NODE)
        # Turn "the symbol d before each position" into "the symbol d + 1 before".
        older.data[1:] = older.data[:-1]  # moves in place, where NumPy would take a copy
        older[sequence.record_starts] = sequence.padding
        held_back = int(growing and len(levels) > 1)
        made = _split_level(level, below, visits, older, work, held_back, size)
        below.resize(made, refcheck=False)
        level = below
    return Contexts(sequence, depth, levels, visits)


def estimate_again(contexts: Contexts) -> None:
    """Recompute the KT estimates, after the size of the alphabet has changed."""
    size = contexts.alphabet_size
    tally, kt = Tally.over(size), Estimator.adding(KT_PRIOR, size)
    for level in contexts.levels:
        _estimate_level(level, contexts.visits, tally, kt)


def parents_of(level: Nodes) -> NDArray[np.intp]:
    """For each node of the next level, its parent's index in this one."""
    return np.repeat(np.arange(level.size), level["children"])


def replay(contexts: Contexts) -> Iterator[tuple[int, Positions, Floats]]:
    """Yield each level's depth, positions in time order and online KT estimates, deepest first.

    The estimates are indexed by position. Both arrays are reused from one level to the next.
    """
    symbols, size = contexts.sequence.symbols, contexts.alphabet_size
    positions, tally = contexts.visits.positions.copy(), Tally.over(size)
    owners = np.full(symbols.size, _NO_OWNER, np.int32)
    # A position that a level leaves out has a context that is new, so any symbol is as likely.
    estimates = np.full(symbols.size, 1 / size)
    for depth, level in reversed(list(enumerate(contexts.levels))):
        _unsplit_level(level, positions, owners, level["start"].copy())
        _estimate_online(level, positions, symbols, tally, estimates)
        yield depth, positions, estimates
