"""The scenario on JPEG files."""

import importlib.util
import sys
from collections.abc import Iterator

from bench.figures import Figure, Setup, ratio
from bench.process import BenchmarkError
from bench.scaling import RUNS
from bench.tools import ARCHIVE, INPUT, WAYS, Tool, best_of, ctwzip, round_trip

_PROGRAM = """
import pathlib, sys, lepton_jpeg_python as lepton
data, config = pathlib.Path(sys.argv[2]).read_bytes(), {"max_partitions": 1}
sys.stdout.buffer.write(
    lepton.compress_bytes(data, config) if sys.argv[1] == "c" else lepton.decompress_bytes(data)
)
"""
_RUN = sys.executable, "-c", _PROGRAM
LEPTON = Tool("lepton", (*_RUN, "c", INPUT), (*_RUN, "d", ARCHIVE))


def jpeg(setup: Setup) -> Iterator[Figure]:
    """JPEG files against Lepton. One that it refuses counts at its own size, and in no time."""
    if not importlib.util.find_spec("lepton_jpeg_python"):
        raise BenchmarkError("this needs the package lepton_jpeg_python")
    paths, ours = (
        [path for path in setup.files_in("jpeg") if path.suffix == ".jpg"],
        ctwzip("default"),
    )
    round_trip(ours, paths[0])  # to compile
    sizes, pairs = [], []
    for path in paths:
        try:
            runs = [[round_trip(tool, path) for tool in (ours, LEPTON)] for _ in range(RUNS)]
            pairs.append([best_of(trips) for trips in zip(*runs, strict=True)])
            sizes.append([trip.compressed_size for trip in pairs[-1]])
        except BenchmarkError:
            trip = round_trip(ours, path)
            sizes.append([trip.compressed_size, trip.size])
        yield ratio(f"{path.name}: size over Lepton's", *sizes[-1], "bytes", at_most=1)
    yield ratio("All: size over Lepton's", *map(sum, zip(*sizes, strict=True)), "bytes")
    for way in WAYS:
        seconds = (
            sum(getattr(trip, way).seconds for trip in own) for own in zip(*pairs, strict=True)
        )
        yield ratio(f"All: {way} time over Lepton's", *seconds, "s", at_most=9)
