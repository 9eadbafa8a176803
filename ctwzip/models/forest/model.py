"""The forest's kernel: one loop that encodes, decodes and measures.

A symbol is coded as a few binary decisions, a path down the stream's decomposition. For each
decision every lane looks up the node of its context, CTW weighs the nodes of each tree together,
and a mixer joins the trees and the matchers into one probability.

Time should follow information. If a matcher is sure of a symbol, one cheap decision settles it. If
the symbol is only likely, a stream may *guess* it: the forest decides whether it comes, and the
decomposition is walked only if not.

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
from ctwzip.models.forest.layout import BUCKET_WORDS, DIRECT, GUESSING, MISSED, Record
from ctwzip.runtime.arrays import SYMBOLS, Symbols
from ctwzip.runtime.jit import f32, i64, inline, kernel, u64, unaliased
from ctwzip.runtime.jit.lanes import GROUP, load_row, store_row, with_lane

_WEIGHTED, _RECENCY, _LEARNED = range(3)  # the mixer's kinds of input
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
def _can_guess(forest: Record, strand: Record) -> bool:
    """Known when the kernel is compiled, so the other levels pay nothing for guesses."""
    return len(forest.hit_chances) > len(strand.matchers)


@inline
def _stage(forest: Record, strand: Record) -> int:
    return i64(strand.stage) if _can_guess(forest, strand) else DIRECT


@inline
def _record_of(forest: Record, strand: Record, matcher: int) -> int:
    """A matcher's row of `hit_chances`. Guesses have a row of their own."""
    return u64(matcher + (_stage(forest, strand) == GUESSING))


@inline
def predict(forest: Record, strand: Record, memory: Memory, place: int) -> float:
    """The probability that the next decision is a one."""
    nodes = load_row(forest.buckets.words, place)
    weighted = trees.weigh(forest.trees, nodes, trees.estimate(nodes))

    # Each matcher speaks in place of one lane's recency, so that it needs no lane of its own.
    recency = trees.recency(nodes)
    for index in range(len(strand.matchers)):
        hit_chances = forest.hit_chances[_record_of(forest, strand, index)]
        opinion = match.opinion(strand.matchers[index], hit_chances)
        recency = with_lane(recency, index * GROUP, opinion)
    if _stage(forest, strand) == GUESSING:
        recency = with_lane(recency, 1, mixer.stretch_one(forest.sureness.chances[strand.case]))

    inputs = forest.mixer.inputs
    store_row(inputs, _WEIGHTED, mixer.stretch(weighted))
    store_row(inputs, _RECENCY, recency)
    if len(inputs) > _LEARNED:
        store_row(inputs, _LEARNED, mixer.stretch(histories.recall(forest.histories, nodes)))
    mixer.select_weights(forest.mixer, strand.features, forest.rates, _stage(forest, strand))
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
        hit_chances = forest.hit_chances[_record_of(forest, strand, index)]
        match.follow_bit(strand.matchers[index], hit_chances, bit)
    if len(forest.mixer.inputs) > _LEARNED:
        histories.remember(forest.histories, bit, forest.symbols_done)
    error = f32(bit) - p_one
    mixer.train(forest.mixer, error, forest.rates)
    if forest.rates.apm_rate:
        apm.train(forest.apms, memory.apm_offsets, error * forest.rates.apm_rate)


@inline
def _check_out(forest: Record, strand: Record, memory: Memory) -> None:
    features = strand.features
    if _stage(forest, strand) == GUESSING:
        found = table.check_out_slots(forest.buckets, memory.table, strand.lookup)
    else:
        found = table.check_out(forest.buckets, memory.table, strand.lookup, features.node)
    features.order = _BITS_SET[u64(found & _GROUP_MASK)]
    features.found = (found >> GROUP) & _GROUP_MASK
    features.others = _BITS_SET[features.found]


