"""A decoder written from the format's pages alone agrees with the golden archives and encoder."""

import ast
import gzip
import hashlib
import io
import re
import sys
import tarfile
from pathlib import Path
from random import Random

import pytest
import reference_decoder
from reference_decoder import (
    Damaged,
    NotAnArchive,
    Unsupported,
    WrongReference,
    decode,
    join_directory,
)

import ctwzip
from ctwzip.wire.header import SIGNATURE, read_header
from ctwzip.wire.prefix import read_prefix

ROOT = Path(__file__).parents[2]
GOLDEN = ROOT / "tests" / "golden"
REFERENCE = (GOLDEN / "reference.txt").read_bytes()
PACKED = (GOLDEN / "reference.bin").read_bytes()
PROSE = (ROOT / "corpora" / "samples" / "prose.txt").read_bytes()

# What the decoder says of the fault that each archive is named for.
FAULTS = {
    "bad-arm64-symbols": "the transform allows this many symbols",
    "bad-ascii85-z": "the field has z is 0 to 1",
    "bad-base64-groups": "base64 takes whole groups",
    "bad-base64-line": "line groups is 8 to 1024",
    "bad-block-checksum": "the block checksum matches",
    "bad-block-size": "size <= 2^28",
    "bad-block-type": "a block's type is at most 2",
    "bad-channels": "1 to 4 channels",
    "bad-checksums-count": "there is a checksum for each stream",
    "bad-checksums-many": "there are 1 to 256 checksums",
    "bad-checksums-none": "there are 1 to 256 checksums",
    "bad-checksums-stored": "only a forest has checksums",
    "bad-checksums-stream": "a stream's checksum matches",
    "bad-chunk-size": "a chunk has 256 bytes",
    "bad-code-length": "a code length is 0 to 15",
    "bad-coded-stream-length": "every word of a range code is read",
    "bad-contents-size": "the contents are within the size class",
    "bad-copy": "a copy lies within the reference",
    "bad-copy-count": "at most size / 32 copies",
    "bad-copy-length": "a copy is at least 32 bytes",
    "bad-data-checksum": "the data checksum matches",
    "bad-decomposition-shape": "the tree is whole",
    "bad-decomposition-size": "at least two symbols",
    "bad-deflate-size": "deflate makes <= 2 * N + 64",
    "bad-distance": "a distance is 1 to min(at, 32768)",
    "bad-duplicate": "an original is finished",
    "bad-expansion": "at most 256 times the block",
    "bad-extent": "extent is over 2 * C",
    "bad-filter": "a row's filter is at most 4",
    "bad-foreign-block": "the link names the previous block",
    "bad-frame-chunk-size": "a chunk has 256 bytes, or all that are left",
    "bad-frame-sequence": "the field sequence is 0 to 2147483647",
    "bad-header-checksum": "the header checksum matches",
    "bad-history-classic": "a classic block has no extras",
    "bad-history-copy": "a copy lies within the reach",
    "bad-history-early-reach": "reach <= window, and reach <= place",
    "bad-history-far-place": "the place is at most 2^60",
    "bad-history-late-copy": "a copy lies within the reach",
    "bad-history-mark": "blocks share archive and window",
    "bad-history-no-window": "the window is 1 to 2^40",
    "bad-history-other-window": "blocks share archive and window",
    "bad-history-place": "the history is place bytes long",
    "bad-history-reach": "reach <= window, and reach <= place",
    "bad-history-window": "the window is 1 to 2^40",
    "bad-jpeg-band": "a band",
    "bad-jpeg-band-end": "a band",
    "bad-jpeg-band-order": "a band",
    "bad-jpeg-band-planes": "a band",
    "bad-jpeg-bits": "a scan's bits are possible",
    "bad-jpeg-bits-first": "scans give each bit once, in order",
    "bad-jpeg-bits-skipped": "scans give each bit once, in order",
    "bad-jpeg-bits-step": "a scan's bits are possible",
    "bad-jpeg-code": "a symbol has a code",
    "bad-jpeg-coefficient": "a coefficient is from -4095 to 4095",
    "bad-jpeg-count": "a count is from 0 to 63",
    "bad-jpeg-excess": "the pictures have the stream's size",
    "bad-jpeg-few-words": "at most one word is read beyond the end",
    "bad-jpeg-fill": "a segment starts with FF",
    "bad-jpeg-frame": "a picture has at most 8 blocks for each byte",
    "bad-jpeg-frame-length": "a frame ends with its last plane",
    "bad-jpeg-half-word": "a range code is one or more words",
    "bad-jpeg-height": "a frame has a size and 1 to 4 planes",
    "bad-jpeg-huffman": "a Huffman table's codes fit",
    "bad-jpeg-huffman-cut": "a segment's fields and tables are whole",
    "bad-jpeg-huffman-symbols": "a Huffman table's codes fit",
    "bad-jpeg-marker": "a known marker",
    "bad-jpeg-nesting": "the skeletons are not of kind 11",
    "bad-jpeg-no-scan": "a picture has 1 to 100 scans",
    "bad-jpeg-pictures": "there are at most 64 + size / 256 pictures",
    "bad-jpeg-planes": "a frame has a size and 1 to 4 planes",
    "bad-jpeg-precision": "there is one frame, of 8 bits",
    "bad-jpeg-primed": "a primed stream has a dictionary",
    "bad-jpeg-remaining": "a block has as many AC as its count",
    "bad-jpeg-sampling": "H and V are from 1 to 4",
    "bad-jpeg-scan-empty": "a scan has planes, and the right length",
    "bad-jpeg-scan-first": "a scan comes after the frame",
    "bad-jpeg-scan-length": "a scan has planes, and the right length",
    "bad-jpeg-scan-plane": "a scan's planes are in the frame",
    "bad-jpeg-scan-size": "a scan's data has about its size",
    "bad-jpeg-scan-surplus": "a scan's data has about its size",
    "bad-jpeg-scan-twice": "scans give each bit once, in order",
    "bad-jpeg-scans": "a picture has 1 to 100 scans",
    "bad-jpeg-segment": "a segment starts with FF",
    "bad-jpeg-segment-length": "a segment's length is at least 2",
    "bad-jpeg-size": "the pictures have the stream's size",
    "bad-jpeg-skeleton-cut": "a skeleton is whole",
    "bad-jpeg-skeleton-size": "the skeletons have 1 to size bytes",
    "bad-jpeg-steps-cut": "a segment's fields and tables are whole",
    "bad-jpeg-two-frames": "there is one frame, of 8 bits",
    "bad-jpeg-wide": "a picture is not too wide",
    "bad-jpeg-widest": "a picture is not too wide",
    "bad-jpeg-words": "every word of a range code is read",
    "bad-lane-parent": "have no parent",
    "bad-lane-terms": "1 to 3 terms",
    "bad-leader-alone": "a leader models more than its own literals",
    "bad-leader-distance": "the distance is 1 to the offset",
    "bad-leader-other": "the distance names the leader",
    "bad-leader-short": "the leader has all the literals",
    "bad-leader-skipped": "skipped is at most 2^28",
    "bad-lesson-size": "the spans have at most 1024 units",
    "bad-likely": "likely is from 1 to 255",
    "bad-lines-break": "a break is at most texts",
    "bad-lines-escape": "an escape is at most texts",
    "bad-lines-list": "the texts take <= N / 4 + 16",
    "bad-lines-size": "lines make <= 2 * N + 256",
    "bad-lines-texts": "texts is 0 to 63",
    "bad-lines-width": "a line's width is at least 1",
    "bad-list-before-block": "a copy of the block's own starts before it",
    "bad-list-count": "there are at most C / 16 copies",
    "bad-list-empty-block": "a block that lists copies is not empty",
    "bad-list-gap": "a copy ends within the contents",
    "bad-list-long-copy": "a copy ends within the contents",
    "bad-list-no-history": "a block that copies from the history has history",
    "bad-list-no-reference": "a block that copies from a reference refers",
    "bad-list-no-words": "a range code is one or more words",
    "bad-list-own-start": "a copy of the block's own starts before it",
    "bad-list-payload": "payload size <= 2 * most + 2^20",
    "bad-list-short-copy": "a copy is at least 8 bytes",
    "bad-list-stored": "a stored payload is the literals",
    "bad-list-words": "every word of a coded list is read",
    "bad-match-order": "a matcher's order",
    "bad-missing-block": "the offsets follow on",
    "bad-modelled-few": "modelled is 0 or at least L",
    "bad-modelled-many": "modelled is within bounds",
    "bad-modelled-nothing": "nothing modelled is stored",
    "bad-nesting": "a node at depth 8 has no wrappers",
    "bad-no-end-mark": "truncated",
    "bad-no-lesson": "a primed stream has a dictionary",
    "bad-notes-length": "every word of the corrections is read",
    "bad-opened-before": "a copy lies within its area",
    "bad-opened-copy": "a copy lies within its area",
    "bad-opened-deflate-codes": "a stream's codes are complete",
    "bad-opened-deflate-distance": "a stream's distance symbols are at most 29",
    "bad-opened-deflate-header": "a stream has at most 286 and 30 codes",
    "bad-opened-deflate-match": "no match reaches before its stream",
    "bad-opened-deflate-runs": "a stream's runs end with its lengths",
    "bad-opened-deflate-stored": "a stream's stored length is confirmed",
    "bad-opened-deflate-symbol": "a stream's length symbols are at most 285",
    "bad-opened-deflate-type": "a stream has a block of type 3",
    "bad-opened-part": "a stream ends within its part",
    "bad-opened-size": "the streams read and make a bounded amount",
    "bad-opened-span": "a span lies within the reference",
    "bad-opened-start": "a stream starts beyond the opened reference",
    "bad-opened-step": "a stream's step is at least 1",
    "bad-opened-stream": "a stream ends within its part",
    "bad-padding": "the padding fits its bits",
    "bad-parcel-size": "extent is over 2 * C",
    "bad-payload-length": "the payload ends with its last stream",
    "bad-piece-lengths": "the pieces are the literals",
    "bad-pixel-symbols": "pixels are 0 and 1",
    "bad-plain-span-bytes": "a plain span's bytes are equal",
    "bad-plain-span-count": "there are at most size / 4096 plain spans",
    "bad-plain-span-end": "a plain span lies within both",
    "bad-plain-span-length": "a plain span is at least 4096 bytes",
    "bad-plain-span-skip": "a plain span lies within both",
    "bad-rate": "a rate's step",
    "bad-rebuilt-size": "the block's node has the block's size",
    "bad-reordered-blocks": "an archive starts at offset 0",
    "bad-repeat-distance": "a repeat copies from within the block",
    "bad-rows": "the rows are whole",
    "bad-run": "no such run",
    "bad-shelves": "the substreams are the nodes' own bytes",
    "bad-span": "a span lies within the reference",
    "bad-span-count": "at most 1024 spans",
    "bad-steps": "steps is at most 256 * N",
    "bad-stored-size": "a stored block has at most 65,535 bytes",
    "bad-strands": "1 to 4 strands",
    "bad-stream-number": "streams are numbered in order",
    "bad-table-bits": "table_bits is 14 to the block's",
    "bad-tar-blank-field": "a number fits its field",
    "bad-tar-bodies": "the last body ends the contents",
    "bad-tar-contents": "C is 1 to U",
    "bad-tar-cut": "the last entry ends where the entries do",
    "bad-tar-decimal": "an octal is 0 to 12 digits",
    "bad-tar-digits": "a number fits its field",
    "bad-tar-entries": "the entries are 1 to C bytes",
    "bad-tar-far-place": "an entry that has a place lies within the data",
    "bad-tar-field": "only an entry with a header changes a field",
    "bad-tar-inline": "the last entry ends where the entries do",
    "bad-tar-letter": "no other letter is allowed",
    "bad-tar-name": "the rest of a name is at most 100 bytes",
    "bad-tar-octal": "an octal is 0 to 12 digits",
    "bad-tar-place": "an entry stands at its place",
    "bad-tar-sets": "at most 1024 entries have no header",
    "bad-tar-short-bodies": "the bodies lie within the contents",
    "bad-tar-size": "the entries give U bytes",
    "bad-trailing-junk": "a block starts with the magic",
    "bad-truncated": "truncated",
    "bad-window": "the window is at most N",
    "bad-word-code": "a code is in the list of words",
    "bad-word-list": "no two words have the same code",
    "bad-wrapper-count": "at most 65,536 wrappers, and C / 16",
    "unsupported-fast-guess": "kind 33",
    "unsupported-best-guess": "kind 33",
    "unsupported-bulk": "model 2 with size class 61",
    "unsupported-classic-bulk": "model 1 with size class 1",
    "unsupported-coded-list": "flags 33",
    "unsupported-extras": "extras 1048576",
    "unsupported-feature": "feature 127",
    "unsupported-filter": "transform 7",
    "unsupported-flag": "flags 5",
    "unsupported-layer": "layer 255",
    "unsupported-level": "model 2 with parameter 3",
    "unsupported-model": "model 3",
    "unsupported-primed-guess": "kind 97",
    "unsupported-recipe": "kind 10",
    "unsupported-table-bits": f"model 2 with parameter {25 << 2}",
    "unsupported-version": "version 2",
}


