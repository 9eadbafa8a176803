"""Files, streams and the coder side by side, on one set of threads and within one budget."""

import io
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import pytest
from forgery import stored
from specimens import book, fastq
from staging import storing

import ctwzip
from ctwzip.block import CodedBlock, PlainBlock
from ctwzip.block import decode_streams as decode
from ctwzip.block import encode_streams as encode
from ctwzip.block.memory import memory_needed
from ctwzip.container.reader import read_blocks
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.container.writer import Settings, Writer
from ctwzip.models import coder
from ctwzip.models.forest import coding
from ctwzip.planner.tables import method_for
from ctwzip.runtime.budget import RUNTIME_MEMORY, Budget, Claim
from ctwzip.runtime.pool import Pool, Subtask, side_by_side
from ctwzip.wire.method import STORED, Method

PATIENCE = 60
FAST = Method.from_options(level=1)
BLOCK = 1000
ONE_BLOCK = memory_needed(method_for(FAST, BLOCK), BLOCK)


class Gauge:
    """Counts the threads within it. The first ones wait until `company` of them are there."""

    def __init__(self, company=1):
        self.now = self.most = 0
        self._company = company
        self._changed = threading.Condition()

    @contextmanager
    def entered(self):
        with self._changed:
            self.now += 1
            self.most = max(self.most, self.now)
            self._changed.notify_all()
            assert self._changed.wait_for(lambda: self.most >= self._company, PATIENCE)
            self._changed.wait(0.002)  # A chance for one too many to come in.
        try:
            yield
        finally:
            with self._changed:
                self.now -= 1

    def around(self, function):
        def counted(*arguments):
            with self.entered():
                return function(*arguments)

        return counted


def budget_of(memory):
    return Budget(RUNTIME_MEMORY + memory, is_local=False)


def archive_of(resources, data, source=io.BytesIO):
    writer = Writer(Settings(FAST, BLOCK), resources, pytest.fail, expected_size=len(data))
    return b"".join(writer.archive(source(data)))


def data_of(resources, archive):
    return b"".join(read_blocks(io.BytesIO(archive), resources))


def each_on_a_thread(function, items):
    with ThreadPoolExecutor(len(items)) as drivers:
        return list(drivers.map(function, items, timeout=PATIENCE))


@pytest.fixture
def files():
    return [random.Random(number).randbytes(BLOCK * (1 + number % 4)) for number in range(8)]


@pytest.mark.parametrize(
    ("threads", "blocks_in_limit", "most"), [(1, 9, 1), (3, 99, 3), (8, 2.5, 2), (8, 1, 1)]
)
def test_threads_and_memory_hold_across_files(monkeypatch, files, threads, blocks_in_limit, most):
    gauge = Gauge(most)
    monkeypatch.setattr(PlainBlock, "encode", gauge.around(storing()))
    resources = Resources(threads, RUNTIME_MEMORY + int(blocks_in_limit * ONE_BLOCK)).shared()
    assert each_on_a_thread(partial(archive_of, resources), files) == list(map(stored, files))
    assert gauge.most == most
    assert len(resources.pool().budget) == 0


def test_readers_share_too(monkeypatch, files):
    gauge = Gauge(2)
    monkeypatch.setattr(CodedBlock, "decode", gauge.around(CodedBlock.decode))
    resources = Resources(2).shared()
    assert each_on_a_thread(partial(data_of, resources), list(map(stored, files))) == files
    assert gauge.most == 2


def test_a_file_that_fails_or_is_left_gives_back_its_memory_and_harms_no_other(files):
    resources = Resources(2, RUNTIME_MEMORY + 5 * memory_needed(STORED, BLOCK)).shared()

    def drive(number):
        archive = stored(files[number])
        if number % 3 == 0:
            with pytest.raises(ctwzip.DamagedError):
                data_of(resources, archive[:-9])
        with closing(read_blocks(io.BytesIO(archive), resources)) as abandoned:
            next(abandoned)
        return data_of(resources, archive)

    assert each_on_a_thread(drive, range(len(files))) == files
    resources.pool().budget.wait_for(Claim(1 << 40))  # Granted only when no other is.


def test_sharing_survives_a_copy_unless_the_terms_change():
    shared = Resources(2).shared()
    assert replace(shared, max_size=5).pool() is shared.pool()
    assert replace(shared, threads=3).pool().threads == 3


