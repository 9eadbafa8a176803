"""Where the nodes live: a hash table of buckets, and the contexts that address it.

A bucket holds one context's nodes for three successive decisions. Each lane checks its bucket
out into a column of `buckets.words`, so that a row holds the same node for all lanes, and checks
it in again afterwards.

In a forest that guesses, the upper half of the table holds slots instead: a key, and one node for
a context and a guess.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.models.forest.layout import BUCKET_WORDS, LINE_WORDS, Record
from ctwzip.models.forest.recipe import TERMS
from ctwzip.models.forest.trees import FRESH_NODE
from ctwzip.runtime.jit import i64, inline
from ctwzip.runtime.jit.lanes import (
    Lanes,
    as_bits,
    four_above,
    gather,
    gather_runs,
    load,
    load_row,
    minimum,
    one_above,
    prefetch_each,
    scatter,
    scatter_runs,
    store,
    store_row,
    two_above,
    where,
)

Table = NDArray[np.int32]

_MULTIPLIER_A, _MULTIPLIER_B = 0x2C9277B5, 0x5F356495
_FOLD = 15
TOP_OF_BUCKET = 1  # the nodes below place p are at 2p and 2p + 1
_SLOT_BITS = 3  # A line holds eight slots.
_SLOT, _KEY = range(2)
_FIRST, _SECOND = range(2)  # the buckets of a line

# A bucket's header: a check that is never zero, then how often the bucket was visited.
_HEADER = 0
_VISITS = 0xFF
_CHECK = ~_VISITS
_IN_USE = _VISITS + 1


@inline
def _scramble(numbers: Lanes) -> Lanes:
    product = numbers * _MULTIPLIER_A
    return product ^ (product >> _FOLD)


@inline
def _hash_term(contexts: Record, features: Record, term: int) -> Lanes:
    values = gather(features.numbered, contexts.features, term)
    return _scramble((values & load_row(contexts.masks, term)) + load_row(contexts.seeds, term))


@inline
def hash_contexts(lookup: Record, contexts: Record, features: Record) -> None:
    """A lane's context is the sum of its own terms' hashes and those of all its ancestors."""
    hashes = _hash_term(contexts, features, 0)
    for term in range(1, TERMS):
        hashes = hashes + _hash_term(contexts, features, term)
    linked = load(contexts.has_parent)
    hashes, linked = hashes + (one_above(hashes) & linked), linked & one_above(linked)
    hashes, linked = hashes + (two_above(hashes) & linked), linked & two_above(linked)
    store(lookup.hashes, hashes + (four_above(hashes) & linked))


@inline
def prefetch_lines(lookup: Record, table: Table, buckets: Record, node: int) -> None:
    """Choose each lane's next cache line and send for it."""
    # A context's lines lie close together: finding a page of memory costs as much as reading it.
    line = (load(lookup.hashes) * _MULTIPLIER_B >> buckets.line_shift) ^ ((node + 1) >> 1)
    first = line * LINE_WORDS
    store_row(lookup.candidates, _FIRST, first)
    store_row(lookup.candidates, _SECOND, first + BUCKET_WORDS)
    prefetch_each(table, lookup.candidates)


@inline
def check_in(buckets: Record, table: Table) -> None:
    scatter_runs(table, buckets.homes, buckets.words)


@inline
def check_out(buckets: Record, table: Table, lookup: Record, node: int) -> int:
    """Take each lane's bucket from the line aimed at, or start afresh in its less used half.

    Returns a bit for each lane that found its bucket.
    """
    check = (load(lookup.hashes) + node * _MULTIPLIER_A) & _CHECK | _IN_USE
    first, second = (
        gather(table, lookup.candidates, _FIRST),
        gather(table, lookup.candidates, _SECOND),
    )
    in_second = (second & _CHECK) == check
    found = ((first & _CHECK) == check) | in_second
    take_second = where(found, in_second, (second & _VISITS) < (first & _VISITS))
    store(buckets.homes, load_row(lookup.candidates, _FIRST) + (take_second & BUCKET_WORDS))

    gather_runs(table, buckets.homes, buckets.words)
    visits = load_row(buckets.words, _HEADER) & _VISITS & found
    store_row(buckets.words, _HEADER, check | minimum(visits + 1, _VISITS))
    for place in range(_HEADER + 1, BUCKET_WORDS):
        store_row(buckets.words, place, where(found, load_row(buckets.words, place), FRESH_NODE))
    return i64(as_bits(found))


@inline
def prefetch_slots(lookup: Record, table: Table, buckets: Record, guess: int) -> None:
    keys = _scramble(load(lookup.hashes) + guess * _MULTIPLIER_B)
    slots = keys * _MULTIPLIER_B >> (buckets.line_shift - _SLOT_BITS)
    store_row(lookup.candidates, _SLOT, slots + slots + len(table) // 2)
    store_row(lookup.candidates, _KEY, keys | 1)
    prefetch_each(table, lookup.candidates)


@inline
def check_out_slots(buckets: Record, table: Table, lookup: Record) -> int:
    """As `check_out`. A slot that holds another key is taken over."""
    keys = load_row(lookup.candidates, _KEY)
    found = gather(table, lookup.candidates, _SLOT) == keys
    scatter(table, lookup.candidates, keys)
    store(buckets.homes, load_row(lookup.candidates, _SLOT) + 1)
    nodes = where(found, gather(table, buckets.homes, 0), FRESH_NODE)
    store_row(buckets.words, TOP_OF_BUCKET, nodes)
    return i64(as_bits(found))


@inline
def check_in_slots(buckets: Record, table: Table) -> None:
    scatter(table, buckets.homes, load_row(buckets.words, TOP_OF_BUCKET))
