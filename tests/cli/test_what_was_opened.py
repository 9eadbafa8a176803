"""`list -v` tells what was opened, and `compress -v` why something was not."""

import base64
import gzip
import io
import json
import random
import tarfile

import numpy as np
import pytest
from jpegs import photograph
from wrappings import apng, gzipped, in_ascii85, png, zipped

import ctwzip
from ctwzip.block import PlainBlock
from ctwzip.block.encode import encode_block
from ctwzip.container import opened
from ctwzip.container.resources import Resources
from ctwzip.container.summary import summarise
from ctwzip.container.writer import Settings, Writer
from ctwzip.formats.closed import Closed
from ctwzip.planner.blocks import BlockCutter
from ctwzip.wire.method import Method

FOREST = Method.from_options()
LINES = [b"10:%04d GET /api/item/%d 200 from the usual host\n" % (n, n * n) for n in range(300)]
MEMBERS = b"".join(gzip.compress(line, mtime=0) for line in LINES)
TEXT, NOISE, PICTURE = b"".join(LINES), random.Random(3).randbytes(3000), photograph()


def closed_in(data, progress=None, **settings):
    writer = Writer(Settings(FOREST, **settings), Resources(1), pytest.fail, progress)
    list(writer.feed(data))
    list(writer.finish())
    return dict(writer.closed)


def with_frame(marker, precision=8):
    return PICTURE.replace(b"\xff\xc0\0\x11\x08", bytes([0xFF, marker, 0, 0x11, precision]))


def test_list_shows_each_set_of_trees_once_and_ends_with_the_totals(cli):
    archive = ctwzip.compress(TEXT * 2, 1, block_size=len(TEXT))
    tree = json.loads(cli("-lv", "--json", input=archive).stdout)["streams"][1]["trees"][0]
    lines = [line.strip() for line in cli("-lv", input=archive).stdout.decode().splitlines()]
    assert lines.count(tree) == 1 and lines[-2] == "the trees of block 1, stream 1"
    assert lines[-1].split()[:4] == [str(len(archive)), str(2 * len(TEXT)), "in", "all:"]


def test_list_counts_each_kind_in_one_line(cli, tmp_path, prose):
    pixels = np.random.default_rng(1).integers(0, 16, (40, 40, 3), np.uint8)
    parts = [
        MEMBERS,
        gzipped(prose),
        gzipped(prose),
        png(pixels, chunk_size=1024),
        apng([pixels // 2, pixels // 3]),
    ]
    parts += [
        base64.encodebytes(prose[:900]),
        b"stream\n" + in_ascii85(TEXT[:900]) + b"~>",
        PICTURE,
    ]
    (tmp_path / "a.ctw").write_bytes(ctwzip.compress(b"\0\0".join(parts)))
    counts = json.loads(cli("list", "-v", "--json", "a.ctw").stdout)["opened"]
    assert 0 < len(PICTURE) - counts.pop("jpeg_bytes") < 100
    kinds = {"png": 3, "base64": 1, "ascii85": 1, "duplicates": 1}
    assert counts == {"deflate": 301, **kinds}
    assert b"opened 301 gzip, zip or zlib members; 3 PNG" in cli("list", "-v", "a.ctw").stdout
    assert b"opened" not in cli("list", "a.ctw").stdout + cli("list", "--json", "a.ctw").stdout


def test_list_counts_within_a_tar_and_only_so_far(monkeypatch):
    data = MEMBERS + zipped({str(n): TEXT[37 * n :][: 500 + 7 * n] for n in range(30)})
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as tar:
        (info := tarfile.TarInfo("log.gz")).size = len(data)
        tar.addfile(info, io.BytesIO(data))
    archive = ctwzip.compress(file.getvalue())
    assert +summarise(io.BytesIO(archive), True).opened == {"deflate": 330, "tar_blocks": 1}
    monkeypatch.setattr(opened, "_MOST_LAYERS", 10)
    assert +summarise(io.BytesIO(archive), True).opened == {"uncounted_blocks": 1, "tar_blocks": 1}


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (gzipped(TEXT), None),
        (PICTURE, None),
        (NOISE, None),
        (gzipped(NOISE), Closed.DENSE),
        (gzipped(TEXT)[:400], Closed.DAMAGED),
        (zipped({"a": TEXT})[:31] + b"\xff" + NOISE, Closed.DAMAGED),
        (gzipped(b"short"), Closed.NO_GAIN),
        (gzipped(bytes(1 << 20)), Closed.EXPANDS),
        (with_frame(0xC9), Closed.JPEG_ARITHMETIC),
        (with_frame(0xC3), Closed.JPEG_LOSSLESS),
        (with_frame(0xC1, 12), Closed.JPEG_12_BIT),
        (PICTURE[:-1000], Closed.JPEG_DAMAGED),
        (photograph(8, 8), Closed.JPEG_NO_GAIN),
        (PICTURE * 2, Closed.JPEG_KNOWN),
    ],
    ids=lambda each: "" if isinstance(each, bytes) else str(each),
)
def test_each_reason_is_counted_once(data, reason):
    assert closed_in(data) == ({reason: 1} if reason else {})


def test_a_wrapper_of_an_earlier_block_is_known():
    block = gzipped(TEXT).ljust(4096)
    assert closed_in(block * 2, block_size=4096, history=1 << 20) == {Closed.KNOWN: 1}


def test_only_verbose_gives_reasons(cli):
    data = gzipped(NOISE) + gzipped(NOISE[::-1])
    assert not cli(input=data).message
    (_, line) = cli("-v", input=data).message.splitlines()
    assert line == "(stdin): 2 wrappers left closed: holding only data that is compressed already"
    assert "left closed: --no-unwrap" in cli("-v", "--no-unwrap", input=data).message
    assert "closed" not in cli("-v", "--no-unwrap", input=NOISE).message


def test_the_scan_makes_progress_and_all_adds_up():
    scanned, steps = [], []
    BlockCutter(16 << 20, scanning=scanned.append).next_block(MEMBERS, None)
    assert len(scanned) > 3
    closed_in(MEMBERS, steps.append)
    assert sum(steps) == len(MEMBERS) and min(steps) >= 0


def test_a_second_coding_makes_progress(monkeypatch):
    steps, before = [], []
    monkeypatch.setattr(
        "ctwzip.block.encode._is_in_doubt",
        lambda block, *_: before.append(sum(steps)) or block.wrappers,
    )
    _, scan, _ = BlockCutter(16 << 20).next_block(MEMBERS, None)
    encode_block(PlainBlock(MEMBERS, FOREST, wrappers=scan), steps.append)
    assert before[0] < before[1] <= len(MEMBERS)


def test_a_picture_between_long_runs_is_opened():
    assert len(ctwzip.compress(bytes(1 << 17) + PICTURE + bytes(1 << 17))) < 0.9 * len(PICTURE)
