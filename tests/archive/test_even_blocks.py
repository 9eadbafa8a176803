"""With no block size given, data of known size is cut into even blocks."""

import io
import os

import pytest

import ctwzip
from ctwzip.container.resources import Resources
from ctwzip.container.writer import Settings, Writer, measure
from ctwzip.runtime.file_io import size_left
from ctwzip.wire.header import read_headers, skip_body
from ctwzip.wire.method import Method

KIB, MIB = 1 << 10, 1 << 20
FAST = Settings(Method.from_options(level=1))
DATA = bytes(range(256)) * 4 * 72


@pytest.fixture
def blocks_of_64_kib(monkeypatch):
    monkeypatch.setattr("ctwzip.container.writer.DEFAULT_BLOCK_SIZE", 64 * KIB)


def block_sizes(archive):
    source, sizes = io.BytesIO(archive), []
    for header in read_headers(source, None):
        skip_body(source, header)
        sizes.append(header.size)
    return sizes


@pytest.mark.parametrize("size", [16 * MIB + 1, 18_000_000, 32 * MIB, 32 * MIB + 1, 10**10])
def test_blocks_are_even_aligned_and_no_more_than_are_needed(size):
    block_size = FAST.block_size_for(size)
    count = -(-size // block_size)
    assert block_size <= 16 * MIB and block_size % (4 * KIB) == 0
    assert count == -(-size // (16 * MIB))
    assert count * block_size - size < count * 4 * KIB


@pytest.mark.parametrize("size", [None, 0, 1, 16 * MIB])
def test_what_may_fit_in_one_block_is_given_a_whole_one(size):
    assert FAST.block_size_for(size) == 16 * MIB


def test_only_the_default_is_evened(blocks_of_64_kib):
    assert block_sizes(ctwzip.compress(DATA, 1)) == [36 * KIB, 36 * KIB]
    assert block_sizes(ctwzip.compress(DATA, 1, block_size=64 * KIB)) == [64 * KIB, 8 * KIB]


@pytest.mark.parametrize("expected_size", [1, 65 * KIB, 500 * KIB])
def test_a_wrong_expectation_loses_nothing(blocks_of_64_kib, expected_size):
    writer = Writer(FAST, Resources(), pytest.fail, expected_size=expected_size)
    assert ctwzip.decompress(b"".join(writer.archive(io.BytesIO(DATA)))) == DATA


def test_measuring_cuts_where_compressing_does(blocks_of_64_kib, tmp_path):
    (tmp_path / "data").write_bytes(b"skipped" + DATA)
    with (tmp_path / "data").open("rb") as file:
        file.read(len(b"skipped"))
        assert size_left(file) == len(DATA)
        sizes = {measure(source, FAST).compressed_size for source in (file, io.BytesIO(DATA))}
    assert sizes == {len(ctwzip.compress(DATA, 1))}


def test_a_pipe_has_no_size():
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb"):
        assert size_left(source) is None
