"""What recurs anywhere in an archive is stored once, and every way of reading finds it."""

import errno
import io
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
from forgery import flip, split
from hypothesis import given, settings
from hypothesis import strategies as st
from specimens import book, noise
from wrappings import OddDeflater, as_gzip, gzipped, zipped

import ctwzip
from ctwzip.container import linking, pipeline, random_access
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.runtime import spool
from ctwzip.runtime.system import system
from ctwzip.wire.header import read_header
from ctwzip.wire.prefix import read_prefix

BLOCK = 20_000
LINKED = {"level": 1, "block_size": BLOCK, "history": 1 << 30}
TEXT = book(3 * BLOCK)[: 3 * BLOCK]
A, B, C = (noise(BLOCK, seed) for seed in range(3))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def prefixes(archive):
    for block in split(archive):
        source = io.BytesIO(block[5:])
        header = read_header(source)
        yield read_prefix(header, source.read(header.payload_size))[0]


def recovered(archive):
    recovery = Recovery(Resources())
    data = b"".join(recovery.blocks(io.BytesIO(archive)))
    return data, [span[:2] for span in recovery.losses]


def without_block(archive, number):
    blocks = split(archive)
    blocks[number] = flip(blocks[number], -5)
    return b"".join(blocks)


def edited(data, seed, edits=5):
    data, rng = bytearray(data), Random(seed)
    for _ in range(edits):
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(30)] = rng.randbytes(rng.randrange(30))
    return bytes(data)


@pytest.mark.parametrize("once", [TEXT, A + B + C], ids=["text", "noise"])
def test_what_comes_again_is_stored_once(once):
    data = once + b"!" + edited(once, 1) + once
    archive = ctwzip.compress(data, **LINKED)
    assert len(archive) < len(ctwzip.compress(once, **LINKED)) + 1200
    assert ctwzip.decompress(archive) == ctwzip.open(Pipe(archive)).read() == data
    decompressor = ctwzip.Decompressor()
    pieces = (archive[at : at + 999] for at in range(0, len(archive), 999))
    assert b"".join(map(decompressor.decompress, pieces)) == data and decompressor.eof
    assert ctwzip.decompress(archive + archive) == data + data


@pytest.mark.parametrize("options", [{}, {"history": 0}, {"history": BLOCK}])
def test_a_block_copies_only_from_within_the_history_asked_for(options):
    archive = ctwzip.compress(A + B + A, block_size=BLOCK, **options)
    assert len(archive) > 3 * BLOCK and summarise(io.BytesIO(archive)).history == 0


def test_it_is_on_by_default(monkeypatch):
    monkeypatch.setattr("ctwzip.container.writer.DEFAULT_BLOCK_SIZE", BLOCK)
    compressor = ctwzip.Compressor()
    archive = compressor.compress(A + B + A) + compressor.flush()
    assert len(archive) < 2.02 * BLOCK and summarise(io.BytesIO(archive)).history == 2 * BLOCK


def test_the_classic_model_has_none():
    with pytest.raises(ValueError, match="forest only"):
        ctwzip.compress(A, model="classic", history=1)


def test_blocks_with_few_literals_share_a_model():
    archive = ctwzip.compress(b"".join(edited(TEXT, seed) for seed in range(4)), **LINKED)
    assert sum(each.modelled > 0 for each in prefixes(archive)) == 4
    assert sum(each.leader is not None for each in prefixes(archive)) >= 5


def test_the_bytes_depend_on_neither_threads_nor_an_executor():
    data = TEXT + edited(TEXT, 1) + A + TEXT
    archive = ctwzip.compress(data, threads=1, **LINKED)
    with ThreadPoolExecutor(2) as executor:
        assert archive == ctwzip.compress(data, threads=3, **LINKED)
        assert archive == ctwzip.compress(data, executor=executor, **LINKED)
        assert ctwzip.decompress(archive, executor=executor) == data


def test_stats_foretells_the_size():
    data = TEXT + gzipped(TEXT) + edited(TEXT, 1)
    options = LINKED | {"level": 6}
    stats = ctwzip.stats(data, **options)
    assert stats.compressed_size == len(ctwzip.compress(data, **options))
    assert stats.bits / 8 == pytest.approx(stats.compressed_size, rel=0.03)


def test_the_same_file_in_two_wrappers_is_stored_once():
    options = LINKED | {"level": 6, "block_size": 2 * BLOCK}
    first = (zipped({"a": TEXT}) + A + B)[: 2 * BLOCK]
    data = first + gzipped(b"new\n" + TEXT, 1)
    archive = ctwzip.compress(data, **options)
    assert len(archive) < len(ctwzip.compress(first, **options)) + 250
    assert ctwzip.decompress(archive) == data


