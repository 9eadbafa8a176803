"""Blocks that list copies, with sound checksums and fields that no encoder would write."""

import io
import sys
from dataclasses import replace
from itertools import count

import forgery
import pytest
import reference_decoder
from fuzzing import chains
from fuzzing.readers import Readers
from goldens import copies
from goldens.drafts import Draft, archive_of
from goldens.samples import PACKED

from ctwzip import CtwzipError, DamagedError, Reference, decompress
from ctwzip.container.recovery import Recovery, Span
from ctwzip.container.resources import Resources


def recover(*drafts):
    recovery = Recovery(Resources(threads=1))
    return b"".join(recovery.blocks(io.BytesIO(archive_of(*drafts)[0]))), recovery


def test_recovery_goes_on_past_a_block_with_unknown_extras():
    block = copies.own_copies()
    data, recovery = recover(block, replace(block, extras=1 << 20), block)
    assert data == block.data * 2
    assert recovery.losses == [Span(len(block.data), len(data), 0)]
    assert "needs a newer ctwzip" in str(recovery.unsupported)


def test_recovery_trusts_no_copy_of_a_block_whose_model_rejects_it():
    first, second = copies.wrapped()
    ((at, length, area, start),) = second.copies
    # This leaves a literal that the payload lacks, so the data checksum is never reached.
    forged = replace(second, copies=((at, length - 1, area, start + 1),), body=b"")
    assert recover(first, forged)[0] == first.data


def test_recovery_copies_nothing_from_a_block_with_another_window():
    leader, apart, follower, *_ = copies.group()
    stranger = replace(apart, history=(1 << 20, 0, 0))
    assert recover(leader, stranger, follower)[0] == leader.data + stranger.data


def test_an_archive_that_opens_too_much_of_a_reference_does_not_spoil_it_for_others():
    packed = PACKED.read_bytes()
    reference, bomb = Reference(packed), copies.parts_of(packed)[0][-1]
    greedy = Draft(b"data", reference=packed, opening=(0, 2, bomb, len(packed) - bomb))
    with pytest.raises(DamagedError):
        decompress(archive_of(greedy)[0], reference=reference)
    archive, data = archive_of(*copies.opened(packed))
    assert decompress(archive, reference=reference) == data


def opening(bits):
    """An archive, and a reference whose deflate stream has these bits after its code of runs.

    That code has two bits each for the lengths 0 and 1, a repeat, and many zeros.
    """
    header = "1 01 00000 00000 0111  010 000 010 010" + " 000" * 13 + " 010"
    reference = b"!" + int((header + bits).replace(" ", "")[::-1], 2).to_bytes(20, "little")
    return archive_of(Draft(b"data", reference=reference, opening=(0, 1, 1)))[0], reference


ONLY_AN_END = "11 1111111  11 1101011  01  00"  # 256 zeros, one bit for the end, and no distances


def test_a_references_stream_may_have_a_code_of_one_symbol_and_an_empty_one():
    archive, reference = opening(ONLY_AN_END + "0")
    assert decompress(archive, reference=reference) == b"data"
    assert reference_decoder.decode(archive, reference) == b"data"


@pytest.mark.parametrize(
    ("bits", "rule"),
    [(ONLY_AN_END + "1", "only the codes that it has"), ("10 00", "a length that it has given")],
)
def test_both_decoders_refuse_faults_that_the_golden_reference_lacks(bits, rule):
    archive, reference = opening(bits)
    with pytest.raises(DamagedError, match="no deflate stream"):
        decompress(archive, reference=reference)
    with pytest.raises(reference_decoder.Damaged, match=rule):
        reference_decoder.decode(archive, reference)


def calls_to_read(drafts, read):
    """A measure of work that does not depend on the machine's load."""
    archive, data = archive_of(*drafts)
    calls = count()
    sys.setprofile(lambda *_: next(calls))
    try:
        chains.READS[read](Readers(archive), len(data))
    finally:
        sys.setprofile(None)
    return next(calls)


def test_a_header_that_is_copied_from_the_history_is_fetched_at_once():
    drafts = chains.chain(2)
    calls_to_read(drafts, "listed")  # It may have to compile.
    assert calls_to_read(drafts, "listed") < 10 * calls_to_read(drafts, "whole")


@pytest.mark.parametrize(
    ("shape", "read"),
    [
        (chains.chain, "listed"),
        (chains.fan, "after a seek"),
        (chains.echo, "listed"),
        (chains.sieve, "after a seek"),
    ],
)
def test_reading_parts_takes_work_that_is_linear_in_the_data(shape, read):
    calls_to_read(shape(2), read)
    assert calls_to_read(shape(120), read) < 5 * calls_to_read(shape(30), read)


def test_followers_do_not_each_read_all_the_pieces_of_their_leader():
    calls_to_read(chains.crowd(2), "after a seek")
    few, many = (calls_to_read(chains.crowd(count), "after a seek") for count in (30, 120))
    assert many < 5 * few


def test_a_member_that_claims_more_than_any_file_can_hold_is_cut_short():
    readers = Readers(forgery.stored(copies.usual(b"huge", 0, e=b"\x80" + b"\xff" * 11)))
    with pytest.raises(CtwzipError, match="the tar is cut short"):
        readers.picked("huge")
