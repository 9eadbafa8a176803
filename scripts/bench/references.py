"""Scenarios on compressing against a reference."""

import gzip
import sys
from collections.abc import Iterator
from pathlib import Path
from random import Random

from bench.figures import Figure, Setup, ratio
from bench.kinds import TEXT_SIZE, text_speeds_of
from bench.process import BenchmarkError, measure
from bench.tables import KB, MB
from bench.tools import (
    ARCHIVE,
    CTWZIP,
    INPUT,
    WAYS,
    Tool,
    compressed_size,
    ctwzip,
    round_trip,
    warm_up,
    workspace,
)

LARGE_SIZE, EDITS, LONGEST_EDIT = 100 * MB, 100, 40
RUNS = 3


def given(reference: Path, level: str = "default") -> Tool:
    tool, option = ctwzip(level), ("--ref", str(reference))
    return Tool(tool.name, (*tool.compress, *option), (*tool.decompress, *option))


def _zstd(option: str) -> Tool:
    return Tool("zstd", ("zstd", "-19", "-qc", *option.split(), INPUT), ("false", ARCHIVE))


def family(setup: Setup) -> Iterator[Figure]:
    """Every second small file, each on its own, given the others."""
    files = setup.files_in("small")
    known, wanted = b"".join(path.read_bytes() for path in files[::2]), files[1::2]
    with workspace(known) as folder:
        for path in wanted:
            (folder / path.name).write_bytes(path.read_bytes())
        names, primed = [path.name for path in wanted], ("--ref", INPUT)
        ours = [*CTWZIP, "compress", "-fT1"]
        theirs = (
            ["env", f"PYTHONPATH={setup.baseline.resolve()}", *ours] if setup.baseline else ours
        )
        runs = {
            "plain": [*theirs, *names],
            "alone": [*theirs, names[0]],
            "one": [*ours, *primed, names[0]],
            "all": [*ours, *primed, *names],
        }
        seconds = dict.fromkeys(runs, float(sys.maxsize))
        for name, command in [*runs.items()] * (RUNS + 1):  # The first run may compile.
            seconds[name] = min(seconds[name], measure(command, cwd=folder).seconds)
        measure([*CTWZIP, "test", *primed, *(f"{name}.ctw" for name in names)], cwd=folder)
        size = sum(path.stat().st_size for path in folder.glob("*.ctw"))
        peer = sum(compressed_size(_zstd(f"-D {folder / INPUT}"), path) for path in wanted)
    yield Figure(
        f"bytes of {len(wanted)} archives", size, f"zstd -19 -D: {peer:,}", at_most=34 * KB
    )
    allowed = seconds["plain"] + seconds["one"] - seconds["alone"]
    yield ratio(
        "time over that of one priming and no reference", seconds["all"], allowed, "s", at_most=1
    )


def releases(setup: Setup) -> Iterator[Figure]:
    """A source release as a tar, given the one before, against zstd's patch."""
    if not setup.releases:
        raise BenchmarkError("name two releases with --releases")
    old, new = (gzip.decompress(path.read_bytes()) for path in setup.releases)
    with workspace(old) as folder:
        peer = compressed_size(_zstd(f"--patch-from {folder / INPUT}"), new)
        for level in setup.levels:
            size = round_trip(given(folder / INPUT, level), new).compressed_size
            most = 0.9 if level == "best" else 1
            yield ratio(
                f"{level}: size over zstd -19 --patch-from", size, peer, "bytes", at_most=most
            )


def edits(setup: Setup) -> Iterator[Figure]:
    """100 MB with a hundred small edits, given the original, against the speed on text."""
    rng, text, size = Random(0), setup.text(setup.scaled(TEXT_SIZE)), setup.scaled(LARGE_SIZE)
    words = text.split()
    original = b" ".join(rng.choices(words, k=size * len(words) // len(text) + KB))[:size]
    changed = bytearray(original)
    for at in rng.sample(range(len(original)), EDITS):
        changed[at : at + rng.randrange(LONGEST_EDIT)] = rng.randbytes(rng.randrange(LONGEST_EDIT))
    warm_up(["default"])
    text_speeds = text_speeds_of("default", text)
    with workspace(original) as folder:
        compressed_size(given(folder / INPUT), text[:KB])  # Its kernels are compiled now.
        trip = round_trip(given(folder / INPUT), bytes(changed))
    peak = max(trip.compress.peak_bytes, trip.decompress.peak_bytes) >> 20
    yield Figure(
        "bytes", trip.compressed_size, f"{trip.size:,} bytes, in {peak} MiB", at_most=20 * KB
    )
    for way in WAYS:
        speeds = trip.size / MB / getattr(trip, way).seconds, text_speeds[way]
        yield ratio(f"{way} speed over text", *speeds, "MB/s", at_least=20)


def unrelated(setup: Setup) -> Iterator[Figure]:
    """Text, given each of the mixed files."""
    text = setup.text(setup.scaled(100 * KB))
    plain = compressed_size(ctwzip("default"), text)
    worst = max(compressed_size(given(path), text) for path in setup.files_in("mixed"))
    yield ratio("the largest size over that with no reference", worst, plain, "bytes", at_most=1.01)
