"""Base64 in any lines, ASCII85 and the later frames of an APNG are opened, and come back."""

import base64
import json
from random import Random

import numpy as np
import pytest
from specimens import book
from wrappings import (
    apng,
    deflated,
    filtered,
    folded,
    gzipped,
    in_ascii85,
    in_base64,
    in_lines,
    zipped,
)

import ctwzip
from ctwzip.formats.rebuild import rebuild
from ctwzip.formats.scan import Scanner
from ctwzip.formats.unwrap import take_off
from ctwzip.planner.blocks import BlockCutter
from ctwzip.runtime.progress import ignore_progress

TEXT = book(20_000)
GZIP = gzipped(TEXT)
DIGITS = in_base64(GZIP)
ESCAPES = {b"+": [b"+", b"\\u002b", b"\\u002B", b"&#43;"], b"/": [b"/", b"\\/"], b"=": [b"\\u003d"]}
BREAKS = [b"\n", b"\r\n", b"&#10;", b"&#xD;&#xA;", b"\\r\\n", b"\n\t", b"&#13;\n    "]


def pixels(height, width, size, seed=0):
    steps = np.random.RandomState(seed).randint(-1, 2, (height, width, size))
    return steps.cumsum(axis=1).astype(np.uint8)


def leaves(node, layers=""):
    """The layers on the way to each innermost node, and its bytes."""
    if not node.wrappers:
        yield layers.strip(), node.data.tobytes()
    for each in node.wrappers:
        yield from leaves(each.inner, f"{layers} {type(each.layer).__name__}")


def opened(data, step=1 << 20):
    """The leaves of all blocks, each of which is rebuilt, whole and from a start."""
    cutter, result = BlockCutter(1 << 20), []
    for at in range(0, len(data), step):
        block, scan, _ = cutter.next_block(data[at : at + step], None)
        if scan:
            found = scan.found_in(block)
            unwrapped = take_off(found, ignore_progress)
            contents, sizes = unwrapped.contents, (unwrapped.size, len(block), ignore_progress)
            assert unwrapped.is_all and rebuild(contents, *sizes).data == block
            assert block.startswith(rebuild(contents[:-99], *sizes).data)
            result += leaves(found)
    return result


IN_LINES = {
    "lines of 70": in_lines(DIGITS, [70], [b"\n"]),
    "lines of 998": in_lines(DIGITS, [998], [b"\r\n"]),
    "lines of 5001": in_lines(DIGITS, [5001], [b"\n"]),
    "vcard": folded(b"PHOTO;ENCODING=b;TYPE=PNG:" + DIGITS) + b"END:VCARD\r\n",
    "whole groups after a short line": folded(b"jpegPhoto:: " + DIGITS, 77) + b"cn: x\r\n",
    "a first line of three": folded(b"ATTACH;" + b"X=y;" * 16 + b":" + DIGITS),
    "a vcard in json": json.dumps(folded(b"PHOTO:" + DIGITS).decode()).encode(),
    "after a word": b"begin-base64 644 photo\n" + in_lines(DIGITS, [70], [b"\n"]),
    "xml": b"<a>" + in_lines(DIGITS, [76], [b"&#xD;\n"]) + b"</a>",
    "deep in xml": b"<a>" + in_lines(DIGITS, [64], [b"&#13;\n" + b" " * 32]) + b"</a>",
    "an attribute": b'<a b="c,' + in_lines(DIGITS, [76], [b" "]) + b'"/>',
    "json slashes": in_lines(DIGITS, [76], [b"\\r\\n"], {b"/": [b"\\/"]}),
    "json plus": in_lines(DIGITS, [len(DIGITS)], [b""], {b"+": [b"\\u002B"]}),
    "a url": b"?q=" + in_lines(DIGITS, [76], [b"%0D%0A"], {b"+": [b"%2B"], b"/": [b"%2F"]}),
    "url-safe": in_lines(in_base64(GZIP, digits=b"-_"), [70], [b"&#10;"]),
    "a notebook": json.dumps(base64.encodebytes(GZIP).decode().splitlines(True), indent=4).encode(),
    "one odd break": in_base64(GZIP[:5700], 76) + b"\r\n" + in_base64(GZIP[5700:], 76),
    "any mix": in_lines(DIGITS, range(1, 120), BREAKS, ESCAPES),
}
WRAPPED = {name: (data, "Lines Base64 Deflate") for name, data in IN_LINES.items()} | {
    "even lines": (b"begin-base64 644 a\n" + in_base64(GZIP, 76) + b"\nend", "Base64 Deflate"),
    "in a zip": (zipped({"a": IN_LINES["xml"]}), "Deflate Lines Base64 Deflate"),
    "ascii85": (in_ascii85(deflated(TEXT)), "Ascii85 Deflate"),
    "ascii85 in lines": (in_ascii85(deflated(TEXT), 72), "Lines Ascii85 Deflate"),
    "postscript": (b"a b exec\n" + base64.a85encode(GZIP, wrapcol=79), "Lines Ascii85 Deflate"),
    "a string": (b"/a " + base64.a85encode(GZIP, adobe=True), "Ascii85 Deflate"),
    "ascii85 in mail": (in_base64(in_ascii85(GZIP, 64), 76), "Base64 Lines Ascii85 Deflate"),
}