@pytest.mark.parametrize("between", [b"", A + B], ids=["in one block", "in two"])
def test_an_identical_wrapped_file_is_one_copy_whatever_deflated_it(between):
    odd = as_gzip(OddDeflater(1).deflate(TEXT[:9000]))
    options = LINKED | {"level": 6, "block_size": 2 * BLOCK}
    archive = ctwzip.compress(odd + between + odd, **options)
    assert len(archive) < len(ctwzip.compress(odd + between, **options)) + 150
    assert ctwzip.decompress(archive) == odd + between + odd


def test_short_repeats_in_noise_are_copies():
    pieces = [noise(500, seed) for seed in range(40)] * 4
    Random(1).shuffle(pieces)
    assert len(ctwzip.compress(b"".join(pieces))) < 21_000


def test_a_patch_to_noise_costs_about_its_changes():
    changed = bytearray(A)
    changed[::50] = bytes(byte ^ 1 for byte in changed[::50])
    archive = ctwzip.compress(changed, reference=A)
    assert len(archive) < BLOCK / 25 and ctwzip.decompress(archive, reference=A) == changed


def test_padding_that_is_too_short_to_copy_does_not_hide_a_later_run():
    (prefix,) = prefixes(ctwzip.compress(b"x" * 96 + bytes(4000) + b"y" + bytes(100_000)))
    assert prefix.literals < 6000


@pytest.mark.parametrize(
    "wrap", [gzipped, lambda data: zipped({"a": gzipped(data)})], ids=["gzip", "gzip in zip"]
)
def test_a_references_wrappers_are_opened(wrap):
    old, new = wrap(TEXT), wrap(b"one more line\n" + TEXT)
    archive = ctwzip.compress(new, reference=old)
    assert len(archive) < 500 and ctwzip.decompress(archive, reference=old) == new


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9000), st.integers(1, 9000)), max_size=12),
    st.sampled_from([3000, 8000, 1 << 30]),
    st.lists(st.tuples(st.integers(0, 60_000), st.integers(0, 9000)), max_size=4),
)
def test_any_mixture_reads_back_in_order_and_after_seeks(parts, history, reads):
    sources = A, B, TEXT, bytes(BLOCK), gzipped(TEXT[:9000]) * 3
    data = b"".join(sources[which][start:][:size] for which, start, size in parts)
    archive = ctwzip.compress(data, 1, block_size=4000, history=history, unwrap=True)
    assert ctwzip.open(Pipe(archive)).read() == data
    with ctwzip.open(io.BytesIO(archive + archive)) as file:
        for start, size in reads:
            file.seek(start)
            assert file.read(size) == (data + data)[start : start + size]