def each_archive(prefix):
    paths = sorted(GOLDEN.glob(f"{prefix}-*.ctw"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def imported_names():
    for path in Path(reference_decoder.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def assert_listed(path, data):
    row = [path.stem, str(len(data)), hashlib.sha256(data).hexdigest()]
    assert "\t".join(row) in (GOLDEN / "contents.tsv").read_text("utf-8").splitlines()


@each_archive("good")
def test_a_good_archive_decodes_to_its_listed_contents(path):
    assert_listed(path, decode(path.read_bytes()))


@each_archive("referring")
def test_a_referring_archive_decodes_to_its_listed_contents(path):
    assert_listed(path, decode(path.read_bytes(), REFERENCE))


@each_archive("referring")
@pytest.mark.parametrize(
    "reference", [None, REFERENCE[:-1], REFERENCE[::-1]], ids=["none", "shorter", "same-length"]
)
def test_a_referring_archive_needs_its_own_reference(path, reference):
    with pytest.raises(WrongReference):
        decode(path.read_bytes(), reference)


@each_archive("opened")
def test_an_archive_that_opens_its_reference_decodes_to_its_listed_contents(path):
    assert_listed(path, decode(path.read_bytes(), PACKED))


@each_archive("bad")
def test_a_bad_archive_is_damaged(path):
    with pytest.raises(Damaged, match=re.escape(FAULTS[path.stem])):
        decode(path.read_bytes(), PACKED if "opened" in path.stem else REFERENCE)


@pytest.mark.parametrize("name", ["bad-span", "bad-copy"])
def test_a_bad_span_or_copy_is_found_without_the_reference(name):
    with pytest.raises(Damaged, match=re.escape(FAULTS[name])):
        decode((GOLDEN / f"{name}.ctw").read_bytes())


@each_archive("unsupported")
def test_an_archive_from_a_newer_writer_is_unsupported(path):
    with pytest.raises(Unsupported, match=re.escape(FAULTS[path.stem])):
        decode(path.read_bytes(), REFERENCE)


@pytest.mark.parametrize("file", [b"", b"\x89PNG", b"plain text"])
def test_a_file_without_the_magic_is_not_an_archive(file):
    with pytest.raises(NotAnArchive):
        decode(file)


def test_a_file_that_ends_within_the_magic_is_damaged():
    with pytest.raises(Damaged):
        decode(b"\x89CT")


def test_a_fresh_archive_decodes():
    data = PROSE[:1024]
    archive = ctwzip.compress(data)
    assert len(archive) < len(data), "a stored block would prove nothing"
    assert decode(archive) == data


def test_a_fresh_unwrapped_archive_decodes():
    data = gzip.compress(PROSE[:4096], mtime=0)
    archive = ctwzip.compress(data, level=1, unwrap=True)
    assert archive[6] >> 2, "a block with no size_class would prove nothing"
    assert decode(archive) == data


def test_a_fresh_archive_with_history_decodes():
    noise = Random(1).randbytes(6000)
    packed = gzip.compress(noise * 2, mtime=0)
    data = packed * 2 + noise + packed + noise
    archive = ctwzip.compress(data, level=1, unwrap=True, block_size=16384, history=1 << 20)
    assert len(archive) < 8000, "noise that is stored twice would prove nothing"
    assert decode(archive) == data


@pytest.mark.parametrize("form", [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_fresh_tar_decodes(form):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w", format=form) as tar:
        for name, body in {"a": PROSE[:20], "b" * 60 + "/" + "c" * 60: bytes(9), "d": b""}.items():
            member = tarfile.TarInfo(name)
            member.size = len(body)
            tar.addfile(member, io.BytesIO(body))
    archive = ctwzip.compress(file.getvalue(), level=1)
    header = read_header(io.BytesIO(archive[len(SIGNATURE) :]))
    assert read_prefix(header, archive[-header.body_size : -4])[0].tar
    assert decode(archive) == file.getvalue()


def test_a_fresh_archive_that_opens_its_reference_decodes():
    reference = gzip.compress(PROSE[:3000], mtime=0)
    archive = ctwzip.compress(PROSE[:2000], level=1, reference=reference)
    assert len(archive) < 300, "only copies from within the gzip make it so small"
    assert decode(archive, reference) == PROSE[:2000]


def test_a_fresh_archive_that_refers_to_a_directory_decodes(tmp_path):
    # The order depends on case, on the slash, and on composing the accent.
    for i, name in enumerate(["e\u0301", "f", "a/b", "a.b", "a0", "Z"]):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(PROSE[200 * i : 200 * (i + 1)])
    data = PROSE[1000:1600]
    archive = ctwzip.compress(data, reference=ctwzip.Reference(tmp_path))
    with pytest.raises(WrongReference):
        decode(archive)
    assert decode(archive, join_directory(tmp_path)) == data


def test_the_decoder_imports_only_numpy_and_the_standard_library():
    packages = {name.split(".")[0] for name in imported_names()}
    assert packages - sys.stdlib_module_names == {"numpy"}


def test_the_decoder_borrows_no_deflate():
    names = {name for name in imported_names() if name.startswith(("zlib", "gzip", "zipfile"))}
    assert names == {"zlib.crc32"}
