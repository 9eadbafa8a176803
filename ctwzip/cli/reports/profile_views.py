"""A profile, as a chart for the terminal, as CSV and as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from ctwzip.analysis.results import Profile
from ctwzip.cli.messages import escape
from ctwzip.cli.reports import display
from ctwzip.cli.reports.display import CODE_LENGTH

_COLUMNS = 64
_ROWS = 8
_BLOCKS = " ▁▂▃▄▅▆▇█"
_STEPS = len(_BLOCKS) - 1  # in one row
WINDOW_FIELDS = ("offset", "line", "symbols", "bits", "bits_per_symbol")
ORDER = "by their excess over the usual bits"
SURPRISE_HEADING = ("offset", "line", "bits/symbol", "excess", "text where it is least expected")


def report(name: str, profile: Profile, model: str) -> Iterator[str]:
    yield from display.headline(name, display.summary(profile))
    yield from display.paragraph(model)
    yield from _chart(profile)
    yield f"Most surprising stretches of {display.counted(profile.window)}, {ORDER}:"
    yield from display.columns([SURPRISE_HEADING, *surprise_rows(profile)], ">>>><")


def surprise_rows(profile: Profile) -> Iterator[tuple[str, ...]]:
    for each in profile.surprises:
        costs = f"{each.bits_per_symbol:.4f}", f"{each.excess:.1f}"
        yield str(each.offset), str(each.peak_line), *costs, escape(each.peak_text)


def bars(profile: Profile, most: int) -> list[tuple[int, float]]:
    """The offset and the bits per symbol of each bar, joining windows if there are too many."""
    offsets, bits, symbols = profile.windows.offsets, profile.windows.bits, profile.windows.symbols
    step = math.ceil(bits.size / most)
    groups = (slice(first, first + step) for first in range(0, bits.size, step))
    return [(int(offsets[each.start]), bits[each].sum() / symbols[each].sum()) for each in groups]


def end_offset(profile: Profile) -> int:
    return int(profile.windows.offsets[-1] + profile.windows.symbols[-1])


def fields(profile: Profile) -> dict[str, Any]:
    of_stretch = ("offset", "line", *CODE_LENGTH, "text", "peak_line", "peak_text", "excess")
    return display.present(profile, *CODE_LENGTH, "past", "window") | {
        "windows": [dict(zip(WINDOW_FIELDS, row, strict=True)) for row in windows(profile)],
        "surprises": [display.fields(each, *of_stretch) for each in profile.surprises],
    }


def windows(profile: Profile) -> Iterator[tuple[float, ...]]:
    each = profile.windows
    table = (each.offsets, each.lines, each.symbols, each.bits, each.bits_per_symbol)
    return zip(*(column.tolist() for column in table), strict=True)


def _chart(profile: Profile) -> Iterator[str]:
    rates = [rate for _, rate in bars(profile, _COLUMNS)]
    top, thickness = max(rates) or 1.0, _COLUMNS // len(rates)
    heights = [round(rate / top * _ROWS * _STEPS) for rate in rates for _ in range(thickness)]
    for row in reversed(range(_ROWS)):
        label = f"{top * (row + 1) / _ROWS:.3g}" if row % 2 else ""
        cells = (_BLOCKS[min(max(height - row * _STEPS, 0), _STEPS)] for height in heights)
        yield f"{label:>8} {'┤' if label else '│'}{''.join(cells)}".rstrip()
    yield f"{0:>8} └{'─' * len(heights)}"
    first = str(profile.windows.offsets[0])
    yield f"{'offset':>8}  {first}{end_offset(profile):>{len(heights) - len(first)}}"
