"""Streams of JPEG pictures. They are small, so that the slow decoder is quick."""

from collections.abc import Iterator
from random import Random

import numpy as np
from jpegs import (
    EOI,
    TABLES,
    frame,
    odd_picture,
    progression,
    random_blocks,
    scan,
    segment,
    written,
)

from ctwzip.fields import pack_varints
from ctwzip.formats.jpeg import parse
from ctwzip.formats.jpeg.find import find_pictures
from ctwzip.runtime.progress import ignore_progress
from goldens.building import compressed, forest_block

PLAIN = [TABLES, frame(24, 16, [0x22, 0x11, 0x11]), scan([0, 1, 2])]


def taken_apart(*files: bytes) -> tuple[bytes, bytes, bytes]:
    """The pictures' bytes, their skeletons and their coded coefficients."""
    pictures, skeletons = [], b""
    for data in (np.frombuffer(file, np.uint8) for file in files):
        data = data[next(find_pictures(data)).start :]
        skeleton, length = parse.skeleton_of(data)
        pictures, skeletons = [*pictures, data[:length]], skeletons + skeleton
    return b"".join(map(bytes, pictures)), skeletons, parse.encode(pictures, ignore_progress)


def block_of(
    data: bytes, skeletons: bytes, coded: bytes, kind: bytes = b"\0"
) -> tuple[bytes, bytes]:
    """A payload may not be longer than its block, so the block starts with a repeat."""
    body, zeros = pack_varints(len(skeletons)) + kind + skeletons + coded, 8192
    head = pack_varints(1, 1, zeros, 1, 2, 0, 1, 1, len(data), 0, 0, 11, len(body))
    return forest_block(head + body, data := bytes(1 + zeros) + data), data


def with_restarts() -> Iterator[bytes]:
    """Over eight intervals, so that the markers wrap. Every kind of padding, and runs cut short."""
    baseline = [TABLES, segment(0xDD, b"\0\1"), frame(88, 8, [0x11, 0x11]), scan([0, 1])]
    yield written(baseline, random_blocks(Random(3)), paddings=bytes([0, 1, 2, 23, 87, 0, 1]))
    *early, last = progression(1)
    progressive = [TABLES, frame(56, 16, marker=0xC2), segment(0xDD, b"\0\3"), *early]
    progressive += [segment(0xDD, b"\0\0"), last]
    yield written(progressive, random_blocks(Random(4), blank=0.7), odd_runs=b"\x12")


