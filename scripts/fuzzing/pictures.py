"""JPEG pictures that are spoiled, and skeletons and coefficients that are."""

import functools
import random

import numpy as np
from jpegs import odd_picture

from ctwzip.errors import DamagedError
from ctwzip.formats.jpeg import parse
from ctwzip.formats.jpeg.find import find_pictures
from ctwzip.formats.jpeg.rebuild import rebuild
from ctwzip.runtime.progress import ignore_progress
from fuzzing.changes import mutate, outcome_of, overwrite

_sample = functools.cache(odd_picture)


def _spoiled(rng: random.Random, data: bytes) -> bytes:
    """Anywhere, or just after a marker."""
    at = rng.choice([0, max(data.find(b"\xff", rng.randrange(len(data))), 0)])
    return data[:at] + rng.choice([mutate, overwrite])(rng, data[at:])


def picture_case(rng: random.Random) -> str:
    """What has been proved comes back, and nothing else does harm."""
    file, outcome = _sample(rng.randrange(60)), "not found"
    data = np.frombuffer(_spoiled(rng, file) if rng.random() < 0.7 else file, np.uint8)
    for found in find_pictures(data):
        try:
            skeleton, size = parse.skeleton_of(data[found.start : found.end])
        except DamagedError as error:
            return outcome_of(error)
        own = data[found.start :][:size]
        coded = parse.encode([own], ignore_progress)
        assert _rebuilt(skeleton, coded, size) == own.tobytes()
        try:
            if rng.random() < 0.6:
                _rebuilt(_spoiled(rng, skeleton), coded, size)
            else:
                _rebuilt(skeleton, overwrite(rng, coded), size)
            outcome = "decoded"
        except DamagedError as error:
            outcome = f"in an archive, {outcome_of(error)}"
    return outcome


def _rebuilt(skeleton: bytes, coded: bytes, size: int) -> bytes:
    return rebuild(np.frombuffer(skeleton, np.uint8), coded, size, ignore_progress).tobytes()
