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

import ctwzip
from ctwzip import blocks, chores, coder, planning
from ctwzip.archive import Settings
from ctwzip.archive.reader import read_blocks
from ctwzip.archive.running.budget import RUNTIME_MEMORY, Resources
from ctwzip.archive.running.crew import Crew
from ctwzip.archive.running.ledger import Claim, Ledger
from ctwzip.archive.summary import summarise
from ctwzip.archive.writer import Writer
from ctwzip.blocks import STORED, Encoded, Method, memory_needed, stream
from ctwzip.chores import Chore, side_by_side

PATIENCE = 60
FAST = Method.from_options(level=1)
BLOCK = 1000
ONE_BLOCK = memory_needed(planning.method_for(FAST, BLOCK), BLOCK)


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


def store(method, data, *_):
    return Encoded(STORED, data)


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
    monkeypatch.setattr(planning, "encode", gauge.around(store))
    resources = Resources(threads, RUNTIME_MEMORY + int(blocks_in_limit * ONE_BLOCK)).shared()
    assert each_on_a_thread(partial(archive_of, resources), files) == list(map(stored, files))
    assert gauge.most == most
    assert len(resources.means().crew.ledger) == 0


def test_readers_share_too(monkeypatch, files):
    gauge = Gauge(2)
    monkeypatch.setattr(blocks, "decode", gauge.around(blocks.decode))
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
    resources.means().crew.ledger.wait_for(Claim(1 << 40))  # Granted only when no other is.


def test_sharing_survives_a_copy_unless_the_terms_change():
    shared = Resources(2).shared()
    assert replace(shared, max_size=5).means().crew is shared.means().crew
    assert replace(shared, threads=3).means().crew.threads == 3


def test_a_large_claim_is_not_overtaken_by_small_ones():
    ledger, held = Ledger(10), Claim(4)
    ledger.wait_for(held)
    waiter = threading.Thread(target=ledger.wait_for, args=[Claim(8)])
    waiter.start()
    while ledger.would_grant(Claim(1)):
        waiter.join(0.001)
    assert not ledger.grant(Claim(1))
    ledger.release(held)
    waiter.join(PATIENCE)
    assert ledger.grant(Claim(2)) and not ledger.grant(Claim(1))


def test_chores_begin_with_the_largest_and_answer_in_order():
    begun = []
    parts = [Chore(lambda size=size: begun.append(size) or -size, size) for size in (2, 9, 5)]
    assert side_by_side(parts) == [-2, -9, -5]
    assert begun == [9, 5, 2]


@pytest.mark.parametrize(("threads", "memory", "most"), [(4, 99, 4), (4, 25, 3), (4, 9, 1)])
def test_chores_keep_to_the_threads_and_the_memory(threads, memory, most):
    gauge, crew = Gauge(most), Crew(threads, memory)
    parts = [Chore(gauge.around(partial(int, number)), 10) for number in range(9)]
    assert crew.start(partial(side_by_side, parts)).result(PATIENCE) == list(range(9))
    assert gauge.most == most


def test_a_helpers_failure_is_the_blocks():
    gauge = Gauge(2)
    parts = [Chore(gauge.around(work), 1) for work in (int, partial(int, "no number"), int)]
    with pytest.raises(ValueError, match="no number"):
        Crew(2, 99).start(partial(side_by_side, parts)).result(PATIENCE)
    assert gauge.now == 0


@pytest.fixture(scope="module")
def mixture():
    data = book(150_000) + random.Random(0).randbytes(70_000) + fastq(400)
    archive = ctwzip.compress(data, 1, threads=1)
    assert len(summarise(io.BytesIO(archive), with_streams=True).streams[0]) >= 3
    return data, archive


def test_streams_run_side_by_side_and_make_the_same_bytes(monkeypatch, mixture):
    (data, archive), encoding, decoding = mixture, Gauge(2), Gauge(2)
    monkeypatch.setattr(stream, "encode", encoding.around(stream.encode))
    monkeypatch.setattr(stream, "decode", decoding.around(stream.decode))
    assert ctwzip.compress(data, 1, threads=2) == archive
    steps = []
    assert b"".join(read_blocks(io.BytesIO(archive), Resources(2), steps.append)) == data
    assert (encoding.most, decoding.most, sum(steps)) == (2, 2, len(data))


def test_streams_take_turns_when_memory_is_short(monkeypatch, mixture):
    (data, archive), gauge = mixture, Gauge()
    monkeypatch.setattr(stream, "decode", gauge.around(stream.decode))
    limit = summarise(io.BytesIO(archive)).memory_needed
    assert ctwzip.decompress(archive, threads=4, memory_limit=limit) == data
    assert gauge.most == 1


def test_a_spare_thread_does_the_range_coding(monkeypatch):
    data, meanwhile, helped = book(200_000), chores.meanwhile, []

    def left_to_a_helper(work):
        begun = threading.Event()
        finish = meanwhile(lambda: (begun.set(), work()))
        helped.append(begun.wait(PATIENCE))
        return finish

    monkeypatch.setattr(chores, "meanwhile", left_to_a_helper)
    alone = ctwzip.compress(data, 1, threads=1)
    assert helped == []
    assert ctwzip.compress(data, 1, threads=2) == alone
    assert len(helped) > 1 and all(helped)


def test_with_no_thread_to_spare_the_bytes_are_the_same_without_constriction(monkeypatch):
    data, writers, write = book(100_000), [], coder._JittedWriter.write
    alone = ctwzip.compress(data, 1, threads=1)
    monkeypatch.setattr(Crew, "are_all_busy", lambda _: True)
    monkeypatch.setattr(coder._JittedWriter, "write", lambda *given: writers.append(write(*given)))
    assert ctwzip.compress(data, 1, threads=2) == alone and writers