@inline
def _ask_forest(forest: Record, strand: Record, memory: Memory, channel: Channel) -> int:
    """Decide a guess, or walk the decomposition as far as one bucket reaches.

    Returns the decisions made. One loop does both, so that the model is compiled only once.
    """
    features, decomposition, leader = strand.features, forest.decomposition, strand.matchers[0]
    if features.node == ROOT:
        for index in range(len(strand.matchers)):
            match.choose(strand.matchers[index], memory.known, strand.position, decomposition.paths)
    _check_out(forest, strand, memory)
    symbol, stage = memory.source[u64(strand.position)], _stage(forest, strand)
    path, place, made = decomposition.paths[symbol], table.TOP_OF_BUCKET, 0
    if stage == GUESSING:
        path, features.node = i64(LEAF + symbol == strand.guess), strand.guess - LEAF
        leader.path = LEAF + memory.known[u64(leader.pointer)] == strand.guess
    while place < BUCKET_WORDS and features.node < LEAF:
        children = decomposition.children[features.node]
        if stage == MISSED and strand.guess in (children[0], children[1]):  # That is ruled out.
            bit = i64(children[0] == strand.guess)
            match.pass_bit(leader, bit)
        else:
            features.match, features.trust = leader.state, match.trust(leader)
            p_one = predict(forest, strand, memory, place)
            bit = code_bit(channel, p_one, path >> features.depth & 1)
            update(forest, strand, memory, place, p_one, bit)
            made += 1
        if stage == GUESSING:
            _settle_guess(forest, strand, memory, bit)
            return made
        if len(memory.journal):
            journal.note_decision(forest, memory.journal)
        features.node = children[u64(bit)]
        features.depth += 1
        place = 2 * place + bit
    table.check_in(forest.buckets, memory.table)
    if len(memory.journal):
        journal.note_buckets(forest, memory.journal)
    return made


@inline
def _settle_guess(forest: Record, strand: Record, memory: Memory, is_right: int) -> None:
    table.check_in_slots(forest.buckets, memory.table)
    strand.features.node, strand.stage = strand.guess if is_right else ROOT, MISSED
    leader = strand.matchers[0]
    leader.is_refuted = LEAF + memory.known[u64(leader.pointer)] == strand.guess


@inline
def _ask_matcher(forest: Record, strand: Record, memory: Memory, channel: Channel) -> int:
    """One cheap decision for a whole symbol: is it the one that the first matcher is sure of?"""
    is_expected = i64(LEAF + memory.source[u64(strand.position)] == strand.guess)
    if code_bit(channel, forest.sureness.chances[strand.case], is_expected):
        strand.features.node = strand.guess
    else:
        strand.is_sure, strand.matchers[0].is_refuted = False, True
        strand.stage = MISSED if forest.likely < 1 else DIRECT
    return 1


@inline
def _accept(forest: Record, strand: Record, memory: Memory, symbol: int) -> None:
    """Move past a symbol, and see whether the first matcher is sure of the next."""
    features, known = strand.features, memory.known
    if len(memory.journal):
        journal.note_symbol(forest, strand, memory.journal)
    if strand.guess:
        match.update_sureness(forest.sureness, strand.case, strand.guess == LEAF + symbol)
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
    # A matcher that has just missed keeps its place, and may yet be worth a guess.
    guesses = _can_guess(forest, strand) and forest.likely < 1
    has_guess = matching | ((leader.pointer != 0) & guesses)
    chance, strand.guess = forest.sureness.chances[strand.case], (LEAF + expected) * has_guess
    strand.is_sure = matching & (chance > forest.rates.sure)
    strand.stage = GUESSING * (has_guess & (chance > forest.likely))


@kernel
@unaliased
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
            lookup, node = strand.lookup, strand.features.node
            if _stage(forest, strand) == GUESSING:
                table.prefetch_slots(lookup, memory.table, forest.buckets, strand.guess - LEAF)
            else:
                table.prefetch_lines(lookup, memory.table, forest.buckets, node)
        forest.turn = forest.turn + 1 if forest.turn + 1 < len(memory.strands) else 0
    return made