@pytest.mark.parametrize(("data", "layers"), WRAPPED.values(), ids=WRAPPED)
def test_the_text_is_reached(data, layers):
    assert opened(data) == [(layers, TEXT)]


@pytest.mark.parametrize("name", ["vcard", "a notebook", "json plus", "ascii85 in lines"])
def test_the_archive_is_little_larger_than_that_of_the_text(name):
    archive = ctwzip.compress(WRAPPED[name][0], 1, unwrap=True)
    assert ctwzip.decompress(archive) == WRAPPED[name][0]
    assert len(archive) < len(ctwzip.compress(TEXT, 1)) + 300


@pytest.mark.parametrize("odd", range(4))
@pytest.mark.parametrize("zeros", [b"z", b"!!!!!"])
def test_ascii85_keeps_its_zeros_and_its_last_group(zeros, odd):
    plain = TEXT[:2000] + bytes(23) + TEXT[:1001] + bytes(4 + odd)
    assert opened(in_ascii85(plain).replace(b"z", zeros)) == [("Ascii85", plain)]


def test_rows_in_ascii85_are_unfiltered():
    image = pixels(40, 50, 3)
    stream = in_ascii85(deflated(filtered(image.reshape(40, -1), 3, [4, 1])), 64)
    data = b"1 0 obj<</DecodeParms[null<</Predictor 15/Columns 50/Colors 3>>]" + stream
    assert opened(data) == [("Lines Ascii85 Deflate Rows", image.tobytes())]