def good() -> Iterator[tuple[str, tuple[bytes, bytes]]]:
    rng = Random(0)
    colour = [TABLES, frame(72, 40, [0x22, 0x11, 0x11], 0xC2), *progression(3)]
    yield "good-jpeg", compressed(written(colour, random_blocks(rng, 30, blank=0.1)))
    odd = [odd_picture(seed, 12) for seed in range(6)]
    cut = written(PLAIN, random_blocks(rng, 3000))[:-3]
    yield "good-jpeg-odd", block_of(*taken_apart(*odd, cut))

    dense = [[rng.choice([4, 5, -6, 7]) for _ in range(64)]] * 150
    refined = [TABLES, frame(1200, 8, marker=0xC2), scan([0], 0, 0)]
    refined += [scan([0], 1, 63, 0, 2), scan([0], 1, 63, 2, 1)]
    file = written(refined, lambda p, y, x: dense[x][: 64 if x < 17 else 1] + [0] * 63 * (x >= 17))
    yield "good-jpeg-waiting-bits", block_of(*taken_apart(file))

    yield "good-jpeg-restarts", block_of(*taken_apart(*with_restarts()))
    # Guides of every ratio, and a fourth plane, whose second guide is not the first plane.
    samplings = [0x41, 0x21, 0x11, 0x11], [0x13, 0x11], [0x34, 0x11, 0x22]
    frames = ([TABLES, frame(30, 17, each), scan(range(len(each)))] for each in samplings)
    guided = (written(segments, random_blocks(Random(2), blank=0.1)) for segments in frames)
    yield "good-jpeg-guides", block_of(*taken_apart(*guided))

    def sparse(plane: int, y: int, x: int) -> list[int]:
        return [x // 9 - y, (x + y) % 31 == 0] + [0] * 62

    strips = [TABLES, frame(1600, 1600, [0x21, 0x11], 0xC2), *progression(2)]
    yield "long-jpeg-strips", compressed(written(strips, sparse)[:-2] + b"." * 9 + EOI)


def beyond_limits() -> Iterator[tuple[str, bytes]]:
    def outlined(*segments: bytes, scan_size: int = 1) -> bytes:
        """With no coefficients, as its skeleton is refused first."""
        fields = pack_varints(scan_size, 0, 0, 0)
        skeleton = b"".join(each + fields * (each[1] == 0xDA) for each in segments) + EOI
        return block_of(bytes(len(skeleton) + scan_size), skeleton, bytes(4))[0]

    yield "bad-jpeg-wide", outlined(frame(8 * 2051, 8), scan(), scan_size=257)
    widest = frame(65535, 8, [0x12, 0x11, 0x11, 0x11])
    yield "bad-jpeg-widest", outlined(widest, scan(), scan_size=5 << 20)
    yield "bad-jpeg-scan-first", outlined(scan(), frame(8, 8))
    yield "bad-jpeg-precision", outlined(frame(8, 8).replace(b"\x0b\x08", b"\x0b\x0c"), scan())
    yield "bad-jpeg-height", outlined(frame(8, 0), scan())
    yield "bad-jpeg-fill", outlined(b"\xff" * 256 + frame(8, 8), scan())
    for name, table in {
        "steps-cut": segment(0xDB, bytes(64)),
        "huffman-cut": segment(0xC4, bytes([0, 1, *bytes(15)])),
        "huffman-symbols": segment(0xC4, bytes([*bytes(15), 2, 255, *bytes(257)])),
    }.items():
        yield f"bad-jpeg-{name}", outlined(table, frame(8, 8), scan())
    for name, scans in {
        "scans": [scan([n % 2], 1 + n // 2, 1 + n // 2) for n in range(101)],
        "scan-empty": [scan([], 0, 0)],
        "band-planes": [scan([0, 1], 1, 5)],
        "band-order": [scan([0], 5, 4)],
        "band-end": [scan([0], 1, 64)],
        "bits-step": [scan([0], 0, 0, 0, 2), scan([0], 0, 0, 2, 0)],
        "bits-first": [scan([0], 0, 0, 1, 0)],
        "bits-skipped": [scan([0], 0, 0, 0, 2), scan([0], 0, 0, 1, 0)],
    }.items():
        yield f"bad-jpeg-{name}", outlined(frame(8, 8, [0x11, 0x11], 0xC2), *scans)

    one_code = segment(0xC4, bytes([0, 1, *bytes(16)]))
    tiny = written([one_code, frame(256, 8, marker=0xC2), scan([0], 0, 0)], lambda *_: [0] * 64)
    yield "bad-jpeg-pictures", block_of(*taken_apart(*[tiny] * 81))[0]

    data, skeleton, coded = taken_apart(written(PLAIN, random_blocks(Random(1), 3000, blank=0)))
    head = skeleton[: skeleton.index(PLAIN[2]) + len(PLAIN[2])]
    size = len(data) - len(head) - len(EOI)
    shortened = head + pack_varints(size - 513, 0, 0, 0) + EOI
    yield "bad-jpeg-scan-surplus", block_of(data[513:], shortened, coded)[0]


def refused() -> Iterator[tuple[str, bytes]]:
    yield from beyond_limits()
    data, skeleton, coded = taken_apart(written(PLAIN, random_blocks(Random(1))))

    def with_frame(new: bytes, more: int = 0) -> bytes:
        return block_of(data + bytes(more), skeleton.replace(PLAIN[1], new), coded)[0]

    yield "bad-jpeg-frame", with_frame(frame(65535, 65535, [0x22, 0x11, 0x11]))
    yield "bad-jpeg-sampling", with_frame(frame(24, 16, [0x52, 0x11, 0x11]))
    yield "bad-jpeg-marker", with_frame(segment(0xC9, PLAIN[1][4:]))
    yield "bad-jpeg-size", with_frame(PLAIN[1], more=1)
    no_codes = segment(0xC4, bytes(17))
    yield "bad-jpeg-code", with_frame(PLAIN[1] + no_codes, more=len(no_codes))
    yield "bad-jpeg-words", block_of(data, skeleton, coded + bytes(8))[0]
    yield "bad-jpeg-nesting", block_of(data, skeleton, coded, kind=b"\x0b\1")[0]

    def with_scan(*new: bytes, marker: int = 0xC0) -> bytes:
        """Each but the last is said to have one byte of data."""
        changed = skeleton.replace(PLAIN[2], b"\1\0\0\0".join(new))
        changed = changed.replace(PLAIN[1], segment(marker, PLAIN[1][4:]))
        return block_of(data + bytes(100), changed, coded)[0]

    yield "bad-jpeg-segment", with_frame(b"!" + PLAIN[1], more=1)
    yield "bad-jpeg-segment-length", with_frame(b"\xff\xfe\0\1" + PLAIN[1], more=4)
    yield "bad-jpeg-two-frames", with_frame(PLAIN[1] * 2, more=len(PLAIN[1]))
    yield "bad-jpeg-planes", with_frame(frame(24, 16, [0x11] * 5), more=6)
    yield "bad-jpeg-frame-length", with_frame(segment(0xC0, PLAIN[1][4:] + b"!"), more=1)
    too_many = segment(0xC4, bytes([1, 3, *bytes(15), 0, 1, 2]))
    yield "bad-jpeg-huffman", with_frame(PLAIN[1] + too_many, more=len(too_many))
    yield "bad-jpeg-scan-length", with_scan(segment(0xDA, PLAIN[2][4:] + b"!"))
    yield "bad-jpeg-scan-plane", with_scan(scan([0, 1, 3]))
    yield "bad-jpeg-scan-twice", with_scan(scan([0]), PLAIN[2])
    yield "bad-jpeg-band", with_scan(scan([0], 0, 5), marker=0xC2)
    yield "bad-jpeg-bits", with_scan(scan([0], 0, 0, 0, 14), marker=0xC2)
    no_scan = skeleton[: skeleton.index(PLAIN[2])] + EOI
    yield "bad-jpeg-no-scan", block_of(data, no_scan, coded)[0]
    yield "bad-jpeg-skeleton-size", block_of(data[: len(skeleton) - 1], skeleton, coded)[0]
    yield "bad-jpeg-excess", block_of(data[1:], skeleton, coded)[0]
    yield "bad-jpeg-skeleton-cut", block_of(data, skeleton[: -len(EOI) - 1], coded)[0]
    yield "bad-jpeg-few-words", block_of(data, skeleton, coded[:-12])[0]
    yield "bad-jpeg-half-word", block_of(data, skeleton, coded + bytes(2))[0]
    yield "bad-jpeg-primed", block_of(data, skeleton, coded, kind=b"\x41\0\1\1")[0]
    # Each seed is one whose noise breaks that rule first.
    for name, seed in {"count": 0, "scan-size": 5, "coefficient": 20, "remaining": 100}.items():
        noise = coded[:8] + Random(seed).randbytes(400)
        yield f"bad-jpeg-{name}", block_of(data, skeleton, noise)[0]
