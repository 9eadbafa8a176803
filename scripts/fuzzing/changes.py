"""Ways to spoil bytes, and to tally what comes of it."""

import random
import re


def mutate(rng: random.Random, data: bytes) -> bytes:
    changed = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        # Headers, recipes and trees lie near the start.
        at = rng.randint(0, min(len(changed), rng.choice([8, 64, len(changed)])))
        length = rng.choice([1, 1, 4, 40])
        elsewhere = rng.randint(0, len(changed))
        start, end, new = rng.choice(
            [
                (at, at + 1, bytes(byte ^ 1 << rng.randrange(8) for byte in changed[at : at + 1])),
                (at, at + length, rng.randbytes(length)),
                (at, at + length, rng.choice([b"\x00", b"\x7f", b"\x80", b"\xff"]) * length),
                (at, at + length, b""),
                (at, at, bytes(changed[elsewhere : elsewhere + length])),
                (elsewhere, len(changed), b""),
            ]
        )
        changed[start:end] = new
    return bytes(changed)


def overwrite(rng: random.Random, data: bytes) -> bytes:
    """Keep every length as it was, so that the payload is likely to get as far as a kernel."""
    start = rng.randrange(min(len(data), rng.choice([16, 100, len(data)])))
    length = min(len(data) - start, rng.choice([1, 1, 4, len(data)]))
    filling = rng.choice([rng.randbytes(length), rng.randbytes(1) * length, b"\xff" * length])
    return data[:start] + filling + data[start + length :]


def outcome_of(error: Exception) -> str:
    return re.sub(r"\b[\da-f]{32}\b|0x[\da-f]+|-?\d+", "N", str(error))
