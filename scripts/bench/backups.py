"""Scenarios on backups of real packages, which pip fetches. They need GNU tar."""

import gzip
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench.figures import Figure, Setup, ratio
from bench.process import BenchmarkError, measure
from bench.scaling import RUNS
from bench.tools import CTWZIP, TOOLS, ZPAQ, compressed_size, warm_up

_ONE_THREAD = "-T", "1"
_TAR = "tar", "--sort=name", "--owner=0", "--group=0", "--numeric-owner", "--mtime=@1700000000"
_XZ = "xz", "-9", "-T1", "-c"
_PEERS = "zstd-19-long", "lrzip-z", ZPAQ
_BLOCKS = 10

Command = Sequence[str | Path]


def backups(setup: Setup) -> Iterator[Figure]:
    """Releases of a package in one tar: unpacked, as wheels, and the last alone."""
    warm_up(["default"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheels = _fetch(setup.package, folder)
        tars = {
            "snapshots.tar": ("trees", "."),
            "wheels.tar": ("wheels", "."),
            "tree.tar": ("trees", setup.package[-1]),
        }
        for name, (parent, member) in tars.items():
            measure([*_TAR, "-cf", folder / name, "-C", folder / parent, member])
            yield from _against_peers(folder / name, setup)
        yield from _reading_parts(folder / "snapshots.tar")
        yield from _patches(wheels[-2:], setup.package[-2:], folder)


def _fetch(package: Sequence[str], folder: Path) -> list[Path]:
    name, *versions = package
    wheels = []
    for version in versions:
        pip = sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"
        measure([*pip, "-d", folder / "wheels", f"{name}=={version}"])
        wheels.append(next((folder / "wheels").glob(f"*-{version}-*.whl")))
        with zipfile.ZipFile(wheels[-1]) as wheel:
            wheel.extractall(folder / "trees" / version)
    return wheels


def _best_times(commands: Sequence[tuple[Command, Path | None]]) -> list[float]:
    """They take turns. Each has the file for its output."""
    runs = [[measure(*each).seconds for each in commands] for _ in range(RUNS)]
    return list(map(min, zip(*runs, strict=True)))


def _against_peers(tar: Path, setup: Setup) -> Iterator[Figure]:
    ours, archive, other = (*CTWZIP, "-c", *_ONE_THREAD, tar), _archive(tar), tar.with_suffix(".x")
    rivals: dict[str, Command] = {"xz -9": (*_XZ, tar)}
    if setup.baseline:
        rivals["the baseline"] = ("env", "-C", setup.baseline, "PYTHONPATH=.", *ours)
    outputs = [archive, *(other.with_stem(f"rival{n}") for n in range(len(rivals)))]
    seconds, *others = _best_times(list(zip([ours, *rivals.values()], outputs, strict=True)))
    size = archive.stat().st_size
    for name, output, time in zip(rivals, outputs[1:], others, strict=True):
        yield ratio(f"{tar.name}: size over that of {name}", size, output.stat().st_size, "bytes")
        yield ratio(f"{tar.name}: time over that of {name}", seconds, time, "s")
    for name in _PEERS:
        theirs = compressed_size(TOOLS[name], tar)
        yield ratio(f"{tar.name}: size over that of {name}", size, theirs, "bytes")
    measure([*CTWZIP, "-dc", archive], other)
    if other.read_bytes() != tar.read_bytes():
        raise BenchmarkError(f"{tar.name} did not come back")


def _reading_parts(tar: Path) -> Iterator[Figure]:
    decode = *CTWZIP, "-dc", *_ONE_THREAD
    listing = *CTWZIP, "list", "--members", *_ONE_THREAD, _archive(tar)
    times = _best_times([(listing, None), ((*decode, _archive(tar)), None)])
    yield ratio(f"{tar.name}: time to list over that to decode", *times, "s", at_most=0.1)

    tree, size = tar.with_name("tree.tar"), tar.with_name("tree.tar").stat().st_size
    cut = "--block-size", str(-(-size // _BLOCKS)), "--history", "4G"
    measure([*CTWZIP, "-c", *cut, tree], _archive(tree))
    names = subprocess.check_output(["tar", "-tf", tree], text=True).splitlines()
    sources = [name for name in names if name.endswith(".py")]
    one = *decode, "--member", sources[len(sources) // 2], _archive(tree)
    times = _best_times([(one, None), ((*decode, _archive(tree)), None)])
    yield ratio(f"One member of {_BLOCKS} blocks: time over that of all", *times, "s", at_most=0.25)


def _patches(wheels: list[Path], versions: Sequence[str], folder: Path) -> Iterator[Figure]:
    tars = [folder / f"{version}.tar.gz" for version in versions]
    for version, path in zip(versions, tars, strict=True):
        tar = subprocess.check_output([*_TAR, "-cf", "-", "-C", folder / "trees" / version, "."])
        path.write_bytes(gzip.compress(tar, 6, mtime=0))
    for kind, (old, new) in {"a .tar.gz": tars, "a wheel": wheels}.items():
        ours, theirs = folder / "patch.ctw", folder / "patch.zst"
        measure([*CTWZIP, "-c", "--ref", old, new], ours)
        measure(["zstd", "-19", "-qc", f"--patch-from={old}", new], theirs)
        sizes = ours.stat().st_size, theirs.stat().st_size
        yield ratio(f"The last release given the one before, as {kind}: over zstd", *sizes, "bytes")


def _archive(tar: Path) -> Path:
    return tar.with_suffix(".ctw")
