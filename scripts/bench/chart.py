"""A chart of size against speed."""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from matplotlib.transforms import Bbox

from bench.tables import MB
from bench.tools import RoundTrip, is_ours

OURS, PEERS, GRID = "#c2410c", "#475569", "#e5e7eb"
MARKER_PIXELS = 10
# Offsets in points, and alignments, in the order that a label tries them.
PLACES = (
    ((7, 0), "left", "center"),
    ((-7, 0), "right", "center"),
    ((0, 6), "center", "bottom"),
    ((0, -7), "center", "top"),
)
# Text stays text, which keeps the file small, and the same results give the same file.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ctwzip"}

Point = tuple[float, float]


def _colour(tool: str) -> str:
    return OURS if is_ours(tool) else PEERS


def _label(axes: Axes, points: dict[str, Point]) -> None:
    """Put each name beside its point, on a side where it covers nothing."""
    axes.figure.draw_without_rendering()
    centres = axes.transData.transform(list(points.values()))
    taken = [Bbox([centre, centre]).padded(MARKER_PIXELS / 2) for centre in centres]
    for tool, point in points.items():
        label = axes.annotate(tool, point, (0, 0), textcoords="offset points", color=_colour(tool))
        for offset, across, upright in PLACES:
            label.set(position=offset, ha=across, va=upright)
            if not label.get_window_extent().count_overlaps(taken):
                break
        taken.append(label.get_window_extent())


def draw(totals: dict[str, RoundTrip], title: str, path: Path) -> None:
    points = {
        tool: (trip.size / MB / trip.compress.seconds, trip.compressed_size / trip.size)
        for tool, trip in totals.items()
    }
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log", axisbelow=True)
    axes.set_title(title, loc="left")
    axes.set_xlabel("Compression speed on one thread, MB/s (right is faster)")
    axes.set_ylabel("Compressed size (lower is smaller)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=GRID)
    axes.margins(x=0.15, y=0.1)
    axes.scatter(*zip(*points.values(), strict=True), c=list(map(_colour, points)), zorder=3)
    _label(axes, points)
    with matplotlib.rc_context(SVG_STYLE):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
