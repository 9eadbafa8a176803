"""Forged prefixes and tar entries, with every checksum made right again.

The slow decoder says whether an archive is sound. If it is, every reader gives its data. If not,
reading it in order is refused, and a reader of parts raises nothing but CtwzipError.
"""

import functools
import random
from dataclasses import dataclass, replace
from typing import Any
from unittest import mock

import reference_decoder
from goldens import copies
from goldens.drafts import Draft, archive_of
from goldens.samples import PACKED
from reference_decoder import container

import ctwzip
from fuzzing.changes import mutate, outcome_of, overwrite
from fuzzing.readers import (
    Readers,
    assert_all_agree,
    attempt,
    is_refusal,
    memory_linear_in,
    some_places,
)

REFERENCE = PACKED.read_bytes()
REFUSALS = (
    reference_decoder.Damaged,
    reference_decoder.Unsupported,
    reference_decoder.WrongReference,
)


@dataclass(frozen=True)
class Spoiled(Draft):
    """Its payload is given whole."""

    payload: bytes = b""

    def pack_payload(self) -> bytes:
        return self.payload


def with_history(*drafts: Draft) -> list[Draft]:
    """Blocks of tar, and then one that copies the last one's entries and bodies."""
    placed, place = [], 0
    for draft in drafts:
        placed.append(replace(draft, history=(1 << 20, place, 0)))
        place += len(draft.contents)
    size = len(drafts[-1].contents)
    copy = 0, size, copies.HISTORY, place - size
    return [*placed, replace(drafts[-1], copies=(copy,), history=(1 << 20, place, size))]


@functools.cache
def tar_seeds() -> list[list[Draft]]:
    (small,) = copies.small_tar(b"0\0a\0\1" + copies.changes(**copies.USUAL) + b"3\n")
    placed = copies.placed_tar()
    return [
        [copies.tar()],
        [placed],
        with_history(small, copies.tar()),
        with_history(small, placed),
    ]


@functools.cache
def seeds() -> list[list[Draft]]:
    """None has a modelled stream, so the slow decoder is quick."""
    own = [copies.own_copies(), replace(copies.own_copies(), is_coded=True)]
    others = copies.wrapped(), copies.opened(REFERENCE), [copies.many_duplicates()]
    return [own, *[copies.group()] * 3, *others, *tar_seeds()]


def other_number(rng: random.Random, number: int) -> int:
    near = number + rng.choice([-1, 1, rng.randint(-9, 9), rng.randint(-200, 200)])
    large = (1 << rng.randint(8, 60)) + rng.randint(-1, 1)
    return max(rng.choice([near, near, near, 0, 1, rng.randint(0, 2 * number), large]), 0)


def one_changed(rng: random.Random, numbers: tuple[int, ...]) -> tuple[int, ...]:
    at = rng.randrange(len(numbers))
    return *numbers[:at], other_number(rng, numbers[at]), *numbers[at + 1 :]


def forge_prefix(rng: random.Random, draft: Draft) -> Draft:
    literals = b"" if draft.leader else draft.literals
    kept: dict[str, Any] = {"body": literals if draft.body is None else draft.body}
    options: list[dict[str, Any]] = [
        {"extras": rng.randrange(9)},
        {"is_coded": not draft.is_coded},
        {"history": None if draft.history else (1 << 20, rng.choice([0, 160]), 0)},
    ]
    if draft.history:
        modelled = other_number(rng, draft.modelled or len(literals))
        options += [{"history": one_changed(rng, draft.history)}] * 2
        options += [{"modelled": modelled}, {"mark": rng.randbytes(4)}]
    for name, applies in {
        "leader": draft.leader,
        "opening": draft.reference,
        "plain_spans": draft.history and draft.unwrapped,
    }.items():
        options += [{name: one_changed(rng, getattr(draft, name))}] * 3 if applies else []
    if draft.tar:
        options += [{"tar_sizes": one_changed(rng, (len(draft.contents), len(draft.tar[0])))}]
    if draft.copies:
        changed, index = list(draft.copies), rng.randrange(len(draft.copies))
        at, length, area, start = changed[index]
        earliest = sum(changed[index - 1][:2]) if index else 0
        area = rng.choice([area, area, rng.randrange(3)])
        at = max(at + rng.choice([0, 0, rng.randint(-9, 0)]), earliest)
        changed[index] = at, length - rng.choice([0, 0, 0, 1]), area, other_number(rng, start)
        options += [{"copies": tuple(changed), "is_coded": rng.random() < 0.3}] * 4
    draft = replace(draft, **kept | rng.choice(options))
    if rng.random() < 0.7:
        return draft
    return Spoiled(
        **vars(draft), payload=rng.choice([mutate, overwrite])(rng, draft.pack_payload())
    )


