"""Recovery finds every intact block, and knows which bytes are lost."""

import io
import random
from itertools import pairwise

import pytest
from forgery import block, flip, split, stored
from hypothesis import given
from hypothesis import strategies as st

import ctwzip
from ctwzip.container.recovery import Recovery, Span
from ctwzip.container.resources import Resources
from ctwzip.container.salvage import find_blocks, sort_into_archives


def recover(archive, partial=False):
    recovery = Recovery(Resources(threads=2), partial=partial)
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


def test_archives_that_start_alike_are_not_spliced():
    old, new = stored(b"headOLD1OLD2OLD3", 4), stored(b"headnew1new2new3", 4)
    assert recover(b"".join(split(old)[:2]) + new) == (b"headOLD1headnew1new2new3", [(8, None)])


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), min_size=1, max_size=9))
def test_blocks_that_meet_in_one_recovered_archive_came_from_one(picks):
    originals = [b"headOLD1OLD2OLD3", b"headnew1new2new3", b"headnew1alt2alt3"]
    blocks = [split(stored(original, 4)) for original in originals]
    file = io.BytesIO(b"".join(blocks[which][place] for which, place in picks))
    given_back = set()
    for remains in sort_into_archives(find_blocks(file)):
        pieces = [(found.header.offset, found.payload(file)) for found in remains.blocks]
        given_back.update(data for _, data in pieces)
        for (offset, data), (next_offset, next_data) in pairwise(pieces):
            assert next_offset >= offset + 4
            assert next_offset > offset + 4 or any(data + next_data in each for each in originals)
    assert given_back == {originals[which][4 * place :][:4] for which, place in picks}


def test_a_second_copy_of_a_block_stands_in_for_a_cut_one(noise):
    assert recover(stored(noise)[:1500] + stored(noise)) == (noise, [])


def test_a_sound_block_may_hold_headers(noise):
    inner = stored(noise)
    assert recover(block(inner) + b"junk") == (inner, [])


def test_overlapping_headers_are_read_in_linear_time():
    class Counting(io.BytesIO):
        total = 0

        def read(self, size):
            self.total += len(data := super().read(size))
            return data

    headers = (block(b"", size=20_000, payload_size=20_000, data=b"%d" % n) for n in range(2000))
    source = Counting(archive := b"".join(headers) + block(b"data"))
    assert list(Recovery(Resources(), partial=True).blocks(source))[-1] == b"data"
    assert source.total < 10 * len(archive)


FOLLOWERS = {
    "nothing": b"",
    "a little padding": bytes(7),
    "much padding": bytes(10240),
    "a cut signature": bytes(3) + b"\x89CT",
    "a cut header": block(b"next")[:9],
    "an archive": block(b"next"),
    "a long archive": bytes(5) + block(b"next" * 999),
}


@pytest.mark.parametrize("follower", FOLLOWERS.values(), ids=FOLLOWERS)
def test_a_cut_block_gives_its_own_start_and_nothing_that_followed(prose, follower):
    recovery = Recovery(Resources(), partial=True)
    blocks = list(recovery.blocks(io.BytesIO(stored(prose[:2000])[:-104] + follower)))
    assert blocks[:2] == [prose[:1000], prose[1000:1900]]
    assert b"".join(blocks[2:]) == b"next" * follower.count(b"next")
    assert recovery.unverified == [Span(1000, 1900, 0)]
    assert recovery.losses == [Span(1900, 2000, 0)]


def test_a_cut_block_is_shifted_back(noise):
    inner = stored(noise, block_size=4000)
    archive = ctwzip.compress(inner, model="classic")
    assert recover(archive[:-104], partial=True)[0] == inner[:-100]


def test_a_block_that_lacks_only_its_checksum_is_verified_by_its_data(noise):
    assert recover(stored(noise)[:-3], partial=True) == (noise, [])
    assert recover(flip(stored(noise), -50)[:-3], partial=True) == (noise[:3000], [(3000, 4000)])


@pytest.mark.parametrize(
    ("change", "victim"), [("flipped", 1), ("flipped", 3), ("deleted", 1), ("inserted", 3)]
)
def test_a_block_damaged_within_gives_no_part(noise, change, victim):
    blocks = split(stored(noise))
    blocks[victim] = CHANGES[change](blocks[victim], 500)
    assert recover(b"".join(blocks), partial=True) == recover(b"".join(blocks))


def test_a_signature_across_two_search_windows():
    junk = random.Random(4).randbytes(1 << 16)
    for length in range(len(junk) - 6, len(junk) + 1):
        assert recover(junk[:length] + block(b"data")) == (b"data", [])


def test_a_block_that_decodes_wrongly_is_left_out():
    assert recover(block(b"bad", data=b"other") + block(b"good")) == (b"good", [(0, 3)])


def test_with_no_block_to_find_the_usual_error_stands():
    with pytest.raises(ctwzip.NotAnArchiveError):
        recover(b"plain text")
