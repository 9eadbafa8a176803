"""Recovery finds every intact block, and knows which bytes are lost."""

import io
import random

import pytest
from forgery import block, flip, split, stored

import ctwzip
from ctwzip.archive.recovery import Recovery
from ctwzip.archive.running.budget import Resources


def recover(archive):
    recovery = Recovery(Resources(threads=2))
    data = b"".join(recovery.blocks(io.BytesIO(archive)))
    assert recovery.fault or recovery.losses
    return data, [(loss.start, loss.end) for loss in recovery.losses]


CHANGES = {
    "flipped": flip,
    "deleted": lambda part, at: part[:at] + part[at + 1 :],
    "inserted": lambda part, at: part[:at] + b"\xaa\xbb" + part[at:],
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("victim", range(3))
def test_a_byte_changed_anywhere_costs_at_most_its_block(noise, change, victim):
    data, start = noise[:60], 20 * victim
    blocks = split(stored(data, block_size=20))
    for at in range(len(blocks[victim])):
        damaged = [*blocks[:victim], change(blocks[victim], at), *blocks[victim + 1 :]]
        recovered, losses = recover(b"".join(damaged))
        if at < 5:  # Only the signature is hit.
            assert (recovered, losses) == (data, [])
        elif recovered != data:
            assert recovered == data[:start] + data[start + 20 :]
            assert losses == [(start, start + 20)] or (victim, losses) == (2, [(40, None)])


@pytest.mark.parametrize(
    ("order", "kept", "losses"),
    [
        ("0213", "0123", []),
        ("1023", "0123", []),
        ("3210", "0123", []),
        ("011233", "0123", []),
        ("03", "03", [(1000, 3000)]),
        ("23", "23", [(0, 2000)]),
        ("01", "01", [(2000, None)]),
    ],
)
def test_missing_repeated_and_reordered_blocks(noise, order, kept, losses):
    blocks = split(stored(noise))
    expected = b"".join(noise[1000 * int(index) :][:1000] for index in kept)
    assert recover(b"".join(blocks[int(index)] for index in order)) == (expected, losses)


def test_offsets_run_on_through_concatenated_archives(noise):
    archive = stored(noise) + flip(stored(noise), 1500)
    assert recover(archive) == (noise + noise[:1000] + noise[2000:], [(5000, 6000)])


def test_an_archive_appended_to_a_truncated_one(noise):
    archive = stored(noise)[:2500] + stored(noise[::-1])
    assert recover(archive) == (noise[:2000] + noise[::-1], [(2000, None)])


def test_an_archive_within_a_stored_block_is_not_taken_for_the_outer_one(noise):
    inner = stored(noise, block_size=4000)
    archive = ctwzip.compress(inner + b"rest", block_size=len(inner), model="classic")
    assert len(archive) > len(inner)
    assert recover(bytes(25) + archive[25:]) == (b"rest", [(0, len(inner))])


def test_a_signature_across_two_search_windows():
    junk = random.Random(4).randbytes(1 << 16)
    for length in range(len(junk) - 6, len(junk) + 1):
        assert recover(junk[:length] + block(b"data")) == (b"data", [])


def test_a_block_that_decodes_wrongly_is_left_out():
    assert recover(block(b"bad", data=b"other") + block(b"good")) == (b"good", [(0, 3)])


def test_with_no_block_to_find_the_usual_error_stands():
    with pytest.raises(ctwzip.NotAnArchiveError):
        recover(b"plain text")
