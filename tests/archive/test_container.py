"""The layout of an archive, and all that a reader must refuse."""

import gzip
import io
import lzma
import random
import zipfile

import pytest
from forgery import block, flip, split, stored
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwzip
from ctwzip import DamagedError, NotAnArchiveError, UnsupportedError
from ctwzip.container.writer import Settings, measure
from ctwzip.fields import MAX_VARINT_SIZE
from ctwzip.wire.method import MAX_BLOCK_SIZE, Method

EDGES = {
    "empty": b"",
    "one byte": b"x",
    "one repeated byte": b"\xff" * 5000,
    "all values": bytes(range(256)),
    "random": random.Random(3).randbytes(3000),
}


@pytest.mark.parametrize("model", ["forest", "classic"])
@pytest.mark.parametrize("data", EDGES.values(), ids=EDGES)
def test_edge_cases_round_trip_and_barely_grow(data, model):
    archive = ctwzip.compress(data, model=model)
    assert ctwzip.decompress(archive) == data
    assert len(archive) <= len(data) + 25


@pytest.mark.parametrize(("size", "blocks"), [(499, 1), (500, 1), (501, 2), (1000, 2), (1001, 3)])
def test_sizes_around_the_edge_of_a_block(prose, size, blocks):
    archive = ctwzip.compress(prose[:size], block_size=500)
    assert ctwzip.decompress(archive) == prose[:size]
    assert len(split(archive)) == blocks


@settings(max_examples=40)
@given(st.binary(max_size=300), st.integers(20, 200))
def test_any_data_round_trips(data, block_size):
    assert ctwzip.decompress(ctwzip.compress(data, block_size=block_size)) == data


def test_the_writer_follows_the_specification(noise):
    assert ctwzip.compress(noise, block_size=1000) == stored(noise)
    assert ctwzip.compress(b"") == block(b"")


def test_the_largest_block_adds_at_most_40_bytes():
    assert len(block(b"", size=MAX_BLOCK_SIZE, payload_size=MAX_BLOCK_SIZE)) == 31
    with pytest.raises(DamagedError, match="truncated"):  # So the header itself was accepted.
        ctwzip.decompress(block(b"", size=MAX_BLOCK_SIZE, payload_size=MAX_BLOCK_SIZE))


def test_a_payload_never_shows_the_magic_number(noise):
    inner = stored(noise, block_size=4000)
    outer = ctwzip.compress(inner, model="classic")
    assert len(outer) == len(inner) + 25
    assert len(split(outer)) == 1
    assert ctwzip.decompress(outer) == inner


@pytest.fixture(scope="module")
def small_archive(prose, noise):
    return ctwzip.compress(prose[:200] + noise[:30], block_size=100, model="classic", depth=8)


def read_as_file(archive):
    return ctwzip.open(io.BytesIO(archive)).read()


@pytest.mark.parametrize("read", [ctwzip.decompress, read_as_file])
def test_every_truncation_is_reported(small_archive, read):
    for length in range(1, len(small_archive)):
        with pytest.raises(DamagedError, match="truncated"):
            read(small_archive[:length])


def test_every_flipped_bit_is_reported(small_archive):
    for index in range(len(small_archive)):
        kinds = NotAnArchiveError if index < 4 else DamagedError
        for bit in range(8):
            with pytest.raises(UnsupportedError if index == 4 and bit else kinds):
                ctwzip.decompress(flip(small_archive, index, bit))


@pytest.mark.parametrize("order", ["123", "023", "012", "0213", "01123", "01233", "1023", "0132"])
def test_missing_repeated_and_reordered_blocks_are_caught(order):
    blocks = split(stored(bytes(4000)))  # The data is alike, so only their places differ.
    with pytest.raises(DamagedError, match=r"out of order|truncated"):
        ctwzip.decompress(b"".join(blocks[int(index)] for index in order))


def test_blocks_from_another_archive_are_caught(noise):
    ours, theirs = split(stored(noise)), split(stored(noise[::-1]))
    for index in range(len(ours)):
        with pytest.raises(DamagedError, match="different archives"):
            ctwzip.decompress(b"".join([*ours[:index], theirs[index], *ours[index + 1 :]]))


@pytest.mark.parametrize(
    ("archive", "kind", "words"),
    [
        (block(b"abc", model=2, size=1 << 60), DamagedError, "claims"),
        (block(b"abc", model=2, size=MAX_BLOCK_SIZE + 1), DamagedError, "claims"),
        (block(b"abc", payload_size=1 << 60), DamagedError, "stored block of 3 bytes has"),
        (block(b"abc", model=2, size=2), DamagedError, "cannot have a payload"),
        (block(b"abc", size=4), DamagedError, "stored block of 4 bytes has"),
        (block(b"", model=2), DamagedError, "empty block"),
        (block(b"", flags=0) + block(b"abc"), DamagedError, "empty block"),
        (block(b"abc", data=b"abd"), DamagedError, "data decoded"),
        (block(b"abc")[:8] + b"\xff" * 5 * MAX_VARINT_SIZE, DamagedError, "too long"),
        (block(b"abc") + b"\1", DamagedError, "trailing junk"),
        (block(b"abc") + bytes(9000) + b"\1", DamagedError, "trailing junk"),
        (block(b"abc", flags=0) + bytes(9000), DamagedError, "magic number"),
        (bytes(9) + block(b"abc"), NotAnArchiveError, "not a ctwzip archive$"),
        (block(b"abc", flags=5), UnsupportedError, "newer ctwzip"),
        (block(b"abc", model=3), UnsupportedError, "newer ctwzip"),
        (block(b"abc", model=2, parameter=3), UnsupportedError, "newer ctwzip"),
        (b"\x89CTW\x02", UnsupportedError, "version 2 needs a newer ctwzip"),
        (b"", NotAnArchiveError, "empty"),
        (b"plain text", NotAnArchiveError, "not a ctwzip archive$"),
        (gzip.compress(b"x", mtime=0), NotAnArchiveError, "gzip"),
        (lzma.compress(b"x"), NotAnArchiveError, "xz"),
        (b"\x28\xb5\x2f\xfd\x04", NotAnArchiveError, "zstd"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(archive, kind, words):
    with pytest.raises(kind, match=words):
        ctwzip.decompress(archive)


def test_a_zip_file_is_named():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr("name", "text")
    with pytest.raises(NotAnArchiveError, match="a zip file"):
        ctwzip.decompress(file.getvalue())


def test_concatenated_archives_give_concatenated_data(noise):
    assert ctwzip.decompress(stored(noise) + block(b"") + stored(noise)) == noise * 2


def test_measuring_agrees_with_compressing(prose, noise):
    data, seen, done = prose + noise, [], []
    measured = measure(
        io.BytesIO(data),
        Settings(Method.from_options(), block_size=3000),
        threads=2,
        progress=done.append,
        on_costs=lambda block, costs: seen.append((block, costs)),
    )
    assert measured.compressed_size == len(ctwzip.compress(data, block_size=3000))
    assert measured.size == sum(done) == sum(len(costs) for _, costs in seen) == len(data)
    assert b"".join(block for block, _ in seen) == data
    assert measured.bits == pytest.approx(sum(costs.sum() for _, costs in seen))


def test_damage_is_placed_in_the_original_data():
    with pytest.raises(DamagedError, match="holds bytes 1000 to 1499 of the original data"):
        ctwzip.decompress(flip(stored(bytes(1500)), -9))