def test_a_large_claim_is_not_overtaken_by_small_ones():
    budget, held = budget_of(10), Claim(4)
    budget.wait_for(held)
    waiter = threading.Thread(target=budget.wait_for, args=[Claim(8)])
    waiter.start()
    while budget.would_grant(Claim(1)):
        waiter.join(0.001)
    assert not budget.grant(Claim(1))
    budget.release(held)
    waiter.join(PATIENCE)
    assert budget.grant(Claim(2)) and not budget.grant(Claim(1))


def test_subtasks_begin_with_the_largest_and_answer_in_order():
    begun = []
    parts = [Subtask(lambda size=size: begun.append(size) or -size, size) for size in (2, 9, 5)]
    assert side_by_side(parts) == [-2, -9, -5]
    assert begun == [9, 5, 2]


@pytest.mark.parametrize(("threads", "memory", "most"), [(4, 99, 4), (4, 25, 3), (4, 9, 1)])
def test_subtasks_keep_to_the_threads_and_the_memory(threads, memory, most):
    gauge, pool = Gauge(most), Pool(threads, budget_of(memory))
    parts = [Subtask(gauge.around(partial(int, number)), 10) for number in range(9)]
    assert pool.start(partial(side_by_side, parts)).result(PATIENCE) == list(range(9))
    assert gauge.most == most


def test_a_helpers_failure_is_the_blocks():
    gauge = Gauge(2)
    parts = [Subtask(gauge.around(work), 1) for work in (int, partial(int, "no number"), int)]
    with pytest.raises(ValueError, match="no number"):
        Pool(2, budget_of(99)).start(partial(side_by_side, parts)).result(PATIENCE)
    assert gauge.now == 0


@pytest.fixture(scope="module")
def mixture():
    data = book(150_000) + random.Random(0).randbytes(70_000) + fastq(400)
    archive = ctwzip.compress(data, 1, threads=1)
    assert len(summarise(io.BytesIO(archive), with_streams=True).streams[0]) >= 3
    return data, archive


def test_streams_run_side_by_side_and_make_the_same_bytes(monkeypatch, mixture):
    (data, archive), encoding, decoding = mixture, Gauge(2), Gauge(2)
    monkeypatch.setattr(encode, "encode_stream", encoding.around(encode.encode_stream))
    monkeypatch.setattr(decode, "decode_stream", decoding.around(decode.decode_stream))
    assert ctwzip.compress(data, 1, threads=2) == archive
    steps = []
    assert b"".join(read_blocks(io.BytesIO(archive), Resources(2), steps.append)) == data
    assert (encoding.most, decoding.most, sum(steps)) == (2, 2, len(data))


def test_streams_take_turns_when_memory_is_short(monkeypatch, mixture):
    (data, archive), gauge = mixture, Gauge()
    monkeypatch.setattr(decode, "decode_stream", gauge.around(decode.decode_stream))
    limit = summarise(io.BytesIO(archive)).memory_needed
    assert ctwzip.decompress(archive, threads=4, memory_limit=limit) == data
    assert gauge.most == 1


def test_a_spare_thread_does_the_range_coding(monkeypatch):
    data, meanwhile, helped = book(200_000), coding.meanwhile, []

    def left_to_a_helper(pool, work):
        begun = threading.Event()
        finish = meanwhile(pool, lambda: (begun.set(), work()))
        helped.append(begun.wait(PATIENCE))
        return finish

    monkeypatch.setattr(coding, "meanwhile", left_to_a_helper)
    alone = ctwzip.compress(data, 1, threads=1)
    assert helped == []
    assert ctwzip.compress(data, 1, threads=2) == alone
    assert len(helped) > 1 and all(helped)


def test_with_no_thread_to_spare_the_bytes_are_the_same_without_constriction(monkeypatch):
    data, writers, write = book(100_000), [], coder._JittedWriter.write
    alone = ctwzip.compress(data, 1, threads=1)
    monkeypatch.setattr(Pool, "are_all_busy", lambda _: True)
    monkeypatch.setattr(coder._JittedWriter, "write", lambda *given: writers.append(write(*given)))
    assert ctwzip.compress(data, 1, threads=2) == alone and writers


def test_a_long_stream_on_one_thread_is_the_same_without_constriction(monkeypatch):
    data, writers, write = book(100_000), [], coder._JittedWriter.write
    monkeypatch.setattr(coder._JittedWriter, "write", lambda *given: writers.append(write(*given)))
    short = ctwzip.compress(data, 1, threads=1)
    writers.clear()
    monkeypatch.setattr("ctwzip.models.forest.coding._TOO_LONG_TO_WAIT", len(data) // 2)
    assert ctwzip.compress(data, 1, threads=1) == short and writers
