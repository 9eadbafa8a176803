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

    def sparse(plane: int, y: int, x: int) -> list[int]:
        return [x // 9 - y, (x + y) % 31 == 0] + [0] * 62

    strips = [TABLES, frame(1600, 1600, [0x21, 0x11], 0xC2), *progression(2)]
    yield "long-jpeg-strips", compressed(written(strips, sparse)[:-2] + b"." * 9 + EOI)


def refused() -> Iterator[tuple[str, bytes]]:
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
