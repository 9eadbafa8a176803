"""The compressors under test, and a verified round trip through any of them."""

import filecmp
import gzip
import math
import shutil
import sys
import tempfile
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from bench.process import BenchmarkError, Usage, measure

REPOSITORY = Path(__file__).resolve().parents[2]
SAMPLES = REPOSITORY / "corpora" / "samples"
CTWZIP = (sys.executable, "-m", "ctwzip")
LEVELS = {"fast": ("--fast",), "default": (), "best": ("--best",)}
WAYS = ("compress", "decompress")
WARM_UP_SIZE, WARM_UP_WORDS = 1 << 15, 300_000

# zpaq and 7-Zip store the input's name, so it is always the same single letter.
INPUT, ARCHIVE, RESTORED = "f", "archive.bin", "restored"


@dataclass(frozen=True)
class Tool:
    """Two commands. One that does not name its output writes it to standard output."""

    name: str
    compress: Sequence[str]
    decompress: Sequence[str]

    @property
    def installed(self) -> bool:
        return shutil.which(self.compress[0]) is not None


@dataclass(frozen=True)
class RoundTrip:
    size: int
    compressed_size: int
    compress: Usage
    decompress: Usage


def ctwzip(level: str, *options: str, threads: int = 1) -> Tool:
    common = ("-c", "-T", str(threads))
    return Tool(
        f"ctwzip-{level}",
        (*CTWZIP, "compress", *common, *LEVELS[level], *options, INPUT),
        (*CTWZIP, "decompress", *common, ARCHIVE),
    )


def extreme(level: str) -> Tool:
    return replace(ctwzip(level, "-e"), name=f"ctwzip-{level}-e")


def from_checkout(tool: Tool, folder: Path) -> Tool:
    """The same commands, run by the ctwzip in another folder."""
    prefix, name = (
        ("env", f"PYTHONPATH={folder.resolve()}"),
        tool.name.replace("ctwzip", "baseline"),
    )
    return Tool(name, (*prefix, *tool.compress), (*prefix, *tool.decompress))


def is_ours(tool_name: str) -> bool:
    return tool_name.startswith("ctwzip")


def _peer(name: str, compress: str, decompress: str) -> Tool:
    return Tool(name, compress.split(), decompress.split())


def _ppmd(order: int) -> Tool:
    program = "7zz" if shutil.which("7zz") else "7z"
    return _peer(
        f"ppmd-o{order}",
        f"{program} a -t7z -m0=PPMd:o={order}:mem=256m -mmt=1 -mtm- {ARCHIVE} {INPUT}",
        f"{program} e -so -mmt=1 {ARCHIVE}",
    )


ZPAQ, XZ = "zpaq-m5", "xz-9"
TOOLS = {
    tool.name: tool
    for tool in (
        *map(ctwzip, LEVELS),
        *map(extreme, LEVELS),
        _peer(
            ZPAQ,
            f"zpaq add {ARCHIVE} {INPUT} -m5 -t1 -noattributes",
            f"zpaq extract {ARCHIVE} {INPUT} -to {RESTORED} -t1",
        ),
        _peer("bzip3", f"bzip3 -c {INPUT}", f"bzip3 -dc {ARCHIVE}"),
        _ppmd(6),
        _ppmd(16),
        _peer(XZ, f"xz -9 -T1 -c {INPUT}", f"xz -T1 -dc {ARCHIVE}"),
        _peer("xz-9e", f"xz -9e -T1 -c {INPUT}", f"xz -T1 -dc {ARCHIVE}"),
        _peer("zstd-19", f"zstd -19 -T1 -c {INPUT}", f"zstd -dc {ARCHIVE}"),
        _peer(
            "zstd-19-long", f"zstd -19 --long=31 -T1 -c {INPUT}", f"zstd --long=31 -dc {ARCHIVE}"
        ),
        _peer(
            "lrzip-z",
            f"lrzip -z -p 1 -Q -o {ARCHIVE} {INPUT}",
            f"lrzip -d -p 1 -Q -o {RESTORED} {ARCHIVE}",
        ),
        _peer("gzip-9", f"gzip -9 -n -c {INPUT}", f"gzip -dc {ARCHIVE}"),
    )
}


@contextmanager
def workspace(source: Path | bytes) -> Iterator[Path]:
    """A temporary folder that holds the input alone."""
    with tempfile.TemporaryDirectory(prefix="ctwzip-benchmark-") as name:
        if isinstance(source, Path):
            shutil.copyfile(source, Path(name, INPUT))
        else:
            Path(name, INPUT).write_bytes(source)
        yield Path(name)


def _produce(output: str, command: Sequence[str], folder: Path) -> Usage:
    return measure(command, None if output in command else folder / output, cwd=folder)


def compressed_size(tool: Tool, source: Path | bytes) -> int:
    with workspace(source) as folder:
        _produce(ARCHIVE, tool.compress, folder)
        return (folder / ARCHIVE).stat().st_size


def round_trip(tool: Tool, source: Path | bytes) -> RoundTrip:
    with workspace(source) as folder:
        compress = _produce(ARCHIVE, tool.compress, folder)
        decompress = _produce(RESTORED, tool.decompress, folder)
        original, archive, restored = (folder / name for name in (INPUT, ARCHIVE, RESTORED))
        if not (restored.exists() and filecmp.cmp(original, restored, shallow=False)):
            raise BenchmarkError(f"{tool.name} did not restore its input")
        return RoundTrip(original.stat().st_size, archive.stat().st_size, compress, decompress)


def best_of(trips: Sequence[RoundTrip]) -> RoundTrip:
    """The quickest run each way, since the machine's other work can only slow one down."""
    compress, decompress = (
        min((getattr(trip, way) for trip in trips), key=lambda usage: usage.seconds) for way in WAYS
    )
    return replace(trips[0], compress=compress, decompress=decompress)


def warm_up(levels: Sequence[str], checkout: Path | None = None) -> None:
    """Fill the compile cache, so that no measured run pays for compiling."""
    # Each level has its own kernel, and so have the transforms and parts of the planner.
    program = Path("/bin/sh").read_bytes()[:WARM_UP_SIZE]
    tone = array("h", (round(9000 * math.sin(at / 30)) for at in range(WARM_UP_SIZE // 2)))
    picture = b"P5 128 128 255\n" + bytes(at % 128 + at // 128 for at in range(128 * 128))
    words = (SAMPLES / "prose.txt").read_bytes().split()
    text = b" ".join(Random(0).choices(words, k=WARM_UP_WORDS))
    for level in levels:
        tool = from_checkout(ctwzip(level), checkout) if checkout else ctwzip(level)
        for data in (
            SAMPLES / "prose.txt",
            program,
            tone.tobytes(),
            picture,
            gzip.compress(b" ".join(words)),
        ):
            compressed_size(tool, data)
    round_trip(from_checkout(ctwzip("fast"), checkout) if checkout else ctwzip("fast"), text)
