"""Take long matches out from among a block's literals, and copy them back.

The forest's matchers would find repeats too, but a copy is a hundred times as fast, and it also
serves data that is otherwise stored.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.arrays import Symbols, read_only

MIN_REPEAT = 4096


class Match(Protocol):
    """Bytes that are taken out from among the literals: a repeat, or a copy from a reference."""

    @property
    def gap(self) -> int: ...

    @property
    def length(self) -> int: ...


class Repeat(NamedTuple):
    gap: int  # literal bytes since the last repeat
    length: int
    distance: int  # may be less than the length: a run of one byte has distance 1


def literal_spans(matches: Sequence[Match], size: int) -> Iterator[slice]:
    """The parts of a block before, between and after its matches."""
    at = 0
    for match in matches:
        yield slice(at, at + match.gap)
        at += match.gap + match.length
    yield slice(at, size)


def among_literals(places: Sequence[int], matches: Sequence[Match]) -> list[int]:
    """For each place in a block, how many literals come before it."""
    lengths = np.array([(0, 0), *((each.gap, each.length) for each in matches)])
    ends = np.cumsum(lengths)  # of each gap, and then of its match
    taken = np.cumsum(lengths * (0, 1))
    counts: list[int] = (places - np.interp(places, ends, taken).round().astype(int)).tolist()
    return counts


def literals_of(data: Symbols, matches: Sequence[Match]) -> Symbols:
    if not matches:
        return data
    return read_only(np.concatenate([data[span] for span in literal_spans(matches, len(data))]))


def spread(literals: NDArray[Any], matches: Sequence[Match], size: int) -> NDArray[Any]:
    """Put the literal bytes, or their costs, where they belong, with zeros for the matches."""
    if not matches:
        return literals
    whole, taken = np.zeros(size, literals.dtype), 0
    for span in literal_spans(matches, size):
        whole[span] = literals[taken : taken + span.stop - span.start]
        taken += span.stop - span.start
    return whole


def restore_repeats(literals: Symbols, repeats: Sequence[Repeat]) -> Symbols:
    """The data, or as much of its start as these literals reach."""
    gaps = itertools.accumulate(repeat.gap for repeat in repeats)
    repeats = repeats[: sum(gap <= len(literals) for gap in gaps)]
    data, at = spread(literals, repeats, len(literals) + sum(each.length for each in repeats)), 0
    for repeat in repeats:
        at += repeat.gap
        source, end = at - repeat.distance, at + repeat.length
        while at < end:  # an overlapping copy doubles what it can read each time round
            count = min(at - source, end - at)
            data[at : at + count] = data[source : source + count]
            at += count
    return data


def restore_copies(literals: bytes, copies: Sequence[Match], copied: bytes) -> bytes:
    """The same for copies from a reference, whose bytes are `copied`."""
    parts, rest, source = [], memoryview(literals), memoryview(copied)
    for copy in copies:
        if copy.gap > len(rest):
            break
        parts += [rest[: copy.gap], source[: copy.length]]
        rest, source = rest[copy.gap :], source[copy.length :]
    return b"".join([*parts, rest])
