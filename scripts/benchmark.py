"""Round-trip every file in some folders through ctwzip and its peers, each on one thread.

Each result goes to stderr as it comes, and Markdown tables go to stdout at the end.
"""

import argparse
import sys
from fnmatch import fnmatch
from pathlib import Path

from bench import tables
from bench.process import BenchmarkError
from bench.results import Results
from bench.tools import LEVELS, TOOLS, RoundTrip, Tool, ctwzip, round_trip, warm_up


def find_files(paths: list[Path]) -> dict[str, Path]:
    """Every file at or under the paths, by the name "folder/path"."""
    files: dict[str, Path] = {}
    for path in map(Path.resolve, paths):
        folder, found = (path, path.rglob("*")) if path.is_dir() else (path.parent, [path])
        found = sorted(filter(Path.is_file, found))
        if not found:
            raise BenchmarkError(f"{path}: no files there")
        for file in found:
            name = f"{folder.name}/{file.relative_to(folder).as_posix()}"
            if files.setdefault(name, file) != file:
                raise BenchmarkError(f"{file} and {files[name]} would both be listed as {name}")
    return files


def choose_tools(patterns: list[str]) -> list[Tool]:
    for pattern in patterns:
        if not any(fnmatch(name, pattern) for name in TOOLS):
            raise BenchmarkError(f"no tool matches {pattern}; choose from {', '.join(TOOLS)}")
    chosen = [tool for tool in TOOLS.values() if any(fnmatch(tool.name, p) for p in patterns)]
    if missing := [tool.name for tool in chosen if not tool.installed]:
        print(f"not installed, so left out: {', '.join(missing)}", file=sys.stderr)
    return [tool for tool in chosen if tool.installed]


def describe(trip: RoundTrip) -> str:
    peak = max(trip.compress.peak_bytes, trip.decompress.peak_bytes) / tables.MIB
    seconds = f"{trip.compress.seconds:7.2f} s {trip.decompress.seconds:7.2f} s"
    return f"{trip.compressed_size:>11,} bytes {seconds} {peak:5.0f} MiB"


def run(options: argparse.Namespace) -> int:
    files, tools = find_files(options.paths), choose_tools(options.tools.split(","))
    results = Results.load(options.json) if options.json and options.json.exists() else Results()
    warm_up([level for level in LEVELS if ctwzip(level) in tools])
    status = 0
    for name, path in files.items():
        for tool in tools:
            if options.resume and tool.name in results.trips.get(name, {}):
                continue
            try:
                trip = round_trip(tool, path)
            except BenchmarkError as error:
                print(f"{name}: FAILED: {error}", file=sys.stderr)
                results.discard(name, tool.name)
                status = 1
            else:
                print(f"{name:28} {tool.name:15}{describe(trip)}", file=sys.stderr)
                results.add(name, tool.name, trip)
            if options.json:
                results.save(options.json)
    print(tables.report(results))
    return status


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="DIR", help="a folder, or one file")
    parser.add_argument(
        "--tools", default="*", help=f"names or wildcards, with commas between: {', '.join(TOOLS)}"
    )
    parser.add_argument("--json", type=Path, help="add each result to this file as it comes")
    parser.add_argument("--resume", action="store_true", help="run only what --json still lacks")
    options = parser.parse_args(arguments)
    if options.resume and not options.json:
        parser.error("--resume needs --json")
    try:
        return run(options)
    except (BenchmarkError, OSError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    sys.exit(main())
