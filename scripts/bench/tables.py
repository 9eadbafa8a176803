"""Benchmark results as Markdown."""

from collections.abc import Iterable, Sequence
from statistics import geometric_mean

from bench.results import Results
from bench.tools import TOOLS, XZ, ZPAQ, RoundTrip, is_ours

KB, MB, MIB = 1000, 1000**2, 1 << 20
LARGE_FILE = 100 * KB
MISSING = "-"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first columns are text, and the rest figures, aligned to the right."""
    rule = ["---" if column < text_columns else "--:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _size_row(label: str, size: int, trips: dict[str, RoundTrip], tools: list[str]) -> list[str]:
    sizes = {tool: trip.compressed_size for tool, trip in trips.items()}
    smallest = min(sizes.values(), default=None)
    cells = {tool: f"**{n:,}**" if n == smallest else f"{n:,}" for tool, n in sizes.items()}
    return [label, f"{size:,}", *(cells.get(tool, MISSING) for tool in tools)]


def sizes(results: Results, files: list[str]) -> str:
    tools = results.tools
    rows = [
        _size_row(file.partition("/")[2], results.size(file), results.trips[file], tools)
        for file in files
    ]
    rows.append(_size_row("**Total**", sum(map(results.size, files)), results.totals(files), tools))
    return table(["File", "Bytes", *tools], rows)


def folder_sizes(results: Results) -> str:
    tools = results.tools
    rows = (
        _size_row(folder, sum(map(results.size, files)), results.totals(files), tools)
        for folder, files in results.folders.items()
    )
    return table(["Folder", "Bytes", *tools], rows)


def _speed_row(tool: str, totals: dict[str, RoundTrip]) -> list[str]:
    trip, zpaq, xz = totals[tool], totals.get(ZPAQ), totals.get(XZ)

    def each_way(compress: float, decompress: float) -> str:
        return (
            f"{compress / trip.compress.seconds:.2f} / {decompress / trip.decompress.seconds:.2f}"
        )

    return [
        tool,
        f"{trip.compressed_size:,}",
        f"{trip.compress.seconds:.2f} / {trip.decompress.seconds:.2f}",
        each_way(trip.size / MB, trip.size / MB),
        each_way(zpaq.compress.seconds, zpaq.decompress.seconds) if zpaq else MISSING,
        each_way(xz.compress.seconds, xz.compress.seconds) if xz else MISSING,
        f"{trip.compress.peak_bytes / MIB:.0f} / {trip.decompress.peak_bytes / MIB:.0f}",
    ]


def speeds(results: Results, files: list[str]) -> str:
    totals = results.totals(files)
    ratios = [f"Speed, {ZPAQ} = 1", f"Speed, {XZ} compressing = 1"]
    header = ["Tool", "Bytes", "Seconds", "MB/s", *ratios, "Peak MiB"]
    return table(header, (_speed_row(tool, totals) for tool in totals))


def size_ratios(results: Results, tool: str, peer: str) -> dict[str, float]:
    """The tool's compressed size over the peer's, for each file that both have compressed."""
    return {
        file: trips[tool].compressed_size / trips[peer].compressed_size
        for file, trips in results.trips.items()
        if tool in trips and peer in trips
    }


def against_zpaq(results: Results) -> str:
    rows = []
    for tool in results.tools:
        ratios = size_ratios(results, tool, ZPAQ)
        large = [ratio for file, ratio in ratios.items() if results.size(file) >= LARGE_FILE]
        if large and tool != ZPAQ:
            worst = max(ratios, key=ratios.__getitem__)
            mean = f"{geometric_mean(large) - 1:+.1%}"
            rows.append([tool, str(len(large)), mean, f"{ratios[worst] - 1:+.1%} ({worst})"])
    header = ["Tool", "Files of 100 KB and more", "Their geometric mean", "Worst file of any size"]
    return table(header, rows) if rows else ""


def peer_wins(results: Results, tool: str) -> str:
    """The files on which some peer's archive is smaller than this tool's."""
    rows = []
    for file, trips in sorted(results.trips.items()):
        peers = sorted(
            (t.compressed_size, name)
            for name, t in trips.items()
            if name in TOOLS and not is_ours(name)
        )
        if tool in trips and peers and peers[0][0] < trips[tool].compressed_size:
            (theirs, peer), ours = peers[0], trips[tool].compressed_size
            rows.append([file, peer, f"{theirs:,}", f"{ours:,}", f"{ours / theirs - 1:+.1%}"])
    header = ["File", "Best peer", "Its bytes", tool, "Difference"]
    return table(header, rows, text_columns=2) if rows else "No peer is smaller on any file."


def report(results: Results) -> str:
    parts = [f"Measured on {results.machine}.", "## Sizes"]
    parts.append("Bytes of each archive, container included. The smallest is in bold.")
    parts.append(folder_sizes(results))
    for folder, files in results.folders.items():
        parts += [f"### {folder}", sizes(results, files)]
    if means := against_zpaq(results):
        parts += [f"## Size against {ZPAQ}", means]
    parts.append("## Speed and memory")
    parts.append("Whole commands on one thread, a file at a time: compressing / decompressing.")
    for folder, files in results.folders.items():
        parts += [f"### {folder}", speeds(results, files)]
    ours = list(filter(is_ours, results.tools))
    if ours and ours != results.tools:
        parts.append("## Where a peer wins")
        for tool in ours:
            parts += [f"### {tool}", peer_wins(results, tool)]
    return "\n\n".join(parts)
