"""Thousands of tiny gzip members or zip entries: all are opened, with little work on each."""

import gzip
import pickle

import pytest
from wrappings import zipped

from ctwzip.formats import corrections
from ctwzip.formats.deflate import profiler
from ctwzip.formats.rebuild import rebuild
from ctwzip.formats.scan import Scanner
from ctwzip.formats.unwrap import take_off
from ctwzip.planner.blocks import BlockCutter
from ctwzip.runtime.progress import ignore_progress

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
