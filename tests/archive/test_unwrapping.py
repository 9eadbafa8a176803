"""What is deflated or in base64 is archived as its contents, and comes back the same."""

import io
import json
import tarfile
import tracemalloc
import zipfile
import zlib
from random import Random

import forgery
import numpy as np
import pytest
import specimens
from specimens import SHARED, book, noise
from wrappings import (
    OddDeflater,
    as_gzip,
    bgzf,
    deflated,
    filtered,
    gzipped,
    in_base64,
    png,
    zipped,
)

import ctwzip
from ctwzip.block.memory import memory_needed
from ctwzip.container.recovery import Recovery
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.container.writer import Settings, Writer, measure
from ctwzip.fields import pack_varints
from ctwzip.formats.base64.rebuild import Base64
from ctwzip.formats.registry import MAX_NESTING
from ctwzip.formats.scan import Scanner
from ctwzip.formats.unwrap import take_off
from ctwzip.planner.blocks import BlockCutter
from ctwzip.runtime.progress import ignore_progress
from ctwzip.wire.header import read_headers, skip_body
from ctwzip.wire.method import Method

TEXT, LONG_TEXT = book(40_000), book(900_000)
GZIP = gzipped(TEXT)
QUICK = {"level": 1, "unwrap": True}
KIB = 1 << 10


def pixels(height, width, channels, dtype="u1"):
    return specimens.array(specimens.photograph(height, width, channels, dtype)).reshape(
        height, width, -1
    )


PIXELS = pixels(100, 110, 3)
PNG = png(PIXELS)


def tar_of(*members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for number, data in enumerate(members):
            member = tarfile.TarInfo(str(number))
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return file.getvalue()


def pdf_of(stream, keys=b""):
    return b"%%PDF-1.5\n1 0 obj\n<</Filter/FlateDecode%b>>\nstream\r\n%b\nendstream\n" % (
        keys,
        stream,
    )


def headers_of(archive):
    source, headers = io.BytesIO(archive), []
    for header in read_headers(source):
        skip_body(source, header)
        headers.append(header)
    return headers


def round_trip(data, **options):
    archive = ctwzip.compress(data, **QUICK | options)
    assert ctwzip.decompress(archive, reference=options.get("reference")) == data
    return archive


def layers_in(data):
    """The kinds of layer on the way to the deepest."""
    found, kinds = Scanner(1 << 24, overflows=False).run(specimens.array(data), None), []
    while found.wrappers:
        kinds.append(type(found.wrappers[-1].layer).__name__)
        found = found.wrappers[-1].inner
    return " ".join(kinds)


NAMED = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\2\0xy" + b"name\0comment\0" + b"cc" + GZIP[10:]
WRAPPED_TEXT = {
    "gzip": (GZIP, "Deflate"),
    "gzip with every field": (NAMED, "Deflate"),
    "gzip members": (gzipped(TEXT[:25_000]) + gzipped(TEXT[25_000:], 9), "Deflate"),
    "bgzf": (bgzf(TEXT), "Deflate"),
    "zlib": (deflated(TEXT), "Deflate"),
    "zlib with a small window": (deflated(TEXT, window=10), "Deflate"),
    "zip": (zipped({str(at): TEXT[at : at + 4000] for at in range(0, 40_000, 4000)}), "Deflate"),
    "pdf": (pdf_of(deflated(TEXT, window=12)), "Deflate"),
    "gzip in a tar": (tar_of(b"hello", GZIP), "Deflate"),
    "gzip in a tar.gz": (gzipped(tar_of(GZIP)), "Deflate Deflate"),
    "mail": (b"Subject: x\r\n\r\n" + in_base64(TEXT, 76, b"\r\n") + b"\r\n--end", "Base64"),
    "pem": (b"-----BEGIN-----\n" + in_base64(GZIP, 64) + b"\n-----END-----", "Base64 Deflate"),
    "yaml": (b"a: |\n    " + in_base64(GZIP, 60, b"\n    ") + b"\n", "Base64 Deflate"),
    "json lines": (json.dumps([in_base64(GZIP, 76).decode()]).encode(), "Base64 Deflate"),
    "json slashes": (b'"' + in_base64(GZIP).replace(b"/", b"\\/") + b'"', "Base64 Deflate"),
    "url-safe": (b'"' + in_base64(GZIP, digits=b"-_") + b'"', "Base64 Deflate"),
    "data url": (b"<a href='data:a/b;base64," + in_base64(GZIP) + b"'>", "Base64 Deflate"),
}


@pytest.mark.parametrize(("data", "layers"), WRAPPED_TEXT.values(), ids=WRAPPED_TEXT)
def test_wrapped_text_costs_little_more_than_the_text(data, layers):
    assert layers_in(data) == layers
    assert len(round_trip(data)) < len(ctwzip.compress(TEXT, 1)) * 1.03 + 250


ROWS = filtered(PIXELS.reshape(100, -1), 3, [4, 2])
WRAPPED_PIXELS = {
    "chunks": (PNG, "Chunks Deflate Rows"),
    "short chunks": (png(PIXELS, chunk_size=256), "Chunks Deflate Rows"),
    "one chunk": (png(PIXELS, chunk_size=1 << 20), "Deflate Rows"),
    "notebook": (b'{"image/png": "' + in_base64(PNG) + b'\\n"}', "Base64 Chunks Deflate Rows"),
    "docx": (zipped({"a.png": PNG}, zipfile.ZIP_STORED), "Chunks Deflate Rows"),
    "pdf": (
        pdf_of(deflated(ROWS), b"/DecodeParms<</Predictor 15/Colors 3/Columns 110>>"),
        "Deflate Rows",
    ),
}


@pytest.mark.parametrize(("data", "layers"), WRAPPED_PIXELS.values(), ids=WRAPPED_PIXELS)
def test_a_png_costs_little_more_than_its_pixels(data, layers):
    assert layers_in(data) == layers
    assert (
        len(round_trip(data))
        < len(ctwzip.compress(b"P6 110 100 255\n" + PIXELS.tobytes(), 1)) + 400
    )


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("channels", "dtype"), [(1, "u1"), (2, "u1"), (4, "u1"), (1, ">u2"), (4, ">u2")]
)
def test_every_form_of_pixel_is_unfiltered(channels, dtype, interlaced):
    data = png(pixels(90, 101, channels, dtype), 8 * np.dtype(dtype).itemsize, 1000, interlaced)
    assert layers_in(data) == "Chunks Deflate Rows"
    assert len(round_trip(data)) < 0.97 * len(data)


