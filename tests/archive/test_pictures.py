"""JPEG pictures are opened wherever they lie, once each, and within the memory that is promised."""

import base64
import functools
import gzip
import io
import subprocess
import sys
import tarfile
import tracemalloc
import zlib
from random import Random

import pytest
from jpegs import EOI, SOI, TABLES, frame, photograph, scan, segment
from PIL import Image
from wrappings import zipped

import ctwzip
from ctwzip.block import selfcheck
from ctwzip.block.memory import memory_needed
from ctwzip.container.summary import summarise
from ctwzip.container.writer import Settings, measure
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.header import read_headers, read_next_header, skip_body
from ctwzip.wire.method import Method


@functools.cache
def album(width=320, height=240):
    """Their sizes leave each remainder, which base64 and ASCII85 keep wrapped."""
    files = [photograph(width, height, seed, progressive=seed == 1) for seed in range(4)]
    return [
        SOI + segment(0xFE, bytes((seed - len(file)) % 12)) + file[2:]
        for seed, file in enumerate(files)
    ]


def tarred(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for number, file in enumerate(files):
            member = tarfile.TarInfo(f"{number}.jpg")
            member.size = len(file)
            tar.addfile(member, io.BytesIO(file))
    return packed.getvalue()


def pdf(streams):
    return b"%PDF-1.4\n" + b"".join(b"<<>>\nstream\n%b\nendstream\n" % each for each in streams)


HOLDERS = {
    "joined": b"".join,
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files), mtime=0),
    "zip": lambda files: zipped({f"{number}.jpg": file for number, file in enumerate(files)}),
    "pdf": pdf,
    "deflated pdf": lambda files: pdf(map(zlib.compress, files)),
    "ascii85": lambda files: pdf(base64.a85encode(each, wrapcol=72) + b"~>" for each in files),
    "mail": lambda files: b"".join(b"\n--part\n\n" + base64.encodebytes(each) for each in files),
    "html": lambda files: b"".join(b'<img src=",%b">' % base64.b64encode(each) for each in files),
}


def round_trip(data, **options):
    """The archive, and the size of each stream of pictures in it."""
    archive = ctwzip.compress(data, **options)
    assert ctwzip.decompress(archive, reference=options.get("reference")) == data
    blocks = summarise(io.BytesIO(archive), with_streams=True).streams.values()
    return archive, [each.size for streams in blocks for each in streams if each.kind == "jpeg"]


@pytest.mark.parametrize("holder", HOLDERS)
def test_they_are_opened_wherever_they_lie(holder):
    assert sum(round_trip(HOLDERS[holder](album()))[1]) > 0.99 * sum(map(len, album()))


@pytest.mark.parametrize("block_size", [100 * KIB, 300 * KIB])
@pytest.mark.parametrize("holder", ["tar", "tar.gz", "zip", "mail"])
def test_no_block_ends_within_one(holder, block_size):
    files = album(800, 600)[:3]
    _, opened = round_trip(HOLDERS[holder](files), block_size=block_size)
    assert sum(opened) > 0.99 * sum(map(len, files))


def test_a_picture_is_opened_however_it_arrives():
    file, compressor = album()[0], ctwzip.Compressor(block_size=100)
    parts = [compressor.compress(file[at : at + 77]) for at in range(0, len(file), 77)]
    archive = b"".join(parts) + compressor.flush()
    assert ctwzip.decompress(archive) == file and len(archive) < 0.9 * len(file)


@pytest.mark.parametrize(
    ("options", "is_opened"),
    [
        ({}, True),
        ({"unwrap": False}, False),
        ({"level": 1}, False),
        ({"level": 1, "unwrap": True}, True),
        ({"extreme": True}, True),
    ],
)
def test_it_is_on_where_unwrap_is(options, is_opened):
    assert bool(round_trip(photograph(), **options)[1]) == is_opened


@pytest.mark.parametrize("options", [{}, {"block_size": 64 * KIB, "history": MIB}])
def test_a_duplicate_is_a_copy_even_with_other_metadata(options):
    retagged = [SOI + segment(0xE1, b"Exif\0\0 again") + file[2:] for file in album()]
    once, twice = (round_trip(tarred(each), **options) for each in (album(), album() + retagged))
    assert sum(once[1]) == sum(twice[1]) and len(twice[0]) < len(once[0]) + 1000


def test_what_a_reference_holds_is_a_copy_and_the_rest_is_opened():
    _, opened = round_trip(b"".join(album()[:3]), reference=b"".join(album()[:2]))
    assert 0.99 < sum(opened) / len(album()[2]) < 1


def test_blank_areas_do_not_keep_a_picture_closed():
    page, file = Image.new("RGB", (1600, 1600), "white"), io.BytesIO()
    page.paste(Image.open(io.BytesIO(album()[0])), (90, 700))
    page.save(file, "JPEG")
    assert sum(round_trip(file.getvalue())[1]) > 0.99 * file.tell()


