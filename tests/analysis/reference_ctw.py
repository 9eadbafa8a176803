"""Exact CTW over any alphabet in plain Python, straight from the definitions.

Symbols are the integers below `alphabet_size`, and contexts are tuples, most recent symbol first.
"""

import math
from typing import NamedTuple

START = "^"


class Answer(NamedTuple):
    log2_evidence: float
    leaves: list
    posterior: float


def count_contexts(records, alphabet_size, depth, past="zeros"):
    counts = {}
    for record in records:
        history = {"zeros": [0], "start": [START], "data": []}[past] * depth + list(record)
        for position in range(depth, len(history)):
            context = tuple(history[position - depth : position][::-1])
            if START in context:
                context = context[: context.index(START) + 1]
            for length in range(len(context) + 1):
                if context[:length] not in counts:
                    counts[context[:length]] = [0] * alphabet_size
                counts[context[:length]][history[position]] += 1
    return counts


def log2_kt(counts):
    half = len(counts) / 2
    numerator = sum(math.lgamma(count + 0.5) - math.lgamma(0.5) for count in counts)
    return (numerator - math.lgamma(sum(counts) + half) + math.lgamma(half)) / math.log(2)


def log2_sum(first, second):
    return max(first, second) + math.log2(1 + 2 ** -abs(first - second))


def evidence_and_map_tree(symbols, alphabet_size, depth, past="zeros"):
    """Under the conventional prior, which makes any context that never occurs a leaf."""
    counts = count_contexts([symbols], alphabet_size, depth, past)
    log2_split = 1 - alphabet_size
    log2_stop = math.log2(1 - 2**log2_split)

    def solve(context):
        """The subtree's weighted probability, its maximal one, and the leaves that attain that."""
        estimate = log2_kt(counts[context]) if context in counts else 0
        if len(context) == depth:
            return estimate, estimate, [context]
        stop = log2_stop + estimate
        if context not in counts:
            return 0, stop, [context]
        children = [solve((*context, symbol)) for symbol in range(alphabet_size)]
        weighted = log2_sum(stop, log2_split + sum(child[0] for child in children))
        split = log2_split + sum(child[1] for child in children)
        if split <= stop + 1e-9:
            return weighted, stop, [context]
        return weighted, split, [leaf for child in children for leaf in child[2]]

    evidence, maximum, leaves = solve(())
    return Answer(evidence, leaves, 2 ** (maximum - evidence))


def growing_tree_bits(symbols, alphabet_size, stop_prior):
    """CTW of unbounded depth, one symbol at a time: each adds a node below its path's deepest."""
    counts, odds, bits = {(): [0] * alphabet_size}, {}, 0
    for position, symbol in enumerate(symbols):
        path = [()]
        while path[-1] in counts:
            back = position - len(path)
            path.append((*path[-1], symbols[back] if back >= 0 else 0))
        counts[path[-1]] = [0] * alphabet_size
        weighted = 1 / alphabet_size
        for context in reversed(path[:-1]):
            estimate = (counts[context][symbol] + 0.5) / (sum(counts[context]) + alphabet_size / 2)
            beta = odds.get(context, stop_prior / (1 - stop_prior))
            odds[context] = beta * estimate / weighted
            weighted = (beta * estimate + weighted) / (beta + 1)
        for context in path:
            counts[context][symbol] += 1
        bits -= math.log2(weighted)
    return bits


def evidence_bits(records, alphabet_size, depth, past="zeros", stop_prior=None):
    """The code length of several records under one tree, with any prior."""
    counts = count_contexts(records, alphabet_size, depth, past)
    stop = stop_prior or 1 - 0.5 ** max(alphabet_size - 1, 1)

    def log2_weighted(context):
        if context not in counts:
            return 0
        if len(context) == depth or START in context:
            return log2_kt(counts[context])
        below = sum(log2_weighted((*context, older)) for older in (*range(alphabet_size), START))
        return log2_sum(math.log2(stop) + log2_kt(counts[context]), math.log2(1 - stop) + below)

    return -log2_weighted(())
