"""Scenarios on the cost of starting, of more threads and of more data."""

import subprocess
import sys
from collections.abc import Iterator
from random import Random
from statistics import median

from make_samples import log_lines

from bench.figures import Figure, Setup, ratio
from bench.process import BenchmarkError, Measured, Usage, measure
from bench.tables import KB, MB, MIB
from bench.tools import (
    ARCHIVE,
    CTWZIP,
    INPUT,
    LEVELS,
    SAMPLES,
    WAYS,
    ctwzip,
    round_trip,
    warm_up,
    workspace,
)

STARTUP_RUNS = 7
THREAD_BLOCKS = 8
# Longer than a block, and blocks are independent, so the model never meets a repeat.
LOG_STRETCH = 20 * MB


def startup(setup: Setup) -> Iterator[Figure]:
    """A 1 KB file against importing numba, and the first run's compiling."""
    tool, text = ctwzip("default"), (SAMPLES / "prose.txt").read_bytes()[:KB]
    warm_up(["default"])
    imports, trips = [], []
    for _ in range(STARTUP_RUNS):
        imports.append(measure([sys.executable, "-c", "import numba"]).seconds)
        trips.append(round_trip(tool, text))
    for way in WAYS:
        seconds = median(getattr(trip, way).seconds for trip in trips)
        name = f"{way} 1 KB: time over `import numba`"
        yield ratio(name, seconds, median(imports), "s", at_most=2.5)
    with workspace(text) as folder:
        cold = measure(tool.compress, cwd=folder, env={"NUMBA_CACHE_DIR": str(folder / "cache")})
    warm = median(trip.compress.seconds for trip in trips)
    basis = f"{cold.seconds:.2f} s with an empty cache, {warm:.2f} s warm"
    yield Figure("first run: seconds of compiling", cold.seconds - warm, basis, at_most=15)


def threads(setup: Setup) -> Iterator[Figure]:
    """Two threads against one, on a text of several blocks."""
    block_size = setup.scaled(MIB)
    text, options = setup.text(THREAD_BLOCKS * block_size), ("--block-size", str(block_size))
    warm_up(["default"])
    one, two = (round_trip(ctwzip("default", *options, threads=n), text) for n in (1, 2))
    for way in WAYS:
        name = f"{way} {THREAD_BLOCKS} blocks: time on one thread over two"
        yield ratio(name, getattr(one, way).seconds, getattr(two, way).seconds, "s", at_least=1.7)


def _log(size: int) -> bytes:
    log, lines = bytearray(), log_lines(Random(0))
    while len(log) < size:
        log += next(lines).encode()
    return bytes(log[:size])


def _through_pipes(stretch: bytes, copies: int) -> tuple[dict[str, Usage], int]:
    """Run `cat | compress | tee | decompress`, for each way's usage and the archive's size."""
    commands = {
        "cat": ["cat", *[INPUT] * copies],
        "compress": [*CTWZIP, "compress", "-T", "1", *LEVELS["fast"]],
        "tee": ["tee", ARCHIVE],
        "decompress": [*CTWZIP, "decompress", "-T", "1"],
    }
    with workspace(stretch) as folder:
        stages, source = {}, None
        for name, command in commands.items():
            stages[name] = Measured(command, stdin=source, stdout=subprocess.PIPE, cwd=folder)
            if source:
                source.close()  # Or a stage that fails would leave the one before it blocked.
            source = stages[name].stdout
        with source:
            intact = [piece == stretch for piece in iter(lambda: source.read(len(stretch)), b"")]
        # From the end, because a failure there also breaks the pipes of the stages before it.
        usages = {name: stage.finish() for name, stage in reversed(stages.items())}
        if intact != [True] * copies:
            raise BenchmarkError("the pipe did not restore its input")
        return usages, (folder / ARCHIVE).stat().st_size


def pipe(setup: Setup) -> Iterator[Figure]:
    """300 MB against 100 MB of logs through a pipe at the fast level, both ways at once."""
    stretch = _log(setup.scaled(LOG_STRETCH))
    few, many = 100 * MB // LOG_STRETCH, 300 * MB // LOG_STRETCH
    warm_up(["fast"])
    (short, _), (long, archive_size) = (_through_pipes(stretch, n) for n in (few, many))
    sizes = f"{many * len(stretch) / MB:g} MB over {few * len(stretch) / MB:g} MB"
    for way in WAYS:
        peaks = long[way].peak_bytes / MIB, short[way].peak_bytes / MIB
        yield ratio(f"{way}: peak memory, {sizes}", *peaks, "MiB", at_most=1.1)
    seconds = long["decompress"].seconds, short["decompress"].seconds
    yield ratio(f"whole pipe: time, {sizes}", *seconds, "s", at_most=3.3)
    yield ratio("archive size over input", archive_size, many * len(stretch), "bytes")
