"""Data of many kinds, made from seeds, and a look at the streams that an archive holds."""

import io
import itertools
import struct
from pathlib import Path
from random import Random

import numpy as np
from goldens import samples

from ctwzip.wire.header import read_headers, read_payload
from ctwzip.wire.method import Model
from ctwzip.wire.payload import Payload
from ctwzip.wire.prefix import read_prefix

REPOSITORY = Path(__file__).parents[1]
SAMPLES, SHARED = REPOSITORY / "corpora/samples", REPOSITORY.parent / "shared"
PROSE = (SAMPLES / "prose.txt").read_bytes()


def array(data):
    return np.frombuffer(data, np.uint8)


def noise(size, seed=0):
    return Random(seed).randbytes(size)


def words(size):
    return b" ".join(Random(0).choices(PROSE.split(), k=size // 4))[:size]


def wave(dtype, channels):
    time = np.arange(20_000)[:, None] / np.array([9, 17])[:channels]
    jitter = np.random.RandomState(0).normal(0, 30, time.shape)
    return (np.sin(time) * 3000 + jitter).astype(dtype).tobytes()


def table_of_records():
    rng = Random(0)
    rows = ((n, rng.randrange(1 << 16), rng.randrange(4), 7 * n // 5) for n in range(4000))
    return b"".join(struct.pack("<IHBI", *row) for row in rows)


def rings():
    rows, columns = np.indices((600, 800))
    return np.packbits(np.hypot(rows - 280, columns - 390) // 9 % 3 == 0).tobytes()


def program():
    rng, pieces = Random(0), samples.machine_code()
    return b"".join(pieces[start : start + 40] for start in rng.choices(range(400), k=500))


def book(size, letters="etaoinshrdlucmfw"):
    """Sentences whose words follow Zipf's law, and depend a little on the word before."""
    rng = Random(0)
    spellings = ["".join(rng.choices(letters, k=rng.randint(2, 9))) for _ in range(3000)]
    weights = list(itertools.accumulate(1 / rank for rank in range(1, 3001)))
    ranks = rng.choices(range(3000), cum_weights=weights, k=size // 5)
    for at in range(1, len(ranks), 3):
        ranks[at] = ranks[at - 1] // 2
    lines = (" ".join(spellings[r] for r in ranks[at : at + 9]) for at in range(0, len(ranks), 9))
    return "".join(f"{line.capitalize()}.\n" for line in lines).encode()[:size]


def _reads(count):
    rng = Random(0)
    genome = "".join(rng.choices("ACGT", k=20_000))
    for start in sorted(rng.choices(range(19_900), k=count)):
        quality = "".join(rng.choices("FFFFFF:,", k=100))
        yield f"run7:{rng.randrange(30_000)}", start, genome[start : start + 100], quality


def fastq(count):
    return "".join(f"@{name}\n{bases}\n+\n{q}\n" for name, _, bases, q in _reads(count)).encode()


def sam(count):
    line = "{}\t0\tchr1\t{}\t60\t100M\t*\t0\t0\t{}\t{}\tNM:i:0\n"
    return "".join(line.format(*read) for read in _reads(count)).encode()


def readings(count):
    """A table whose second column repeats what its first did two lines before."""
    numbers = Random(0).choices(range(10**6), k=count + 2)
    return b"".join(b"%06d,%06d\n" % pair for pair in zip(numbers[2:], numbers, strict=False))


def photograph(height, width, channels, dtype="u1"):
    """Smooth, with grain. Its upper half uses only the values of letters."""
    rows, columns, colours = np.indices((height, width, channels))
    field = np.random.RandomState(0).normal(0, 1, (height, width, 1)).cumsum(0).cumsum(1)
    waves = 30 * np.sin(columns / 17 + colours) * np.cos(rows / 23) + 12 * field / field.std()
    grain = np.random.RandomState(1).normal(0, 1.5, waves.shape)
    values = np.where(rows < height // 2, np.clip(95 + waves, 40, 120), 60 + 3 * waves) + grain
    return (np.clip(values, 0, 255) * (1 if dtype == "u1" else 30)).astype(dtype).tobytes()


def drawing(height, width):
    """A few flat colours."""
    palette = np.random.RandomState(0).randint(0, 256, (5, 3), np.uint8)
    rows, columns = np.indices((height, width))
    return palette[(np.hypot(rows - 80, columns - 90) // 7 % 5).astype(int)].tobytes()


def streams_of(archive):
    source, streams = io.BytesIO(archive), []
    for header in read_headers(source):
        prefix, packed = read_prefix(header, read_payload(source, header))
        if header.method.model == Model.FOREST:
            streams += Payload.read(
                packed, prefix.literals, header.method, prefix.has_dictionary
            ).streams
    return streams
