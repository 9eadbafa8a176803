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
from bench.tools import (
    LEVELS,
    TOOLS,
    RoundTrip,
    Tool,
    best_of,
    ctwzip,
    extreme,
    from_checkout,
    is_ours,
    round_trip,
    warm_up,
)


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


def measure_in_turns(tools: list[Tool], path: Path, runs: int) -> dict[str, RoundTrip | str]:
    """Each tool's best round trip, or why it failed. Taking turns evens out the machine's drift."""
    trips: dict[str, list[RoundTrip]] = {tool.name: [] for tool in tools}
    failures: dict[str, str] = {}
    for tool in tools * runs:
        try:
            trips[tool.name].append(round_trip(tool, path))
        except BenchmarkError as error:
            failures[tool.name] = str(error)
    return {name: failures.get(name) or best_of(made) for name, made in trips.items()}


def run(options: argparse.Namespace) -> int:
    files, tools = find_files(options.paths), choose_tools(options.tools.split(","))
    results = Results.load(options.json) if options.json and options.json.exists() else Results()
    levels = [level for level in LEVELS if ctwzip(level) in tools]
    if any(is_ours(tool.name) for tool in tools):
        warm_up([level for level in LEVELS if level in levels or extreme(level) in tools])
    if options.baseline:
        warm_up(levels, options.baseline)
        tools += [from_checkout(ctwzip(level), options.baseline) for level in levels]
    status = 0
    for name, path in files.items():
        done = results.trips.get(name, {}) if options.resume else {}
        due = [tool for tool in tools if tool.name not in done]
        for tool_name, trip in measure_in_turns(due, path, options.runs).items():
            if isinstance(trip, str):
                print(f"{name}: FAILED: {trip}", file=sys.stderr)
                results.discard(name, tool_name)
                status = 1
            else:
                print(f"{name:28} {tool_name:17}{describe(trip)}", file=sys.stderr)
                results.add(name, tool_name, trip)
        if options.json:
            results.save(options.json)
    print(tables.report(results))
    return status


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="DIR", help="a folder, or one file")
    parser.add_argument(
        "--tools",
        default=",".join(name for name in TOOLS if not name.endswith("-e")),
        help=f"names or wildcards, with commas between: {', '.join(TOOLS)} (default: all but -e)",
    )
    parser.add_argument("--runs", type=int, default=1, help="keep the best of so many")
    parser.add_argument("--baseline", type=Path, help="also run the levels from this checkout")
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
