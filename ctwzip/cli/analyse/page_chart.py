"""The page's chart of bits per symbol, with round numbers on its axes."""

import math
from collections.abc import Iterator

from ctwzip.analysis import Profile
from ctwzip.cli.analyse import profile_views

STYLE = """\
.chart { position: relative; margin: 1rem 1.5rem 1.8rem 3rem; font-size: 13px; }
.chart span { position: absolute; white-space: nowrap; }
.chart .rate { right: 100%; padding-right: .5rem; transform: translateY(-50%); }
.chart .offset { top: 100%; padding-top: .2rem; transform: translateX(-50%); }
.legend { margin: 0; text-align: center; font-size: 13px; }
svg { display: block; width: 100%; height: 12rem; border-bottom: 1px solid gray; }
rect { fill: #e8731a; shape-rendering: crispEdges; }
rect:hover { fill: currentColor; }
line { stroke: #8884; vector-effect: non-scaling-stroke; }
line.average { stroke: currentColor; stroke-dasharray: 4; }"""

_BARS = 1000
_MOST_STEPS = 6


def round_step(span: float, most_steps: int) -> float:
    """The least of 1, 2 and 5 times a power of ten that covers the span in so many steps."""
    power = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(each * power for each in (1, 2, 5, 10) if each * power * most_steps >= span)


def render(profile: Profile) -> Iterator[str]:
    bars = profile_views.bars(profile, _BARS)
    edges = [*(offset for offset, _ in bars), profile_views.end_offset(profile)]
    highest = max(rate for _, rate in bars) or 1.0
    step = round_step(highest, _MOST_STEPS)
    rates = [step * count for count in range(math.ceil(highest / step) + 1)]
    stride = math.ceil(round_step(edges[-1] - edges[0], _MOST_STEPS))
    offsets = range(-(-edges[0] // stride) * stride, edges[-1] + 1, stride)

    def across(offset: int) -> float:
        return 100 * (offset - edges[0]) / (edges[-1] - edges[0])

    def down(rate: float) -> float:
        return 100 - 100 * rate / rates[-1]

    yield '<div class="chart">'
    yield '<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img"'
    yield ' aria-label="Bits per symbol along the file">'
    yield from (f'<line x2="100" y1="{down(each):.2f}" y2="{down(each):.2f}"/>' for each in rates)
    yield from (f'<line y2="100" x1="{across(at):.2f}" x2="{across(at):.2f}"/>' for at in offsets)
    for (offset, rate), stop in zip(bars, edges[1:], strict=True):
        place = f'x="{across(offset):.4f}" y="{down(rate):.2f}"'
        size = f'width="{across(stop) - across(offset):.4f}" height="{100 - down(rate):.2f}"'
        yield f"<rect {place} {size}><title>offset {offset}: {rate:.3f} bits/symbol</title></rect>"
    average = down(profile.bits_per_symbol)
    yield f'<line class="average" x2="100" y1="{average:.2f}" y2="{average:.2f}"/></svg>'
    for rate in rates:
        yield f'<span class="rate" style="top: {down(rate):.2f}%">{rate:g}</span>'
    for offset in offsets:
        yield f'<span class="offset" style="left: {across(offset):.2f}%">{offset:,}</span>'
    yield '</div><p class="legend">Offset in symbols. The dashed line is the average.</p>'