def forge_entries(rng: random.Random, draft: Draft) -> Draft:
    assert draft.tar
    entries, bodies = draft.tar
    for _ in range(rng.choice([1, 1, 2])):
        at = rng.choice(
            [rng.randrange(len(entries)), entries.rfind(b"\n", 0, rng.randrange(len(entries))) + 1]
        )
        number = b"%o\n" % other_number(rng, rng.choice([0, 3, 512, 1024]))
        field = (
            bytes([rng.randint(ord("a"), ord("q")), 12]) + rng.choice([b"7", b" ", b"\xff"]) * 12
        )
        letter = rng.choice([b"T", b"Z", b"W", b"P", b"\xff", b"\xffP0\n"])
        before_size = entries.find(b"\0", at) + 2
        entries = (
            rng.choice(
                [
                    mutate(rng, entries),
                    overwrite(rng, entries),
                    entries[:at] + letter + number + entries[at:],
                    entries[:before_size]
                    + rng.choice([letter + number, field])
                    + entries[before_size:],
                    entries[:at] + rng.choice(b"01237xgLKS").to_bytes(1, "big") + entries[at + 1 :],
                ]
            )
            or entries
        )
    return replace(draft, tar=(entries, bodies), copies=())


def with_right_data(drafts: list[Draft]) -> list[Draft]:
    """Each block's data checksum becomes that of what it now gives, if it gives anything."""
    made = []

    def note(*arguments: Any) -> bytes:
        made.append(decode_listing(*arguments))
        return made[-1]

    def require(condition: bool, rule: str) -> None:
        checked(condition or rule == "the data checksum matches", rule)

    decode_listing, checked = container.decode_listing, container.require
    with mock.patch.multiple(container, decode_listing=note, require=require):
        slowly(archive_of(*drafts)[0])
    sealed = [replace(draft, data=data) for draft, data in zip(drafts, made, strict=False)]
    frozen = [
        Spoiled(**vars(new) | {"payload": old.pack_payload()})
        for old, new in zip(drafts, sealed, strict=False)
    ]
    return frozen + drafts[len(made) :]


def slowly(archive: bytes) -> bytes | None:
    try:
        return reference_decoder.decode(archive, REFERENCE)
    except REFUSALS:
        return None


def check(rng: random.Random, sound: list[Draft], index: int, forged: Draft) -> str:
    drafts = [*sound[:index], forged, *sound[index + 1 :]]
    is_resealed = rng.random() < 0.5
    archive, data = archive_of(*with_right_data(drafts) if is_resealed else drafts)
    readers, expected = Readers(archive, REFERENCE), slowly(archive)
    with memory_linear_in(len(data)):
        decoded = attempt(readers.whole)
        if expected is not None:
            assert decoded == expected == data
            assert_all_agree(rng, readers, data)
            return "decoded"
        assert is_refusal(decoded) and is_refusal(attempt(readers.piped))
        attempt(readers.parts, some_places(rng, len(data)))
        attempt(readers.listed)
        attempt(readers.picked, "*")
        runs = attempt(readers.recovered)
    # Only a wrong reference is a reason to give up the other blocks.
    assert isinstance(runs, list | ctwzip.WrongReferenceError)
    # No checksum covers a part of a block. So recovery is misled by a block at a false place, or
    # by one that both disowns its history and has other false fields.
    before, after = sound[index].history, forged.history
    may_mislead = after and (isinstance(forged, Spoiled) or (before and before[1] != after[1]))
    if isinstance(runs, list) and not may_mislead:
        assert all(data.startswith(run, at) for at, run in runs)
    assert isinstance(decoded, Exception)
    return outcome_of(decoded)


def prefix_case(rng: random.Random) -> str:
    sound = rng.choice(seeds())
    index = rng.randrange(len(sound))
    return check(rng, sound, index, forge_prefix(rng, sound[index]))


def entries_case(rng: random.Random) -> str:
    sound = rng.choice(tar_seeds())
    index = rng.randrange(len(sound))
    return check(rng, sound, index, forge_entries(rng, sound[index]))
