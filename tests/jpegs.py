"""JPEG files made for tests: by Pillow, or in any odd form by the slow decoder's own writer."""

import io
import struct
from itertools import product
from random import Random

import numpy as np
from reference_decoder.cursor import Cursor
from reference_decoder.jpeg.scans import ScanData
from reference_decoder.jpeg.skeleton import Picture

SOI, EOI = b"\xff\xd8", b"\xff\xd9"
# Every symbol has a code, and the short ones are those of small numbers.
SYMBOLS = bytes(sorted(range(256), key=lambda symbol: symbol % 16 + symbol // 16))
HUFFMAN = bytes([0, 0, 4, 2, 4, 4, 4, 8, 0, 0, 30, 0, 0, 0, 100, 100]) + SYMBOLS


def scene(width, height, seed=0, noise=6):
    """Waves, edges and grain, in colour."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:height, :width, :3][:2]
    pixels = 128 + rng.normal(0, noise, (height, width, 1)) + 0 * x
    for across, down, phase in rng.uniform(-0.2, 0.2, (5, 3)):
        wave = np.sin(across * x + down * y + 30 * phase)
        pixels += rng.uniform(5, 30, 3) * (wave if phase > 0 else np.sign(wave))
    return pixels.clip(0, 255).astype(np.uint8)


def photograph(width=160, height=120, seed=0, mode="RGB", noise=6, **options):
    from PIL import Image

    file, image = io.BytesIO(), Image.fromarray(scene(width, height, seed, noise))
    image.convert(mode).save(file, "JPEG", **{"quality": 90, **options})
    return file.getvalue()


def segment(marker, payload):
    return bytes([0xFF, marker]) + struct.pack(">H", len(payload) + 2) + payload


def frame(width, height, sampling=(0x11,), marker=0xC0):
    planes = b"".join(bytes([p + 1, pair, min(p, 1)]) for p, pair in enumerate(sampling))
    return segment(marker, struct.pack(">BHHB", 8, height, width, len(sampling)) + planes)


def scan(planes=(0,), first=0, last=63, high=0, low=0):
    listed = b"".join(bytes([p + 1, 0]) for p in planes)
    return segment(0xDA, bytes([len(planes), *listed, first, last, 16 * high + low]))


TABLES = segment(0xDB, bytes([0, *range(2, 66), 0x11]) + struct.pack(">64H", *range(0, 320, 5)))
TABLES += segment(0xC4, b"\0" + HUFFMAN + b"\x10" + HUFFMAN)


def progression(planes):
    """Two bands and three bits."""
    every = range(planes)
    return [
        scan(every, 0, 0, 0, 1),
        *(scan([p], first, last, 0, 2) for p in every for first, last in [(1, 5), (6, 63)]),
        *(scan([p], 1, 63, 2, 1) for p in every),
        scan(every, 0, 0, 1, 0),
        *(scan([p], 1, 63, 1, 0) for p in every),
    ]


def written(segments, block_at, paddings=b"", odd_runs=b"", tail=b""):
    """The picture, with `block_at(plane, y, x)` for its coefficients."""
    fields = b"\xff\xff\xff\x7f\0\0\0"  # So large a size passes every limit.
    marked = [each + fields * each.lstrip(b"\xff").startswith(b"\xda") for each in segments]
    picture = Picture(Cursor(b"".join(marked) + EOI))
    for p, plane in enumerate(picture.planes):
        places = product(range(picture.down * plane.V), range(picture.across * plane.H))
        plane.blocks = {(y, x): block_at(p, y, x) for y, x in places}
    for each in picture.scans:
        each.paddings, each.odd_runs = paddings, odd_runs
    parts = (x if isinstance(x, bytes) else ScanData(picture, x).data + tail for x in picture.parts)
    return SOI + b"".join(parts)


def random_blocks(rng, scale=12.0, blank=0.3):
    def block_at(plane, y, x):
        length = 1 if rng.random() < blank else rng.choice([6, 6, 20, 64])
        numbers = [round(rng.gauss(0, scale / (1 + k / 3 + plane))) for k in range(length)]
        numbers[0] += 9 * x - 5 * y
        return [max(-4095, min(number, 4095)) for number in numbers] + [0] * (64 - length)

    return block_at


def odd_picture(seed, most=40):
    """With its sampling, scans, restarts, padding, runs and tails all left to chance."""
    rng = Random(seed)
    sampling = rng.choices([0x11, 0x11, 0x21, 0x22, 0x12, 0x31, 0x14], k=rng.randint(1, 4))
    every, is_progressive = range(len(sampling)), rng.random() < 0.6
    size = rng.randint(1, most), rng.randint(1, most)
    scans = rng.choice([[scan(every)], [scan([p]) for p in every]])
    segments = [TABLES, frame(*size, sampling, 0xC2 if is_progressive else rng.choice(b"\xc0\xc1"))]
    for each in progression(len(sampling)) if is_progressive else scans:
        restarts = segment(0xDD, struct.pack(">H", rng.choice([0, 1, 3, 7])))
        segments += rng.choice([[], [], [restarts], [segment(0xFE, b"\xff\xda!")]])
        segments.append(b"\xff" * rng.choice([0, 0, 2]) + each)
    paddings = rng.choice([b"", b"\1" * 99, rng.randbytes(9)])
    odd_runs = rng.choice([b"", b"\xff" * 99, rng.randbytes(9)])
    blocks = random_blocks(rng, rng.choice([2, 12, 12, 3000]))
    return written(segments, blocks, paddings, odd_runs, rng.choice([b"", b"", b"\0\7"]))
