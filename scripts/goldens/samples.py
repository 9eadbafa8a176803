"""Short data of every kind, of our own making."""

import struct
from pathlib import Path
from random import Random

import numpy as np
from wrappings import deflated

SAMPLES = Path(__file__).parents[2] / "corpora" / "samples"
PACKED = Path(__file__).parents[2] / "tests" / "golden" / "reference.bin"
TEXT = b"".join(b"Row %d of the table has %d entries.\n" % (n, n * n) for n in range(4))
SHORT = 480  # bytes of data in most archives; the slow decoder takes a few seconds for 1 KB


def sample(name: str, size: int = SHORT) -> bytes:
    return (SAMPLES / name).read_bytes()[:size]


def machine_code() -> bytes:
    """Instructions of every form that the x86 reader tells apart, with near and far addresses."""
    forms = (
        "55", "4889e5", "8b45fc", "8b0424", "8b042510000000", "8b8c2400010000", "83c408", "c20800",
        "81c400010000", "0f8410000000", "0fb6c0", "660f70c01b", "7405", "b801000000", "c3",
        "e8f0ffffff", "e820000000", "e912345678", "488d05e0ffffff", "4c8b0d00200000",
    )  # fmt: skip
    return bytes.fromhex("".join(Random(1).choices(forms, k=120)))


def arm64_code(count: int) -> bytes:
    """Instructions of every class that the ARM64 transform and reader tell apart."""
    rng, words = Random(3), []
    for n in range(count):
        rd, rn, near = rng.randrange(4), rng.choice((1, 19, 31)), rng.randrange(-2, 5) * 16 - n % 16
        page, fields = rng.choice((-3, 90, 91)) - n // 1024, rng.randrange(6) << 10 | rn << 5 | rd
        forms = (
            *(top | fields for top in (0xF9400000, 0xF9000000, 0x91000000, 0xAA130000)),
            0x52800000 | rng.randrange(9) << 5 | rd,
            0x94000000 | rng.choice((-40, 7, 5000)) - n & 0x3FFFFFF,
            0x90000000 | (page & 3) << 29 | (page >> 2 & 0x7FFFF) << 5 | rd,
            0x14000000 | near & 0x3FFFFFF,
            rng.choice((0x54000000, 0xB4000000, 0x37000000)) | (near & 0x7FFFF) << 5 | rd,
            0xD65F03C0,
        )
        words.append(rng.choice(forms))
    return struct.pack(f"<{count}I", *words)


def kerned(text: bytes) -> bytes:
    """As a PDF shows it: moves in place of the spaces, and kerning after some letters."""
    lines = []
    for number, line in enumerate(text.splitlines()):
        for letter, kern in (b"e", b"28"), (b"r", b"-1.87468000000001"), (b"t", b"-3.46"):
            line = line.replace(letter, b"%b)%b(" % (letter, kern))
        lines.append(b"[(%b)]TJ 0 -12 Td\n" % line.replace(b" ", b")-%d(" % (333 + number % 7)))
    return b"".join(lines)


def records() -> bytes:
    names = (b"\x03ash", b"\x03elm", b"\x03oak")
    return b"".join(struct.pack("<IH4s", 1000 + n, n * n, names[n % 3]) for n in range(SHORT // 10))


def bitmap() -> bytes:
    rows, columns = np.indices((24, 48))
    return np.packbits(((rows - 12) ** 2 + (columns - 24) ** 2) // 40 % 3 == 0).tobytes()


def triangle_waves(dtype: str, channels: int) -> bytes:
    rng = Random(2)
    values = [abs(n * 700 % 24000 - 12000) - 6000 + rng.randrange(9) for n in range(SHORT // 2)]
    return (np.array(values) // np.resize([1, -3][:channels], len(values))).astype(dtype).tobytes()


def picture(rows: int, width: int, channels: int, dtype: str) -> bytes:
    """A slope with grain, an edge, and corners at both ends of the range."""
    y, x, colour = np.indices((rows, width, channels))
    grain = np.array(Random(7).choices(range(5), k=y.size)).reshape(y.shape)
    values = np.clip(23 * x + 9 * y + 30 * colour + grain + 90 * (x > y + 3) - 40, 0, 255)
    return (values * (1 if dtype == "u1" else 257)).astype(dtype).tobytes()


def reference_text() -> bytes:
    """A unit and a little more, so that a dictionary can be short."""
    return (sample("prose.txt", 4096).ljust(4096) + sample("server.log", 600))[: 4096 + 600]


def packed_reference() -> bytes:
    """Three deflate streams. The first holds another, and the last one that makes too much."""

    def raw(data: bytes, level: int = 6) -> bytes:
        return deflated(data, level, -15)

    noise, letters = Random(1).randbytes(20), bytes(Random(2).choices(b"abcd", k=150))
    return b"\xff" + raw(noise + raw(TEXT), 0) + raw(letters) + raw(raw(bytes(1_200_000)))
