"""Sound archives that are as costly as copies can make them. The work must stay linear."""

import random
import time
from collections.abc import Callable

import forgery
from goldens.copies import BLOCK, FOREST, HISTORY, usual
from goldens.drafts import Draft, archive_of

from ctwzip.fields import pack_varints
from fuzzing.readers import Readers, memory_linear_in

WINDOW, MEMBER = 1 << 40, usual(b"empty", 0)
GROWTH, LEEWAY = 6, 3  # An archive is made so much longer, and may take this much more than that.


def chain(count: int) -> list[Draft]:
    """Each block is a copy of the one before."""
    return [Draft(MEMBER, history=(WINDOW, 0, 0))] + [
        Draft(MEMBER, ((0, 512, HISTORY, 512 * (n - 1)),), history=(WINDOW, 512 * n, 512))
        for n in range(1, count)
    ]


def fan(count: int) -> list[Draft]:
    """Each short block copies another part of one long block, which is a chain of its own."""
    size = 512 * count
    own = tuple((at, 512, BLOCK, at - 512) for at in range(512, size, 512))
    return [Draft(MEMBER * count, own, history=(WINDOW, 0, 0))] + [
        Draft(MEMBER, ((0, 512, HISTORY, at),), history=(WINDOW, size + at, size))
        for at in range(0, size, 512)
    ]


def echo(count: int) -> list[Draft]:
    """One long block copies another in many pieces, and has no tar entries to be listed by."""
    size = 512 * count
    pieces = tuple((at, 512, HISTORY, size - 512 - at) for at in range(0, size, 512))
    first = Draft(MEMBER * count, history=(WINDOW, 0, 0))
    return [first, Draft(first.data, pieces, history=(WINDOW, size, size))]


def sieve(count: int) -> list[Draft]:
    """The last block copies from the end of a chain, and many scraps from before its start."""
    size, scraps = 512 * count, 8 * count
    drafts = [Draft(MEMBER * count, history=(WINDOW, 0, 0))] + [
        Draft(MEMBER, ((0, 512, HISTORY, at - 512),), history=(WINDOW, at, 512))
        for at in range(size, 2 * size, 512)
    ]
    # It starts with zeros, so that a seek to the middle of the data lands in it.
    zeros, whole = 3 * size, (4 * size, 512, HISTORY, 2 * size - 512)
    pieces = [(zeros + 64 * n, 32, HISTORY, 64 * n) for n in range(scraps)]
    data = bytes(zeros) + MEMBER * (count + 1)
    return [*drafts, Draft(data, (*pieces, whole), history=(WINDOW, 2 * size, 2 * size))]


def crowd(count: int) -> list[Draft]:
    """Many followers of a leader that has many pieces."""
    size, literals = 512 * count, MEMBER * count
    leader = Draft(
        literals,
        ((512, size - 512, BLOCK, 0),),
        history=(WINDOW, 0, 0),
        modelled=size,
        checksums=(forgery.crc(literals),),
        method=FOREST,
        body=pack_varints(4 * count, *[0, 128] * 4 * count, 0) + literals,
    )
    return [leader] + [
        Draft(MEMBER, history=(WINDOW, size + at, 0), leader=(size + at, at))
        for at in range(0, size, 512)
    ]


SHAPES = chain, fan, echo, sieve, crowd
READS: dict[str, Callable[[Readers, int], object]] = {
    "whole": lambda readers, _: readers.whole(),
    "after a seek": lambda readers, size: readers.parts([slice(size // 2 + 1, size)]),
    "recovered": lambda readers, _: readers.recovered(),
    "listed": lambda readers, _: readers.listed(),
    "picked": lambda readers, _: readers.picked("empty"),
}


def seconds_for(drafts: list[Draft], read: str) -> float:
    archive, data = archive_of(*drafts)
    start = time.process_time()
    READS[read](Readers(archive), len(data))
    return time.process_time() - start


def chain_case(rng: random.Random) -> str:
    shape, read, count = rng.choice(SHAPES), rng.choice(list(READS)), rng.randint(100, 200)
    archive, data = archive_of(*shape(count))
    READS[read](Readers(archive), len(data))  # It may have to compile.
    with memory_linear_in(len(data)):
        assert Readers(archive).whole() == data
        READS[read](Readers(archive), len(data))
    short, long = (seconds_for(shape(count * factor), read) for factor in (1, GROWTH))
    assert long < GROWTH * LEEWAY * short + 0.1, f"{shape.__name__}, {read}: {short}, then {long}"
    return "decoded"
