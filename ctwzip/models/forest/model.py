"""The forest's kernel: one loop that encodes, decodes and measures.

A symbol is coded as a few binary decisions, a path down the stream's decomposition. For each
decision every lane looks up the node of its context, CTW weighs the nodes of each tree together,
and a mixer joins the trees and the matchers into one probability.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.coder import Channel, code_bit, queue_room
from ctwzip.jit import inline, kernel
from ctwzip.models.forest import histories, match, mixer, readers, table, trees
from ctwzip.models.forest.decomposition import LEAF, MAX_DECISIONS, ROOT
from ctwzip.models.forest.lanes import load, store, with_lane
from ctwzip.models.forest.layout import BUCKET_WORDS, SYMBOLS, Record
from ctwzip.models.forest.recipe import GROUP

_WEIGHTED, _RECENCY, _LEARNED = range(3)  # the mixer's kinds of input
_TOP_OF_BUCKET = 1  # the nodes below place p are at 2p and 2p + 1
_GROUP_MASK = (1 << GROUP) - 1
_BITS_SET = np.array([bits.bit_count() for bits in range(_GROUP_MASK + 1)], np.uint8)
_NOT_ASKED, _RIGHT, _WRONG = range(3)  # how a sure matcher fared


class Memory(NamedTuple):
    """All that the kernel keeps from one call to the next."""

    forest: NDArray[np.void]  # one record, laid out in layout.py
    data: match.Symbols  # filled in as it is decoded
    table: table.Table
    places: match.Places


@inline
def predict(forest: Record) -> np.float32:
    """The probability that the next decision is a one."""
    nodes = load(forest.buckets.words, forest.trees.place)
    weighted = trees.weigh(forest.trees, nodes, trees.estimate(nodes))

    # A matcher speaks in place of a lane's recency: the first lane of a group, which has least to say.
    recency = trees.recency(nodes)
    for index in range(len(forest.matchers)):
        recency = with_lane(recency, index * GROUP, match.opinion(forest.matchers[index]))

    inputs = forest.mixer.inputs
    store(inputs, _WEIGHTED, mixer.stretch(weighted))
    store(inputs, _RECENCY, recency)
    if len(inputs) > _LEARNED:
        store(inputs, _LEARNED, mixer.stretch(histories.recall(forest.histories, nodes)))
    mixer.select_weights(forest.mixer, forest.features)
    return mixer.mix(forest.mixer)


@inline
def update(forest: Record, position: int) -> None:
    """Learn from the last decision."""
    words, place = forest.buckets.words, forest.trees.place
    store(
        words,
        place,
        trees.updated(forest.trees, load(words, place), forest.bit, forest.rates.prior),
    )
    if len(forest.mixer.inputs) > _LEARNED:
        histories.remember(forest.histories, forest.bit, position)
    mixer.train(forest.mixer, forest.bit, forest.rates)


@inline
def _change_buckets(forest: Record, memory: Memory, node: int) -> None:
    table.check_in(forest.buckets, memory.table)
    found = table.check_out(forest.buckets, memory.table, forest.contexts, node)
    features = forest.features
    features.order = _BITS_SET[np.uint64(found & _GROUP_MASK)]
    features.known = (found >> GROUP) & _GROUP_MASK
    features.others = _BITS_SET[features.known]


@inline
def _code_decisions(forest: Record, memory: Memory, channel: Channel, position: int) -> int:
    """Code the symbol at `position` by walking down the decomposition, and return it."""
    features, children = forest.features, forest.decomposition.children
    path = forest.decomposition.paths[memory.data[np.uint64(position)]]
    node, place, depth = ROOT, BUCKET_WORDS, 0
    while node < LEAF:
        # Learning is put off until now, to fill the wait for the cache lines last aimed at.
        update(forest, position)
        if place >= BUCKET_WORDS:
            _change_buckets(forest, memory, node)
            place = _TOP_OF_BUCKET
        elif (
            2 * place >= BUCKET_WORDS
            and min(children[np.uint64(node), 0], children[np.uint64(node), 1]) < LEAF
        ):
            # Either outcome leads to a new bucket, and the two share a line.
            table.aim(forest.buckets, memory.table, forest.contexts, node)

        forest.trees.place, features.node, features.depth = place, node, depth
        features.match = forest.matchers[0].state
        features.trust = (features.match + match.STATES_PER_TRUST - 1) // match.STATES_PER_TRUST
        bit = forest.bit = code_bit(channel, predict(forest), (path >> depth) & 1)

        for index in range(len(forest.matchers)):
            match.follow_bit(forest.matchers[index], bit)
        node = np.int64(children[np.uint64(node), np.uint64(bit)])
        place, depth = 2 * place + bit, depth + 1
    return node - LEAF


@inline
def _code_symbol(forest: Record, memory: Memory, channel: Channel, position: int) -> int:
    """Code a symbol: in one decision if the first matcher is sure of it and right, else in full."""
    data, leader = memory.data, forest.matchers[0]
    expected, matching = np.int64(data[np.uint64(leader.pointer)]), leader.length > 0
    forest.features.expected = (SYMBOLS + expected) * matching
    case = match.sure_context(leader, expected, forest.features.last & (SYMBOLS - 1))
    verdict = _NOT_ASKED
    if matching & (forest.sure.chances[case] > forest.rates.sure):
        is_expected = np.int64(data[np.uint64(position)] == expected)
        verdict = _RIGHT if code_bit(channel, forest.sure.chances[case], is_expected) else _WRONG

    if verdict != _RIGHT:
        table.hash_contexts(forest.contexts, forest.features)
        table.aim(forest.buckets, memory.table, forest.contexts, ROOT)
    for index in range(len(forest.matchers)):
        matcher = forest.matchers[index]
        candidate = match.swap_candidate(matcher, memory.places, position)
        if verdict == _NOT_ASKED:
            match.consider(matcher, data, position, candidate)
        match.expect(matcher, data, forest.decomposition.paths)
    if verdict == _WRONG:
        leader.state = match.REFUTED

    symbol = expected if verdict == _RIGHT else _code_decisions(forest, memory, channel, position)
    if matching:
        match.update_sureness(forest.sure, case, symbol == expected)
    return symbol


@kernel
def code_symbols(memory: Memory, channel: Channel, start: int, rooms: NDArray[np.int64]) -> int:
    """Code up to `len(rooms)` symbols from `start` on, and return how many the channel took.

    `rooms` gets the room left in the encoder's queue after each, to tell whose decisions are whose.
    """
    forest = memory.forest[0]
    for done in range(len(rooms)):
        if queue_room(channel) <= MAX_DECISIONS:
            return done
        position = start + done
        symbol = _code_symbol(forest, memory, channel, position)
        memory.data[np.uint64(position)] = symbol
        for index in range(len(forest.matchers)):
            match.follow_symbol(forest.matchers[index], memory.data, symbol)
        readers.observe(forest.features, forest.notes, memory.data, position + 1)
        rooms[np.uint64(done)] = queue_room(channel)
    return len(rooms)
