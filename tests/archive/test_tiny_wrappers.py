"""Thousands of tiny gzip members or zip entries: all are opened, with little work on each."""

import gzip
import pickle

import pytest
from specimens import book
from wrappings import zipped

import ctwzip
from ctwzip.block import PlainBlock, encode
from ctwzip.formats import corrections
from ctwzip.formats.deflate import profiler
from ctwzip.formats.rebuild import rebuild
from ctwzip.formats.scan import Scanner
from ctwzip.formats.unwrap import take_off
from ctwzip.models.forest.levels import Level
from ctwzip.planner import wrappers
from ctwzip.planner.blocks import BlockCutter
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.method import Method

LINES = [b"10:%04d GET /api/item/%d 200 from the usual host\n" % (n, n * n) for n in range(2000)]
MEMBERS = b"".join(gzip.compress(line, mtime=0) for line in LINES)
ENTRIES = zipped({f"{n}.log": line for n, line in enumerate(LINES)})


def scan_of(data):
    block, scan, _ = BlockCutter(16 << 20).next_block(data, None)
    assert block == data
    return scan


def unwrap(data, scan, progress):
    return take_off(scan.found_in(data), progress)


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or function(*given))
    return calls


@pytest.mark.parametrize("data", [MEMBERS, ENTRIES], ids=["gzip", "zip"])
def test_they_are_found_once_and_share_their_trials_and_kernel_calls(data, monkeypatch):
    scans = counted(monkeypatch, Scanner, "run")
    trials = counted(monkeypatch, profiler, "_sample_of")
    tables = counted(monkeypatch, corrections, "_code_fields")
    unwrapped = unwrap(data, scan_of(data), ignore_progress)
    assert len(scans) == 1 and len(trials) < 100 and len(tables) < 20
    assert unwrapped.layers == len(LINES) and b"".join(LINES) in unwrapped.contents
    assert rebuild(unwrapped.contents, unwrapped.size, len(data), ignore_progress).data == data


def test_progress_is_told_in_small_steps_and_never_overstated():
    scan, told = scan_of(ENTRIES), []
    unwrap(ENTRIES, scan, told.append)
    assert scan.size / 2 < sum(told) <= scan.size and sorted(told)[-3] < scan.size / 50


def test_what_was_found_is_neither_held_after_use_nor_sent_to_a_worker():
    scan = scan_of(MEMBERS)
    sent = pickle.loads(pickle.dumps(scan))
    assert scan.kept and not sent.kept
    assert (
        unwrap(MEMBERS, scan, ignore_progress)[:-1] == unwrap(MEMBERS, sent, ignore_progress)[:-1]
    )
    assert not scan.kept


def test_a_block_ends_early_where_its_layers_would_outgrow_its_memory():
    cutter, rest, layers = BlockCutter(256 << 10), MEMBERS, []
    while rest:
        block, scan, rest = cutter.next_block(bytes(rest), len(rest))
        layers.append(unwrap(block, scan, ignore_progress).layers)
    assert max(layers) <= 1024 and sum(layers) >= len(LINES) - len(layers)


def codings_of(data, monkeypatch, **options):
    """The archive, and whether each coding of its block was unwrapped."""
    monkeypatch.setattr(wrappers, "_MANY", 1024)
    monkeypatch.setattr(wrappers, "_WRAPPERS_IN_RUN", 255)
    codings, pack = [], encode.pack_blocks

    def spy(members, modelled):
        codings.append(bool(members[0].outline))
        return pack(members, modelled)

    monkeypatch.setattr(encode, "pack_blocks", spy)
    archive = ctwzip.compress(data, threads=1, **options)
    assert ctwzip.decompress(archive) == data
    return archive, codings


def members_of(lines):
    return b"".join(gzip.compress(line, mtime=0) for line in lines)


# Whole members repeat, so taking them apart only adds corrections.
ALIKE = members_of(b"the quick brown fox jumps over a lazy dog %d" % (n % 9) for n in range(2000))


def test_a_sample_leaves_on_those_that_gain_nothing(monkeypatch):
    archive, codings = codings_of(ALIKE, monkeypatch)
    assert codings == [False] and archive == ctwzip.compress(ALIKE, unwrap=False)


def test_a_sample_spares_a_second_coding_of_those_that_surely_gain(monkeypatch):
    text = book(200_000)
    data = members_of(text[at : at + 100] for at in range(0, len(text), 100))
    monkeypatch.setattr(encode, "may_be_smaller_wrapped", lambda *_: True)
    archive, codings = codings_of(data, monkeypatch)
    assert codings == [True] and len(archive) < 0.9 * len(ctwzip.compress(data, unwrap=False))


def test_no_sample_decides_for_a_large_wrapper_among_them(monkeypatch):
    assert codings_of(ALIKE + gzip.compress(book(50_000)), monkeypatch)[1][0]


def test_no_sample_decides_at_the_best_level(monkeypatch):
    assert codings_of(ALIKE, monkeypatch, level=9)[1][0]


def test_progress_adds_up_when_they_stay_on(monkeypatch):
    steps = []
    monkeypatch.setattr(encode, "gain_on_sample", lambda *_: 0)
    asked = Method.forest(Level.FAST, 0)
    encode.encode_block(PlainBlock(MEMBERS, asked, wrappers=scan_of(MEMBERS)), steps.append)
    assert sum(steps) == len(MEMBERS)