def test_large_pictures_get_streams_of_their_own_and_any_threads_make_the_same_archive():
    files = [photograph(800, 560, seed, noise=40, quality=100) for seed in range(2)]
    archive, opened = round_trip(tarred(files), threads=2)
    assert len(opened) == 2 and archive == ctwzip.compress(tarred(files), threads=1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: file[: len(file) // 2],
        lambda file: file[:9000] + b"\xff\xd3" + file[9002:],
        lambda file: file.replace(b"\xff\xc0\0\x11\x08", b"\xff\xc9\0\x11\x08"),
        lambda file: file.replace(b"\xff\xc0\0\x11\x08", b"\xff\xc3\0\x11\x08"),
        lambda file: file.replace(b"\xff\xc0\0\x11\x08", b"\xff\xc1\0\x11\x0c"),
        lambda file: SOI + TABLES + frame(65535, 65535) + scan() + EOI,
    ],
    ids=["cut", "damaged", "arithmetic", "lossless", "12 bits", "no data"],
)
def test_what_cannot_be_rebuilt_stays_as_it_is(spoil):
    data = spoil(album()[0])
    assert round_trip(data)[0] == ctwzip.compress(data, unwrap=False)


def test_a_header_with_zeros_behind_it_does_not_swell_its_block():
    data = SOI + TABLES + frame(65535, 65535) + scan() + bytes(5 * MIB)
    archive, _ = round_trip(data, block_size=2 * MIB)
    assert read_next_header(io.BytesIO(archive), None).size == 2 * MIB


@functools.cache
def large_picture():
    return photograph(1200, 900, noise=40, quality=100)


def block_sizes(archive):
    source, sizes = io.BytesIO(archive), []
    for header in read_headers(source):
        sizes.append(header.size)
        skip_body(source, header)
    return sizes


@pytest.mark.parametrize("history", [0, MIB])
def test_the_memory_limit_has_no_say_in_whether_a_block_grows(history):
    data, options = large_picture() + b"0123456789" * 9000, {"block_size": 16 * KIB}
    archive, opened = round_trip(data, history=history, **options)
    needed = summarise(io.BytesIO(archive)).memory_needed
    assert opened and needed < 200 * MIB  # A forest for so many bytes would take more.
    assert ctwzip.compress(data, memory_limit=needed, history=history, **options) == archive
    with pytest.raises(ctwzip.MemoryLimitError, match="of memory, and the limit is"):
        ctwzip.compress(data, memory_limit=needed - MIB, history=history, **options)


@pytest.mark.parametrize("holder", ["joined", "zip", "mail"])
def test_a_grown_block_ends_with_its_picture(holder):
    first, rest = HOLDERS[holder]([large_picture()]), Random(0).randbytes(MIB)
    archive, opened = round_trip(first + rest, block_size=256 * KIB)
    grown, *others = block_sizes(archive)
    assert opened and len(first) - 200 < grown <= len(first) and max(others) == 256 * KIB


def test_a_grown_block_takes_little_of_what_comes_before_its_picture():
    archive, opened = round_trip(bytes(100 * KIB) + large_picture(), block_size=512 * KIB)
    assert opened and block_sizes(archive)[0] < 101 * KIB


def test_a_picture_that_is_cut_short_leaves_blocks_as_they_were():
    archive, _ = round_trip(large_picture()[: 600 * KIB], block_size=256 * KIB)
    assert block_sizes(archive) == [256 * KIB, 256 * KIB, 88 * KIB]


def test_the_widest_picture_decodes_in_the_memory_that_its_header_tells():
    archive, opened = round_trip(photograph(5400, 16, subsampling=0, noise=0, quality=20))
    header = read_next_header(io.BytesIO(archive), None)
    tracemalloc.start()
    try:
        ctwzip.decompress(archive)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert opened and peak < memory_needed(header.method, header.size)


def test_a_model_that_computes_otherwise_writes_nothing(monkeypatch):
    monkeypatch.setattr(selfcheck, "_PICTURES_ANSWER", 0)
    selfcheck.check_pictures.cache_clear()
    with pytest.raises(ctwzip.CtwzipError, match="the JPEG model fails its self-check"):
        ctwzip.compress(photograph())


def test_other_data_loads_no_model_of_pictures():
    program = "import ctwzip, sys; ctwzip.compress(b'abc' * 999); print(*sys.modules)"
    assert b"ctwzip.models.dct" not in subprocess.check_output([sys.executable, "-c", program])


def test_the_command_lists_and_recovers_them(cli, tmp_path):
    (tmp_path / "a").write_bytes(data := Random(0).randbytes(999) + album()[0])
    cli("-k", "a")
    assert b"stream 2: jpeg" in cli("list", "-v", "a.ctw").stdout
    archive = (tmp_path / "a.ctw").read_bytes()
    assert data.startswith(cli("-d", "--recover", input=archive[:-999], status=1).stdout)


def test_their_bytes_share_what_they_cost():
    settings = Settings(Method.from_options(), unwrap=True)
    measured = measure(io.BytesIO(album()[0]), settings)
    assert 0 < measured.compressed_size - measured.bits / 8 < 40


def test_the_bar_moves_within_a_picture():
    file, steps = photograph(1200, 900, noise=0), []
    measure(io.BytesIO(file), Settings(Method.from_options()), progress=steps.append)
    assert sum(steps) == len(file) and max(steps) < len(file) / 5
