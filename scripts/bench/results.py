"""Round trips by file and tool, and the JSON file that keeps them."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path

from bench.process import BenchmarkError, Usage
from bench.tools import TOOLS, RoundTrip


def describe_machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text() if cpu_info.exists() else "")
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, numba {version('numba')}"
    )


def save_json(path: Path, content: object) -> None:
    """Replace the file in one step, so that an interrupted run keeps what it had."""
    partial = path.with_name(f"{path.name}.part")
    partial.write_text(json.dumps(content, indent=1) + "\n")
    partial.replace(path)


@dataclass
class Results:
    """`trips[file][tool]`, where a file is named "folder/path"."""

    machine: str = field(default_factory=describe_machine)
    trips: dict[str, dict[str, RoundTrip]] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Results":
        try:
            saved = json.loads(path.read_text())
            results = cls(saved["machine"])
            for file, trips in saved["trips"].items():
                for tool, trip in trips.items():
                    usages = {way: Usage(**trip[way]) for way in ("compress", "decompress")}
                    results.add(file, tool, RoundTrip(**{**trip, **usages}))
        except (ValueError, KeyError, TypeError) as error:
            raise BenchmarkError(f"{path}: not a file of benchmark results") from error
        return results

    def save(self, path: Path) -> None:
        save_json(path, asdict(self))

    def add(self, file: str, tool: str, trip: RoundTrip) -> None:
        self.trips.setdefault(file, {})[tool] = trip

    def discard(self, file: str, tool: str) -> None:
        others = {name: trip for name, trip in self.trips.pop(file, {}).items() if name != tool}
        if others:
            self.trips[file] = others

    @property
    def tools(self) -> list[str]:
        used = dict.fromkeys(tool for trips in self.trips.values() for tool in trips)
        return [tool for tool in TOOLS | used if tool in used]

    @property
    def folders(self) -> dict[str, list[str]]:
        folders: dict[str, list[str]] = {}
        for file in sorted(self.trips):
            folders.setdefault(file.partition("/")[0], []).append(file)
        return folders

    def size(self, file: str) -> int:
        return next(iter(self.trips[file].values())).size

    def totals(self, files: list[str]) -> dict[str, RoundTrip]:
        """Sums, with the highest peak of memory, for the tools that ran on all these files."""
        return {
            tool: _total([self.trips[file][tool] for file in files])
            for tool in self.tools
            if all(tool in self.trips[file] for file in files)
        }


def _total(trips: list[RoundTrip]) -> RoundTrip:
    def together(usages: list[Usage]) -> Usage:
        return Usage(sum(u.seconds for u in usages), max(u.peak_bytes for u in usages))

    return RoundTrip(
        sum(trip.size for trip in trips),
        sum(trip.compressed_size for trip in trips),
        together([trip.compress for trip in trips]),
        together([trip.decompress for trip in trips]),
    )
