"""Blocks that list copies, with sound checksums and fields that no encoder would write."""

import io
import sys
from dataclasses import replace
from itertools import count

import forgery
import pytest
from fuzzing import chains
from fuzzing.readers import Readers
from goldens import copies
from goldens.drafts import archive_of

from ctwzip import CtwzipError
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
