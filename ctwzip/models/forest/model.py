"""The forest's kernel: one loop that encodes, decodes and measures.

A symbol is coded as a few binary decisions, a path down the stream's decomposition. For each
decision every lane looks up the node of its context, CTW weighs the nodes of each tree together,
and a mixer joins the trees and the matchers into one probability.

Waiting for the table's memory would take a third of the time. So a long stream is cut into
*strands*, which share one forest and take turns: while one waits, another works.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.coder import Channel, code_bit
from ctwzip.models.forest import apm, histories, journal, match, mixer, table, trees
from ctwzip.models.forest.decomposition import LEAF, ROOT
from ctwzip.models.forest.features.observe import observe
from ctwzip.models.forest.journal import Journal
from ctwzip.models.forest.layout import BUCKET_WORDS, Record
from ctwzip.runtime.arrays import SYMBOLS, Symbols
from ctwzip.runtime.jit import f32, i64, inline, kernel, u64
from ctwzip.runtime.jit.lanes import GROUP, load_row, store_row, with_lane

_WEIGHTED, _RECENCY, _LEARNED = range(3)  # the mixer's kinds of input
_TOP_OF_BUCKET = 1  # the nodes below place p are at 2p and 2p + 1
DECISIONS_IN_BUCKET = 3
_GROUP_MASK = (1 << GROUP) - 1
_BITS_SET = np.array([bits.bit_count() for bits in range(_GROUP_MASK + 1)], np.uint8)


class Memory(NamedTuple):
    """All that the kernel keeps from one call to the next."""

    forest: NDArray[np.void]  # one record; this and the strands are laid out in layout.py
    strands: NDArray[np.void]
    table: table.Table
    match_table: match.MatchTable
    apm_offsets: apm.Offsets  # none if the recipe leaves the APMs out
    journal: Journal
    source: Symbols  # what the encoder is to code; the model itself never looks at it
    known: Symbols  # the symbols coded so far, and zeros elsewhere


@inline
def predict(forest: Record, strand: Record, memory: Memory, place: int) -> float:
    """The probability that the next decision is a one."""
    nodes = load_row(forest.buckets.words, place)
    weighted = trees.weigh(forest.trees, nodes, trees.estimate(nodes))

    # Each matcher speaks in place of one lane's recency, so that it needs no lane of its own.
    recency = trees.recency(nodes)
    for index in range(len(strand.matchers)):
        opinion = match.opinion(strand.matchers[index], forest.hit_chances[index])
        recency = with_lane(recency, index * GROUP, opinion)

    inputs = forest.mixer.inputs
    store_row(inputs, _WEIGHTED, mixer.stretch(weighted))
    store_row(inputs, _RECENCY, recency)
    if len(inputs) > _LEARNED:
        store_row(inputs, _LEARNED, mixer.stretch(histories.recall(forest.histories, nodes)))
    mixer.select_weights(forest.mixer, strand.features, forest.rates)
    logit = mixer.mix(forest.mixer)
    if forest.rates.apm_rate:
        logit = apm.refine(forest.apms, memory.apm_offsets, strand.features, logit)
    return mixer.squash(logit)


@inline
def update(
    forest: Record, strand: Record, memory: Memory, place: int, p_one: float, bit: int
) -> None:
    """Learn that the decision just predicted was `bit`."""
    nodes = load_row(forest.buckets.words, place)
    store_row(
        forest.buckets.words, place, trees.updated(forest.trees, nodes, bit, forest.rates.prior)
    )
    for index in range(len(strand.matchers)):
        match.follow_bit(strand.matchers[index], forest.hit_chances[index], bit)
    if len(forest.mixer.inputs) > _LEARNED:
        histories.remember(forest.histories, bit, forest.symbols_done)
    error = f32(bit) - p_one
    mixer.train(forest.mixer, error, forest.rates)
    if forest.rates.apm_rate:
        apm.train(forest.apms, memory.apm_offsets, error * forest.rates.apm_rate)


@inline
def _check_out(forest: Record, strand: Record, memory: Memory) -> None:
    features = strand.features
    found = table.check_out(forest.buckets, memory.table, strand.lookup, features.node)
    features.order = _BITS_SET[u64(found & _GROUP_MASK)]
    features.found = (found >> GROUP) & _GROUP_MASK
    features.others = _BITS_SET[features.found]


@inline
def _ask_forest(forest: Record, strand: Record, memory: Memory, channel: Channel) -> int:
    """Walk down the decomposition as far as one bucket reaches. Returns the decisions made."""
    features, decomposition = strand.features, forest.decomposition
    if features.node == ROOT:
        for index in range(len(strand.matchers)):
            match.choose(strand.matchers[index], memory.known, strand.position, decomposition.paths)
    _check_out(forest, strand, memory)
    path = decomposition.paths[memory.source[u64(strand.position)]]
    place, first_depth = _TOP_OF_BUCKET, i64(features.depth)
    while place < BUCKET_WORDS and features.node < LEAF:
        features.match, features.trust = strand.matchers[0].state, match.trust(strand.matchers[0])
        p_one = predict(forest, strand, memory, place)
        bit = code_bit(channel, p_one, path >> features.depth & 1)
        update(forest, strand, memory, place, p_one, bit)
        if len(memory.journal):
            journal.note_decision(forest, memory.journal)
        features.node = decomposition.children[features.node, u64(bit)]
        features.depth += 1
        place = 2 * place + bit
    table.check_in(forest.buckets, memory.table)
    if len(memory.journal):
        journal.note_buckets(forest, memory.journal)
    return i64(features.depth) - first_depth


@inline
def _ask_matcher(forest: Record, strand: Record, memory: Memory, channel: Channel) -> int:
    """One cheap decision for a whole symbol: is it the one that the first matcher is sure of?"""
    expected = strand.features.expected - SYMBOLS
    is_expected = i64(memory.source[u64(strand.position)] == expected)
    if code_bit(channel, forest.sureness.chances[strand.case], is_expected):
        strand.features.node = LEAF + expected
    else:
        strand.is_sure, strand.matchers[0].is_refuted = False, True
    return 1


@inline
def _accept(forest: Record, strand: Record, memory: Memory, symbol: int) -> None:
    """Move past a symbol, and see whether the first matcher is sure of the next."""
    features, known = strand.features, memory.known
    if len(memory.journal):
        journal.note_symbol(forest, strand, memory.journal)
    if features.expected:
        match.update_sureness(forest.sureness, strand.case, features.expected == SYMBOLS + symbol)
    known[u64(strand.position)] = symbol
    strand.position += 1
    forest.symbols_done += 1
    observe(features, strand.scratch, known, strand.position)
    for index in range(len(strand.matchers)):
        match.follow_symbol(strand.matchers[index], known, symbol)
        match.nominate(strand.matchers[index], memory.match_table, known, strand.position)

    leader = strand.matchers[0]
    expected, matching = i64(known[u64(leader.pointer)]), leader.length > 0
    features.node, features.depth, features.expected = ROOT, 0, (SYMBOLS + expected) * matching
    strand.case = match.case(leader, expected, symbol)
    strand.is_sure = matching & (forest.sureness.chances[strand.case] > forest.rates.sure)


@kernel
def code_some(memory: Memory, channel: Channel, owners: NDArray[np.uint32]) -> int:
    """Code up to `len(owners)` decisions, and return how many that was.

    `owners` gets the position of the symbol that each belongs to.
    """
    forest, made = memory.forest[0], 0
    while forest.symbols_done < len(memory.known) and made + DECISIONS_IN_BUCKET <= len(owners):
        strand = memory.strands[u64(forest.turn)]
        if strand.position < strand.end:
            for offset in range(DECISIONS_IN_BUCKET):
                owners[u64(made + offset)] = strand.position
            if strand.is_sure:
                made += _ask_matcher(forest, strand, memory, channel)
            else:
                made += _ask_forest(forest, strand, memory, channel)
            if strand.features.node >= LEAF:
                _accept(forest, strand, memory, strand.features.node - LEAF)
            if strand.is_sure:
                continue  # there is nothing to wait for
            if strand.features.node == ROOT:
                table.hash_contexts(strand.lookup, forest.contexts, strand.features)
            table.prefetch_lines(strand.lookup, memory.table, forest.buckets, strand.features.node)
        forest.turn = forest.turn + 1 if forest.turn + 1 < len(memory.strands) else 0
    return made