def test_a_seek_decodes_only_the_blocks_that_hold_the_bytes(monkeypatch):
    data = TEXT + TEXT[BLOCK + 5000 : BLOCK + 15_000] + TEXT[5000:15_000] + A
    archive, decoded = ctwzip.compress(data, **LINKED), []
    decode = random_access._decode_stream

    def spy(block, *rest):
        decoded.append(block.header.offset // BLOCK)
        return decode(block, *rest)

    monkeypatch.setattr(random_access, "_decode_stream", spy)
    with ctwzip.open(io.BytesIO(archive)) as file:
        file.seek(3 * BLOCK + 1000)
        assert file.read(1) == data[3 * BLOCK + 1000 :][:1] and decoded == [1]
        assert file.read() == data[3 * BLOCK + 1001 :] and decoded.count(1) == 1


def test_recovery_loses_exactly_what_was_copied_from_a_lost_block():
    third = C[:3000] + A[100:5100] + C[3000:5000] + B[:10_000]
    fourth = noise(9000, 7) + third[2000:9000]  # A copy of a copy.
    data = A + B + third + fourth
    got, losses = recovered(without_block(ctwzip.compress(data, **LINKED), 0))
    assert losses == [(0, BLOCK), (43_000, 48_000), (70_000, 75_000)]
    assert got == data[BLOCK:43_000] + data[48_000:70_000] + data[75_000:]


def test_the_loss_of_a_leader_takes_only_the_literals_of_its_group():
    data = A + C[:100] + A[100:] + A[:7000] + C[200:300] + A[7100:]
    got, losses = recovered(without_block(ctwzip.compress(data, **LINKED), 1))
    assert losses == [(BLOCK, 2 * BLOCK), (47_000, 47_100)]
    assert got == A + A[:7000] + A[7100:]


def test_recovery_never_copies_from_another_archive():
    one, other = (split(ctwzip.compress(first + B + first, **LINKED)) for first in (A, C))
    got, _ = recovered(one[0] + other[2])
    assert got == A


@pytest.fixture
def no_room(monkeypatch):
    """Two small pages of memory, and a full disk."""

    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool, "_PAGE", BLOCK // 2)
    monkeypatch.setattr(pipeline.Pipeline, "memory_for_history", lambda _: BLOCK)
    monkeypatch.setattr(system, "allocate", refuse)


FAR = A + B + C + edited(A, 1) + C


@pytest.fixture(scope="module")
def far():
    return ctwzip.compress(FAR, **LINKED)


def test_history_goes_to_a_file_that_cannot_be_left_behind(far, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "_PAGE", 4096)
    monkeypatch.setattr(pipeline.Pipeline, "memory_for_history", lambda _: 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert ctwzip.compress(FAR, **LINKED) == far
    with ctwzip.open(Pipe(far)) as file:
        assert file.read(4 * BLOCK) == FAR[: 4 * BLOCK]
        # On Windows it has a name, which the system removes when the file is closed.
        assert len(list(tmp_path.iterdir())) == (os.name == "nt")
        assert file.read() == FAR[4 * BLOCK :]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("skew", [0, 777])
def test_a_long_duplicate_is_neither_scanned_nor_searched(skew, monkeypatch):
    monkeypatch.setattr(linking, "_LEAST_REPEAT", BLOCK)
    once, searched = noise(6 * BLOCK + skew), []
    data = once + flip(once, 3 * BLOCK + 999)
    take_out_copies = linking.take_out_copies
    monkeypatch.setattr(
        linking, "take_out_copies", lambda *all_: searched.append(1) or take_out_copies(*all_)
    )
    archive = ctwzip.compress(data, unwrap=True, **LINKED)
    assert ctwzip.open(Pipe(archive)).read() == data and len(archive) < len(once) + 1000
    assert len(searched) == 6 + 3  # Its first block, the one that differs, and the last.


@pytest.mark.parametrize("skew", [0, 777])
def test_a_long_duplicate_takes_next_to_no_room(skew, monkeypatch):
    monkeypatch.setattr(spool, "_PAGE", BLOCK // 16)
    monkeypatch.setattr(pipeline.Pipeline, "memory_for_history", lambda _: 0)
    taken, data = [], 2 * noise(8 * BLOCK + skew)
    monkeypatch.setattr(system, "allocate", lambda _, __, length: taken.append(length))
    archive = ctwzip.compress(data, **LINKED)
    assert sum(taken) < 0.6 * len(data)
    taken.clear()
    assert ctwzip.open(Pipe(archive)).read() == data and sum(taken) < 0.6 * len(data)


@pytest.mark.parametrize("seed", range(20))
def test_a_spool_holds_what_it_shares_when_the_original_is_dropped(seed, monkeypatch):
    monkeypatch.setattr(spool, "_PAGE", 16)
    rng, held, data = Random(seed), spool.Spool(in_memory=160), b""
    for _ in range(60):
        size = rng.choice([5, 128, 160, 200])
        source = rng.randint(held.start, max(len(data) - size, held.start))
        source -= source % rng.choice([1, 16])
        is_repeat = source + size <= len(data) and rng.random() < 0.7
        part = data[source : source + size] if is_repeat else rng.randbytes(size)
        held.append(part, source if is_repeat else None)
        data += part
        held.drop_before(len(data) - 500)
        assert held.read(held.start, len(data) - held.start) == data[held.start :]
    assert held._slots < 80  # Pages that nothing shares any more are used again.


def test_with_no_room_the_encoder_warns_and_goes_on(no_room):
    with pytest.warns(RuntimeWarning, match="no room for more than .* of history"):
        archive = ctwzip.compress(FAR, **LINKED)
    assert ctwzip.open(Pipe(archive)).read() == FAR


def test_with_no_room_a_file_still_decodes_and_a_pipe_says_what_it_needs(far, no_room):
    assert ctwzip.decompress(far) == FAR
    where = re.escape(tempfile.gettempdir())
    with pytest.raises(ctwzip.CtwzipError, match=f"needs at least 1 MiB of room .* in {where}"):
        ctwzip.open(Pipe(far)).read()


def test_an_archive_that_copies_nothing_needs_no_room(no_room):
    with pytest.warns(RuntimeWarning):
        archive = ctwzip.compress(A + B + C, **LINKED)
    assert ctwzip.open(Pipe(archive)).read() == A + B + C
