"""Scenarios on the cost of starting, of more threads and of more data."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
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
    best_of,
    ctwzip,
    round_trip,
    warm_up,
    workspace,
)

STARTUP_RUNS = 7
THREAD_BLOCKS = 8
RUNS = 3  # The best of them counts.
LARGE_FILES, TINY_FILES, LONG_TEXT = 10, 1000, 18 * MB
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


def cores(setup: Setup) -> Iterator[Figure]:
    """Two threads against one, with no other option: a folder, a long text and a tar."""
    warm_up(["default"])
    files = _texts(setup, LARGE_FILES, setup.scaled(MB))
    one, two = _time_folder(files, [(CTWZIP, ("-T", str(count))) for count in (1, 2)])
    what = f"-r, {len(files)} files of {len(files[0]) / MB:g} MB"
    for way in WAYS:
        name = f"{way} {what}: time on one thread over two"
        yield ratio(name, one[way], two[way], "s", at_least=1.7)
    half = setup.text(setup.scaled(LONG_TEXT // 2))
    text = half + half[::-1]  # Backwards it takes as much work, and is not a copy.
    yield from _on_two_threads(f"{len(text) / MB:g} MB of text", text, at_least=1.7)
    yield from _on_two_threads("a tar of mixed", mixed_tar(setup), at_least=1.5)


def thousand(setup: Setup) -> Iterator[Figure]:
    """A thousand files of 1 KB in one command, against the checkout in --baseline."""
    if not setup.baseline:
        raise BenchmarkError("name a checkout with --baseline")
    files = _texts(setup, setup.scaled(TINY_FILES), KB)
    theirs = ("env", f"PYTHONPATH={setup.baseline.resolve()}", *CTWZIP)
    now, before = _time_folder(files, [(CTWZIP, ()), (theirs, ())])
    for way in WAYS:
        name = f"{way} -r, {len(files)} files of 1 KB: time over the baseline's"
        yield ratio(name, now[way], before[way], "s", at_most=0.5)


def _texts(setup: Setup, count: int, size: int) -> list[bytes]:
    text = setup.text(count * size)
    return [text[start : start + size] for start in range(0, len(text), size)]


def mixed_tar(setup: Setup) -> bytes:
    """A smaller scale takes the start of each member."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.GNU_FORMAT) as archive:
        for path in setup.files_in("mixed"):
            data, member = path.read_bytes(), tarfile.TarInfo(path.name)
            member.size = min(setup.scaled(len(data)), len(data))
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def _on_two_threads(what: str, data: bytes, at_least: float) -> Iterator[Figure]:
    tools = [ctwzip("default", threads=count) for count in (1, 2)]
    runs = [[round_trip(tool, data) for tool in tools] for _ in range(RUNS)]
    one, two = map(best_of, zip(*runs, strict=True))
    for way in WAYS:
        seconds = getattr(one, way).seconds, getattr(two, way).seconds
        yield ratio(f"{way} {what}: time on one thread over two", *seconds, "s", at_least=at_least)


def _time_folder(
    files: Sequence[bytes], rivals: Sequence[tuple[Sequence[str], Sequence[str]]]
) -> list[dict[str, float]]:
    """The best seconds each way for each program with its options. The first run may compile."""
    runs = [[_folder_trip(files, *rival) for rival in rivals] for _ in range(RUNS + 1)]
    return [{way: min(run[way] for run in own) for way in WAYS} for own in zip(*runs, strict=True)]


def _folder_trip(
    files: Sequence[bytes], program: Sequence[str], options: Sequence[str]
) -> dict[str, float]:
    with workspace(b"") as top:
        paths = [top / "folder" / f"{number}.txt" for number in range(len(files))]
        paths[0].parent.mkdir()
        for path, data in zip(paths, files, strict=True):
            path.write_bytes(data)
        compress = measure([*program, "compress", *options, "-r", "folder"], cwd=top)
        for path in paths:
            path.unlink()
        decompress = measure([*program, "decompress", *options, "-r", "folder"], cwd=top)
        if [path.read_bytes() for path in paths] != list(files):
            raise BenchmarkError("the folder was not restored")
    return {"compress": compress.seconds, "decompress": decompress.seconds}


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