def test_a_png_of_one_bit_is_a_bitmap():
    archive = round_trip(png(specimens.array(specimens.rings()).reshape(600, 100, 1), 1))
    assert "BITMAP" in [stream.plan.kind.name for stream in specimens.streams_of(archive)]


@pytest.mark.parametrize(("options", "is_on"), [
    ({}, True), ({"level": 9}, True), ({"level": 1}, False), (QUICK, True),
    ({"unwrap": False}, False), ({"model": "classic", "depth": 2}, False),
])  # fmt: skip
def test_it_is_on_except_at_fast_or_when_told(options, is_on):
    assert headers_of(ctwzip.compress(GZIP, **options))[0].method.is_unwrapped == is_on


def test_wrappers_nest_only_so_deep():
    data = TEXT
    for _ in range(MAX_NESTING // 2 + 1):
        data = in_base64(gzipped(data)) + b"."
    assert len(layers_in(data).split()) == MAX_NESTING
    round_trip(data)


ODD = as_gzip(OddDeflater(0).deflate(TEXT[:20_000]))
NOT_WORTH_IT = {
    "noise": gzipped(noise(100_000)),
    "a png of noise": png(specimens.array(noise(30_000)).reshape(100, 100, 3), kinds=[0]),
    "encrypted": zipped({"a": TEXT})[:31] + noise(9000),
    "cut short": GZIP[:5000],
    "only a header": GZIP[:10],
    "tiny": gzipped(b"hello, " * 6),
    "one odd stream many times": ODD * 30,
    "zeros": gzipped(bytes(20_000_000)),
    "a short period": gzipped(TEXT[:1000] * 2000),
    "a key": b"-----BEGIN-----\n" + in_base64(noise(420), 64) + b"\n-----END-----\n",
    "a key in a long text": book(100_000) + in_base64(noise(600)) + b"\n",
    "tokens that recur": b"".join(
        b"%d %b\n" % (n, in_base64(noise(300, n * n % 97) * 2)) for n in range(300)
    ),
    "members that recur": b"".join(
        as_gzip(OddDeflater(n % 9).deflate(TEXT[:1500])) + b"%d" % n for n in range(90)
    ),
    "stored": gzipped(TEXT, 0),
    "text that looks like base64": bytes(
        byte for byte in TEXT.title() if chr(byte).isalpha()
    ).replace(b"e", b"3"),
    "false headers": b"\x78\x01" * 50_000 + b"\x1f\x8b\x08" * 5000 + b"PK\3\4\0\0\0\0\x08" * 5000,
}


@pytest.mark.parametrize("data", NOT_WORTH_IT.values(), ids=NOT_WORTH_IT)
def test_it_never_makes_an_archive_larger(data):
    assert len(round_trip(data)) <= 1.001 * len(ctwzip.compress(data, 1))


def protein(seed):
    acids = bytes(Random(seed).choices(b"ACDEFGHIKLMNPQRSTVWY", k=900))
    lines = [acids[at : at + 60] for at in range(0, len(acids), 60)]
    return b"\n".join([b">sp|Q%05d|Putative Kinase2 Homolog OS=Mus9" % seed, *lines, b""])


BY_CHANCE = {
    "a stored block": TEXT[:999] + b"\x78\x01\x68\0\x80\xff\x7f" + TEXT,
    "a stream with no checksum": TEXT[:999] + deflated(TEXT[:200])[:-4] + TEXT,
    "proteins": b"".join(map(protein, range(50))),
    "symbols": b"".join(b"\0" + b"_ZN4llvm%dOrcLayerI" % n * 40 for n in range(50)),
}


@pytest.mark.parametrize("data", BY_CHANCE.values(), ids=BY_CHANCE)
def test_what_resembles_a_wrapper_by_chance_is_not_opened(data):
    """Or the block would be coded both ways, in twice the time."""
    assert layers_in(data) == ""


@pytest.mark.parametrize("seed", range(40))
def test_damaged_wrappers_come_back_as_they_were(seed):
    rng = Random(seed)
    data = bytearray(rng.choice([*WRAPPED_TEXT.values(), *WRAPPED_PIXELS.values()])[0])
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(rng.choice([100, len(data)]))
        data[at : at + rng.choice([1, 1, 9, 1 << 20])] = rng.randbytes(rng.randrange(3))
    assert len(round_trip(bytes(data))) <= 1.001 * len(ctwzip.compress(data, 1))


def test_a_wrapper_that_does_not_come_out_the_same_is_left_as_it_is(monkeypatch):
    monkeypatch.setattr(Base64, "rebuild", lambda *_: np.zeros(5, np.uint8))
    data = GZIP + b" " + in_base64(noise(6000)) + b" "
    assert len(round_trip(data)) < len(ctwzip.compress(TEXT, 1)) + 6700


LARGE_PIXELS = pixels(500, 600, 3)
LONG = {
    "gzip": (gzipped(LONG_TEXT), LONG_TEXT),
    "bgzf": (bgzf(LONG_TEXT), LONG_TEXT),
    "gzip in mail": (in_base64(gzipped(LONG_TEXT), 76) + b"\n\n", LONG_TEXT),
    "png in json": (
        b'"' + in_base64(png(LARGE_PIXELS)).replace(b"/", b"\\/") + b'"',
        b"P6 600 500 255\n" + LARGE_PIXELS.tobytes(),
    ),
}


@pytest.mark.parametrize(("data", "plain"), LONG.values(), ids=LONG)
def test_a_long_stream_is_followed_from_block_to_block(data, plain):
    archive = round_trip(data, block_size=256 * KIB)
    headers = headers_of(archive)
    assert len(headers) >= 3
    assert all(
        each.method.is_unwrapped and each.method.most_contents <= 512 * KIB for each in headers
    )
    assert len(archive) < 1.2 * len(ctwzip.compress(plain, 1, block_size=256 * KIB))


def test_a_stream_within_a_stream_is_followed_too():
    data, cutter, blocks = gzipped(tar_of(gzipped(LONG_TEXT))), BlockCutter(256 * KIB), 0
    while data:
        block, scan, data = cutter.next_block(bytes(data), len(data))
        found = scan.found_in(block)
        [outer], blocks = found.wrappers, blocks + 1
        assert outer.inner.wrappers and take_off(found, ignore_progress).is_all
    assert blocks > 2


@pytest.mark.parametrize("block_size", [997, 5000, 12_345])
@pytest.mark.parametrize(
    "data", [WRAPPED_PIXELS["notebook"][0], WRAPPED_TEXT["pem"][0], ODD], ids=["png", "pem", "odd"]
)
def test_blocks_may_end_anywhere_in_a_wrapper(data, block_size):
    assert all(
        each.size <= block_size for each in headers_of(round_trip(data, block_size=block_size))
    )


def test_the_bytes_depend_on_neither_threads_nor_writes_and_blocks_stand_alone():
    data, options = LONG["gzip"][0], {**QUICK, "block_size": 256 * KIB}

    def written(step, threads):
        compressor = ctwzip.Compressor(threads=threads, **options)
        pieces = [compressor.compress(data[at : at + step]) for at in range(0, len(data), step)]
        return b"".join([*pieces, compressor.flush()])

    archive = written(len(data), 1)
    assert written(9999, 3) == archive
    second = headers_of(archive)[1]
    damaged = forgery.flip(archive, 500)
    with ctwzip.open(io.BytesIO(damaged)) as file:
        file.seek(second.offset)
        assert file.read() == data[second.offset :]
    assert (
        b"".join(Recovery(Resources(), None, False).blocks(io.BytesIO(damaged)))
        == data[second.offset :]
    )


@pytest.mark.parametrize("name", ["gzip", "gzip in mail", "png in json"])
def test_a_cut_archive_gives_the_start_of_its_block(name):
    data = LONG[name][0]
    archive = ctwzip.compress(data, **QUICK)
    for share, least in (0.0002, 0), (0.5, 0.3), (0.999, 0.8):
        cut = io.BytesIO(archive[: 30 + int(share * (len(archive) - 30))])
        start = b"".join(Recovery(Resources(), None, True).blocks(cut))
        assert data.startswith(start) and len(start) >= least * len(data) * ("png" not in name)


def test_a_reference_serves_the_contents_or_the_wrappers_themselves():
    assert len(round_trip(gzipped(TEXT + b"More."), reference=TEXT)) < 200
    assert len(round_trip(GZIP + b"More.", reference=GZIP)) < 100
    [name] = summarise(io.BytesIO(ctwzip.compress(GZIP, reference=TEXT, **QUICK))).references
    assert name.size == len(TEXT)


def test_progress_keeps_moving_and_adds_up():
    data, steps = LONG["gzip"][0], []
    writer = Writer(
        Settings(Method.from_options(level=1), unwrap=True), Resources(), print, steps.append
    )
    list(writer.archive(io.BytesIO(data)))
    assert sum(steps) == len(data) and max(steps) < len(data) / 10


def test_measuring_gives_each_byte_a_cost():
    data, costs = b"a" * 3000 + GZIP, []
    settings = Settings(Method.from_options(level=1), unwrap=True)
    result = measure(io.BytesIO(data), settings, on_costs=lambda _, each: costs.extend(each))
    assert len(costs) == len(data) and np.mean(costs[:3000]) < 1 < np.mean(costs[3000:])
    assert result.bits / 8 == pytest.approx(len(round_trip(data)), abs=50)


@pytest.mark.parametrize("name", ["gzip", "png in json"])
def test_the_header_bounds_the_memory(name):
    data = LONG[name][0]
    [header] = headers_of(archive := round_trip(data, threads=1))
    tracemalloc.start()
    ctwzip.decompress(archive, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < memory_needed(header.method, header.size)


def test_a_bomb_is_not_opened_beyond_the_limit_of_expansion():
    bomb = gzipped(gzipped(bytes(50_000_000), 9) * 20, 9)
    for header in headers_of(round_trip(bomb)):
        assert header.method.most_contents <= 1.25 * 256 * len(bomb)


@pytest.mark.parametrize(("claimed", "size_class"), [(256 * 100 + 1, 60), (11_000, 1), (0, 1)])
def test_a_forged_claim_of_contents_is_refused_before_any_work(claimed, size_class):
    forged = forgery.block(pack_varints(claimed) + bytes(20), model=4 * size_class + 2, size=100)
    with pytest.raises(ctwzip.DamagedError, match=f"contents (of|is) {claimed}"):
        ctwzip.decompress(forged)


def test_a_memory_limit_counts_the_contents():
    forged = forgery.block(bytes(20), model=4 * 60 + 2, size=1 << 20)
    with pytest.raises(ctwzip.MemoryLimitError):
        ctwzip.decompress(forged, memory_limit=1 << 30)


def test_decoding_asks_nothing_of_the_systems_deflate(monkeypatch):
    archive = ctwzip.compress(PNG, **QUICK)
    for name in "compress", "compressobj", "decompress", "decompressobj":
        monkeypatch.delattr(zlib, name)
    assert ctwzip.decompress(archive) == PNG


@pytest.mark.parametrize(("name", "most"), [("gzip.gz", 79_000), ("png.png", 350_000)])
def test_real_files(name, most):
    if not (path := SHARED / "files/wrapped" / name).exists():
        pytest.skip("the public files are not here")
    assert len(round_trip(path.read_bytes(), level=6)) <= most
