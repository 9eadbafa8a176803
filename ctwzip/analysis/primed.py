"""Exact CTW of many pieces, each as if it alone followed a reference.

The reference's tree is only read. With w the posterior probability, after the reference, that a
node is a leaf, a piece's probability given the reference is

    Pw(s) = w Pe(s) + (1 - w) prod Pw(child)

where Pe starts from the reference's counts. So only the piece's own contexts are visited.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import contexts
from ctwzip.analysis.contexts import Floats, Tally, Visits, Workspace
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.primed_tree import UNSEEN, Text, Tree, child_of, count_in, older_symbol
from ctwzip.analysis.readers.reading import Integers
from ctwzip.analysis.results import KT_PRIOR
from ctwzip.analysis.settings import Settings
from ctwzip.analysis.symbols import Sequence
from ctwzip.analysis.weighting import LN2, Prior, log_add, log_odds_of_leaves
from ctwzip.common import MIB
from ctwzip.jit import inline, kernel
from ctwzip.memo import Memo

_KEPT_ODDS = 256 * MIB
_TREE_COST = 32  # bytes for each symbol and each node of the reference, besides the counting
_PIECE_COST = 48  # bytes a symbol

# A node on the way down. Its visits from `next` to `stop` belong to children still to be weighed.
_FRAME = np.dtype(
    [
        ("node", np.int64),
        ("next", np.int64),
        ("stop", np.int64),
        ("log_leaf", np.float64),
        ("log_split", np.float64),
    ]
)


class _Model(NamedTuple):
    tree: Tree
    log_odds: Floats  # that each node is a leaf
    alphabet_size: int
    depth: int


class _Walk(NamedTuple):
    text: Text
    visits: Visits
    work: Workspace
    frames: NDArray[Any]


class Primed:
    """A reference's counted tree. Threads may share it."""

    def __init__(self, reference: Sequence, settings: Settings) -> None:
        allowance = Allowance.within(settings.memory_limit)
        self._settings = settings
        self._contexts = contexts.count(reference, settings.depth, allowance)
        levels = self._contexts.levels
        nodes = sum(level.size for level in levels)
        used = sum(each.nbytes for each in levels) + _TREE_COST * (nodes + reference.symbols.size)
        allowance.require(used, "learning the reference", "lower --depth")
        self._allowance = allowance.without(used)
        self._tree = Tree.of(self._contexts)
        room = min(_KEPT_ODDS, self._allowance.left / 2)
        self._models = Memo(most=max(1, int(room) // (np.float64().itemsize * nodes)))
        self._past = np.full(settings.depth, reference.padding, np.uint32)
        if settings.carries_on:
            latest = reference.symbols[::-1][: settings.depth]
            self._past[: latest.size] = latest

    def bits(self, pieces: Sequence, edges: NDArray[np.int64], sizes: NDArray[np.int64]) -> Floats:
        """Of each piece, which has the coded positions from one edge to the next.

        Their symbols are numbered as the reference's, then others. `sizes` are of their alphabets.
        """
        self._allowance.require(_PIECE_COST * pieces.symbols.size, "scoring")
        text = Text.of(pieces, self._past)
        visits = Visits(pieces.coded.copy(), text.symbols[pieces.coded])
        walk = _Walk(
            text,
            visits,
            Workspace.beside(visits, Tally.over(len(pieces.alphabet)), np.uint32),
            np.zeros(self._settings.depth + 1, _FRAME),
        )
        log_pws = np.zeros(sizes.size)
        for size in np.unique(sizes).tolist():
            _weigh_pieces(self._model(size), walk, edges, np.flatnonzero(sizes == size), log_pws)
        return np.maximum(0.0 - log_pws / LN2, 0.0)

    def _model(self, alphabet_size: int) -> _Model:
        """Every estimate depends on the alphabet's size, so each size needs its own weighing."""

        def weigh() -> _Model:
            widened = replace(self._contexts.sequence, alphabet=tuple(range(alphabet_size)))
            counted = replace(self._contexts, sequence=widened)
            contexts.estimate_again(counted)
            prior = Prior.choose(self._settings.stop_prior, alphabet_size)
            of_unseen = [prior.log_stop - prior.log_split]
            log_odds = np.concatenate([*log_odds_of_leaves(counted, prior), of_unseen])
            return _Model(self._tree, log_odds, alphabet_size, counted.depth)

        return self._models.get(alphabet_size, weigh)


@inline
def _log_rising_from(base: float, count: int) -> float:
    return math.log(base) if count == 1 else math.lgamma(base + count) - math.lgamma(base)


@inline
def _log_estimate(model: _Model, node: int, own: Integers, tally: Tally) -> float:
    """The KT probability of some symbols, after those that the reference has at this node."""
    tree, kinds = model.tree, contexts.tally_up(tally, own)
    total = np.int64(tree.nodes[node].stop - tree.nodes[node].start)
    log_pe = -_log_rising_from(total + KT_PRIOR * model.alphabet_size, own.size)
    for symbol in tally.seen[:kinds]:
        log_pe += _log_rising_from(count_in(tree, node, symbol) + KT_PRIOR, tally.counts[symbol])
    contexts.clear(tally, kinds)
    return log_pe


@inline
def _group_by_older(walk: _Walk, own: Visits, distance: int) -> None:
    tally, keys = walk.work.tally, walk.work.keys[: own.positions.size]
    for index in range(keys.size):
        keys[index] = older_symbol(walk.text, own.positions[index], distance)
    kinds, cursor = contexts.tally_up(tally, keys), 0
    for symbol in tally.seen[:kinds]:
        tally.counts[symbol], cursor = cursor, cursor + tally.counts[symbol]
    contexts.stable_sort(own, keys, tally.counts, walk.work.spare)
    contexts.clear(tally, kinds)


@inline
def _enter(model: _Model, walk: _Walk, depth: int, node: int, start: int, stop: int) -> None:
    frame = walk.frames[depth]
    own = Visits(walk.visits.positions[start:stop], walk.visits.symbols[start:stop])
    frame.log_leaf = _log_estimate(model, node, own.symbols, walk.work.tally)
    frame.node, frame.next, frame.stop, frame.log_split = node, stop, stop, -math.inf
    # A symbol that is alone in its context has the same probability under every subtree.
    if depth == model.depth or (node == UNSEEN and stop - start == 1):
        return
    frame.next = start
    frame.log_split = -log_add(0.0, model.log_odds[node])
    frame.log_leaf += frame.log_split + model.log_odds[node]
    if stop - start > 1:
        _group_by_older(walk, own, depth + 1)


@inline
def _weigh_piece(model: _Model, walk: _Walk, start: int, stop: int) -> float:
    text, positions, depth = walk.text, walk.visits.positions, 0
    _enter(model, walk, 0, 0, start, stop)
    while True:
        frame = walk.frames[depth]
        if frame.next == frame.stop:
            log_pw = log_add(frame.log_leaf, frame.log_split)
            if depth == 0:
                return log_pw
            depth -= 1
            walk.frames[depth].log_split += log_pw
            continue
        first, depth = frame.next, depth + 1
        older = older_symbol(text, positions[first], depth)
        frame.next += 1
        while frame.next < frame.stop and older_symbol(text, positions[frame.next], depth) == older:
            frame.next += 1
        child = child_of(model.tree, frame.node, older, depth)
        _enter(model, walk, depth, child, first, frame.next)


@kernel
def _weigh_pieces(
    model: _Model, walk: _Walk, edges: NDArray[np.int64], chosen: NDArray[np.intp], log_pws: Floats
) -> None:
    for piece in chosen:
        if edges[piece] < edges[piece + 1]:
            log_pws[piece] = _weigh_piece(model, walk, edges[piece], edges[piece + 1])
