"""Scenarios on files whose contents are deflated."""

from collections.abc import Iterator

import numpy as np

from bench.figures import Figure, Setup, ratio
from bench.scaling import RUNS
from bench.tools import WAYS, best_of, ctwzip, round_trip, warm_up
from ctwzip.formats.parsing import FoundNode
from ctwzip.formats.scan import Scanner

_ROOM = 1 << 28
_PNM = {1: b"P5", 3: b"P6"}


def _plain(found: FoundNode) -> bytes:
    """The contents in the wrappers' places. An image is a PGM or a PPM, if it can be."""
    if found.image and found.image.geometry.pixel_bytes in _PNM:
        stride, size = found.image.geometry.stride, found.image.geometry.pixel_bytes
        header = b"%b %d %d 255\n" % (_PNM[size], stride // size, len(found.data) // stride)
        return header + found.data.tobytes()
    inner = [*(_plain(wrapper.inner) for wrapper in found.wrappers), b""]
    return b"".join(
        found.data[gap].tobytes() + each for gap, each in zip(found.gaps, inner, strict=True)
    )


def wrapped(setup: Setup) -> Iterator[Figure]:
    """The time for each wrapped file, against that for its contents given plain."""
    paths = setup.files_in("wrapped")
    warm_up(["default"])
    for path in paths:
        found = Scanner(_ROOM, overflows=False).run(np.fromfile(path, np.uint8), None)
        while path.suffix == ".png" and found.wrappers:
            found = found.wrappers[-1].inner
        rivals = (ctwzip("default"), path), (ctwzip("default", "--no-unwrap"), _plain(found))
        runs = [[round_trip(*rival) for rival in rivals] for _ in range(RUNS)]
        whole, plain = map(best_of, zip(*runs, strict=True))
        sizes = whole.compressed_size, plain.compressed_size
        yield ratio(f"{path.name}: size over its contents'", *sizes, "bytes")
        for way in WAYS:
            seconds = getattr(whole, way).seconds, getattr(plain, way).seconds
            yield ratio(f"{path.name}: {way} time over its contents'", *seconds, "s", at_most=1.5)
