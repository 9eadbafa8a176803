"""The start of a payload gives the start of its block, and nothing that never existed."""

import pytest
from forgery import decode_payload, encode_payload
from goldens.samples import arm64_code
from specimens import book, noise, photograph, program, rings, wave, words

from ctwzip.models.forest.levels import Level
from ctwzip.wire.method import Method, Model

DEFAULT = Method(Model.FOREST, Level.DEFAULT)


FAST = Method(Model.FOREST, Level.FAST)
CASES = {
    "classic": (Method(Model.CLASSIC, 12), lambda: words(6000)),
    "prose": (FAST, lambda: words(9000)),
    "utf-16": (FAST, lambda: book(9000, "оеаинтсрвл").decode(errors="ignore").encode("utf-16")),
    "x86": (FAST, program),
    "arm64": (FAST, lambda: arm64_code(2048)),
    "stereo": (FAST, lambda: wave("<i2", 2)[:30_000]),
    "bitmap": (FAST, rings),
    "photograph": (FAST, lambda: b"P5 100 99 65535\n" + photograph(99, 100, 1, ">u2")),
    "repeats": (FAST, lambda: words(6000) + bytes(9000) + words(6000) + book(3000)),
    "streams": (FAST, lambda: book(32_768) + noise(65_536) + words(3000) + noise(40_000, 1)),
}


@pytest.mark.parametrize("name", CASES)
def test_every_cut_gives_a_true_start(name):
    method, make = CASES[name]
    data = make()
    encoded = encode_payload(method, data)
    size = len(encoded.payload)
    lengths = []
    for cut in [*range(0, 70, 3), *range(70, size, size // 7), size - 1, size]:
        if encoded.method.lists_copies and cut < 20:  # Recovery gives up on a list that is cut.
            continue
        start = decode_payload(encoded.method, encoded.payload[:cut], len(data), is_whole=False)
        assert data.startswith(start)
        lengths.append(len(start))
    assert lengths == sorted(lengths)
    assert lengths[-2] > 0.9 * len(data)