@pytest.mark.parametrize(
    "data", [in_lines(in_base64(TEXT), range(50, 80), BREAKS, ESCAPES), in_ascii85(TEXT, 64)]
)
def test_a_block_may_end_anywhere_in_a_line(data):
    for step in range(len(data) // 2 + 99, len(data) // 2 + 180):
        (_, first), (_, second) = opened(data, step)
        assert TEXT.startswith(first + second) and len(first + second) > len(TEXT) - 3


@pytest.mark.parametrize("sizes", [[700, 800, 1000, 901], [1000] * 4, [1001, 1001]])
def test_records_without_padding_are_not_joined(sizes):
    records = [TEXT[at * 1000 :][:size] for at, size in enumerate(sizes)]
    data = b"\n".join(in_base64(each).rstrip(b"=") for each in records) + b"\n"
    assert opened(data) == [("Base64", each[: len(each) // 3 * 3]) for each in records]


LOOKALIKES = {
    "digests": b"\n".join(in_base64(Random(n).randbytes(32))[:-1] for n in range(400)),
    "names": b"\n".join(b"org/W3c/Dom%d/HtmlTableCellElement/GetRowSpan" % n for n in range(400)),
    "qualities": bytes(Random(0).choices(range(33, 127), k=9000)),
}


@pytest.mark.parametrize("data", LOOKALIKES.values(), ids=LOOKALIKES)
def test_lookalikes_are_left(data):
    assert not Scanner(1 << 20, overflows=False).run(np.frombuffer(data, np.uint8), None).wrappers


@pytest.mark.parametrize("chunk_size", [256, 1 << 20])
@pytest.mark.parametrize(("size", "depth"), [(1, 8), (1, 1), (3, 8), (4, 8), (8, 16)])
def test_every_frame_is_unfiltered_even_with_a_small_window(size, depth, chunk_size):
    frames = [pixels(50, 60, size), pixels(31, 17, size, 1), pixels(20, 60, size, 2)]
    data = apng(frames, chunk_size, depth=depth, deflate=lambda rows: deflated(rows, window=11))
    assert [inner for _, inner in opened(data)] == [each.tobytes() for each in frames]


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("size", [1, 3, 4])
def test_frames_are_unfiltered_without_the_header(size, interlaced):
    data = apng([pixels(64, 64, size, seed) for seed in range(3)], 300, interlaced=interlaced)
    later = [leaf for leaf in opened(data) if leaf[0] == "FrameChunks Deflate Rows"]
    assert len(later) >= 2 and opened(data[data.rindex(b"IDAT") + 4 :]) == later


def test_a_block_may_end_anywhere_between_the_chunks_of_a_frame():
    frames = [pixels(20, 60, 3), pixels(99, 60, 3, 1)]
    data = apng(frames, 256, deflate=lambda rows: deflated(rows, memory=1))
    joint = data.index(b"fdAT", len(data) * 2 // 3)
    for step in range(joint - 10, joint + 12):
        layers, inner = opened(data, step)[-1]
        assert layers == "FrameChunks Deflate Rows" and frames[1].tobytes().endswith(inner)


def test_a_photograph_that_pans_is_left_filtered_so_that_its_frames_match():
    scene = np.random.RandomState(0).randint(0, 9, (70, 70, 3)).astype(np.uint8)
    data = apng([scene[at : at + 60, at : at + 60] for at in range(3)], 1000, kinds=[1])
    assert [layers for layers, _ in opened(data)[1:]] == ["FrameChunks Deflate"] * 2


def test_a_chunk_out_of_sequence_comes_back():
    data = bytearray(apng([pixels(64, 64, 3, seed) for seed in range(3)], 300))
    data[data.index(b"fdAT", len(data) // 2) + 7] ^= 1
    assert opened(bytes(data))[-1][1] == pixels(64, 64, 3, 2).tobytes()


def test_a_short_run_with_many_kinds_of_break_is_left_without_harm_to_the_rest():
    breaks = [b"\n" + b" " * indent for indent in range(20, 40)]
    data = in_lines(in_base64(TEXT[:900]), [70], breaks) + b"<a>" + GZIP
    assert opened(data) == [("Deflate", TEXT)]


@pytest.mark.parametrize(
    "wrap",
    [lambda data: folded(in_base64(data)), lambda data: gzipped(data, 1)],
    ids=["lines", "gzip"],
)
def test_contents_cut_before_an_inner_wrapper_give_only_true_bytes(wrap):
    data = wrap(TEXT[:9000] + gzipped(TEXT[:3000], 1) + TEXT[:99])
    found = Scanner(1 << 20, overflows=False).run(np.frombuffer(data, np.uint8), None)
    contents = take_off(found, ignore_progress).contents
    for cut in range(0, len(contents), 197):
        assert data.startswith(
            rebuild(contents[:cut], len(contents), len(data), ignore_progress).data
        )
