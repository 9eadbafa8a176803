"""Scenarios on particular kinds of data: easy, small, mixed, images and sound."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from random import Random

from bench.figures import Figure, Setup, ratio
from bench.process import BenchmarkError, measure
from bench.scaling import mixed_tar
from bench.tables import KB, MB
from bench.tools import (
    ARCHIVE,
    SAMPLES,
    TOOLS,
    WAYS,
    RoundTrip,
    compressed_size,
    ctwzip,
    round_trip,
    warm_up,
    workspace,
)

EASY_SIZE = 100 * MB
TEXT_SIZE = 2 * MB
SMALL_SAMPLES = ("prose.txt", "server.log", "table.csv", "events.json")
_JPEG_XL = "cjxl -d 0 -e 7 {} {}"
SPECIALISTS = {".pgm": _JPEG_XL, ".ppm": _JPEG_XL, ".png": _JPEG_XL, ".wav": "flac -8 {} -o {}"}


def text_speeds_of(level: str, text: bytes) -> dict[str, float]:
    """MB/s each way. Start-up is taken off, or a short text would flatter the easy data."""
    whole, start = (round_trip(ctwzip(level), data) for data in (text, text[:KB]))
    seconds = {way: getattr(whole, way).seconds - getattr(start, way).seconds for way in WAYS}
    if min(seconds.values()) <= 0:
        raise BenchmarkError("the text is too short to time: raise --scale")
    return {way: len(text) / MB / seconds[way] for way in WAYS}


def _easy_figures(name: str, trip: RoundTrip, text_speeds: dict[str, float]) -> Iterator[Figure]:
    for way in WAYS:
        speeds = trip.size / MB / getattr(trip, way).seconds, text_speeds[way]
        yield ratio(f"{name}: {way} speed over text", *speeds, "MB/s", at_least=20)


def easy(setup: Setup) -> Iterator[Figure]:
    """100 MB each of random bytes, the same deflated, and zeros, against the speed on text."""
    text, size = setup.text(setup.scaled(TEXT_SIZE)), setup.scaled(EASY_SIZE)
    noise = Random(0).randbytes(size)
    incompressible = {"random": noise, "deflated noise": zlib.compress(noise, 1)[:size]}
    warm_up(setup.levels)
    for level in setup.levels:
        tool = ctwzip(level)
        text_speeds = text_speeds_of(level, text)
        for kind, data in incompressible.items():
            trip = round_trip(tool, data)
            yield from _easy_figures(f"{level}, {kind}", trip, text_speeds)
            growth = trip.compressed_size - size
            basis = f"{growth:+,} bytes on {size:,}"
            yield Figure(f"{level}, {kind}: growth, %", 100 * growth / size, basis, at_most=0.01)
        trip = round_trip(tool, bytes(size))
        yield from _easy_figures(f"{level}, zeros", trip, text_speeds)
        basis = f"{size:,} bytes"
        yield Figure(f"{level}, zeros: bytes", trip.compressed_size, basis, at_most=2 * KB)


def repeat(setup: Setup) -> Iterator[Figure]:
    """What the second copy of 1 MB costs, for random bytes and for text."""
    size = setup.scaled(MB)
    warm_up(setup.levels)
    for level in setup.levels:
        tool = ctwzip(level)
        for kind, data in (("random", Random(0).randbytes(size)), ("text", setup.text(size))):
            once, twice = round_trip(tool, data), round_trip(tool, data * 2)
            extra = twice.compressed_size - once.compressed_size
            basis = f"{once.compressed_size:,} bytes for the first"
            yield Figure(f"{level}, {kind}: bytes for the second copy", extra, basis, at_most=KB)
            seconds = twice.compress.seconds, once.compress.seconds
            yield ratio(f"{level}, {kind}: time to compress two copies over one", *seconds, "s")


def small(setup: Setup) -> Iterator[Figure]:
    """1 KB texts against xz and gzip."""
    for sample in SMALL_SAMPLES:
        text = (SAMPLES / sample).read_bytes()[:KB]
        peer = min(compressed_size(TOOLS[name], text) for name in ("xz-9e", "gzip-9"))
        for level in setup.levels:
            size = round_trip(ctwzip(level), text).compressed_size
            name = f"{level}, 1 KB of {sample}: size over the smaller of xz-9e and gzip-9"
            yield ratio(name, size, peer, "bytes", **{"at_most": 1} if level == "default" else {})


def tar(setup: Setup) -> Iterator[Figure]:
    """A tar of mixed files against its members compressed singly."""
    packed = mixed_tar(replace(setup, scale=1))
    for level in setup.levels:
        together = round_trip(ctwzip(level), packed).compressed_size
        singly = sum(compressed_size(ctwzip(level), member) for member in setup.files_in("mixed"))
        name = f"{level}: tar of mixed over the sum of its members"
        yield ratio(name, together, singly, "bytes", at_most=1.03)


def specialists(setup: Setup) -> Iterator[Figure]:
    """Images against JPEG XL, and sound against FLAC."""
    for path in (*setup.files_in("everyday"), *setup.files_in("wrapped")):
        if command := SPECIALISTS.get(path.suffix):
            with workspace(b"") as folder:
                # They tell an input's format by its suffix.
                (folder / f"input{path.suffix}").symlink_to(path)
                measure(command.format(f"input{path.suffix}", ARCHIVE).split(), cwd=folder)
                peer = (folder / ARCHIVE).stat().st_size
            name = f"{path.name}: size over {command.partition(' {')[0]}"
            yield ratio(name, compressed_size(ctwzip("default"), path), peer, "bytes")
