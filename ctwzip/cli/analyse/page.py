"""A profile as one HTML page, with no script and nothing to fetch."""

import html
import itertools
from collections.abc import Iterator
from string import Template

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import Profile
from ctwzip.analysis.layout import Layout
from ctwzip.cli.analyse import figures, profile_views
from ctwzip.cli.messages import escape

MOST_TEXT = 250_000  # characters or bytes; a browser crawls with more spans than that

_BARS = 1000
_SHADES = 8
_DARKEST_QUANTILE = 0.99  # so that one freak symbol does not wash out all the others
_LEAST_DARKEST = 1.0  # bits
_UNSHADED = -1.0

_PAGE = Template("""\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>$name: where the bits go</title>
<style>
:root { color-scheme: light dark; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; margin-bottom: 0; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem; }
pre, td { font: 14px/1.5 ui-monospace, monospace; white-space: pre-wrap; }
pre, td:last-child { overflow-wrap: anywhere; }
th, td { text-align: right; vertical-align: top; padding: 0 1rem 0 0; }
th:last-child, td:last-child { text-align: left; }
.chart { display: grid; grid-template-columns: auto 1fr; gap: 0 .5rem; font-size: 13px; }
.axis { display: flex; justify-content: space-between; }
.up { flex-direction: column; text-align: right; line-height: 1; }
svg { width: 100%; height: 12rem; border: solid gray; border-width: 0 0 1px 1px; }
rect { fill: #e8731a; shape-rendering: crispEdges; }
rect:hover { fill: currentColor; }
line { stroke: currentColor; stroke-dasharray: 4; vector-effect: non-scaling-stroke; }
.key span { display: inline-block; padding: 0 .6rem; }
$shades
</style>
</head>
<body>
<h1>$name</h1>
<p>$summary</p>
<h2>Bits per symbol along the file</h2>
<div class="chart">
<div class="axis up"><span>$top</span><span>0</span></div>
$chart
<div></div>
<div class="axis">
<span>$first</span><span>offset; the dashed line is the average</span><span>$last</span>
</div>
</div>
<h2>Most surprising stretches of $window</h2>
<table>
$surprises
</table>
<h2>What each character cost</h2>
<p class="key">$key bits. Point at the text for a figure.$cut</p>
<pre>
$text</pre>
</body>
</html>
""")


def render(name: str, profile: Profile, layout: Layout) -> str:
    characters, costs = _character_costs(profile, layout)
    darkest = float(np.quantile(np.append(costs[costs >= 0], 0), _DARKEST_QUANTILE))
    step = max(_LEAST_DARKEST, np.ceil(darkest)) / _SHADES
    bars = profile_views.bars(profile, _BARS)
    top = max(rate for _, rate in bars) or 1.0
    unit = "bytes" if isinstance(layout.source, bytes) else "characters"
    cut = f" The text is cut after {MOST_TEXT:,} of its {len(layout.source):,} {unit}."
    shades = range(_SHADES + 1)
    return _PAGE.substitute(
        name=html.escape(name),
        summary=figures.summary(profile),
        shades="\n".join(f".s{n} {{ background: rgb(240 110 20 / {n}0%); }}" for n in shades),
        top=f"{top:.3g}",
        chart="\n".join(_chart(bars, top, profile.bits_per_symbol)),
        first=bars[0][0],
        last=profile_views.end_offset(profile),
        window=figures.counted(profile.window),
        surprises="\n".join(_surprises(profile)),
        key="".join(f'<span class="s{n}">{n * step:.3g}</span>' for n in shades),
        cut=cut if len(layout.source) > MOST_TEXT else "",
        text="".join(_shade(characters, costs, step)),
    )


def _chart(bars: list[tuple[int, float]], top: float, average: float) -> Iterator[str]:
    yield f'<svg viewBox="0 0 {len(bars)} 100" preserveAspectRatio="none" role="img"'
    yield ' aria-label="Bits per symbol along the file">'
    for place, (offset, rate) in enumerate(bars):
        height = 100 * rate / top
        shape = f'x="{place}" y="{100 - height:.2f}" width="1" height="{height:.2f}"'
        yield f"<rect {shape}><title>offset {offset}: {rate:.3f} bits/symbol</title></rect>"
    level = 100 - 100 * average / top
    yield f'<line x2="{len(bars)}" y1="{level:.2f}" y2="{level:.2f}"/></svg>'


def _surprises(profile: Profile) -> Iterator[str]:
    yield "<tr>" + "".join(f"<th>{cell}</th>" for cell in profile_views.SURPRISE_HEADING) + "</tr>"
    for row in profile_views.surprise_rows(profile):
        yield "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>"


def _character_costs(profile: Profile, layout: Layout) -> tuple[str, NDArray[np.float64]]:
    """The text to show, and the cost of the symbols that each character is part of, or holds."""
    source = layout.source[:MOST_TEXT]
    shown = slice(int(np.searchsorted(layout.starts, len(source))))
    starts, stops = layout.starts[shown], np.minimum(layout.stops[shown], len(source))

    def spread(amounts: NDArray[np.float64]) -> NDArray[np.float64]:
        rises, falls = (np.bincount(edges, amounts, len(source) + 1) for edges in (starts, stops))
        return np.cumsum(rises - falls, dtype=np.float64)[:-1]

    costs, covered = np.abs(spread(profile.costs[shown])), spread(np.ones(starts.size)) > 0
    if isinstance(source, str):
        return source, np.where(covered, costs, _UNSHADED)
    text = source.decode(errors="surrogateescape")
    sizes = [len(character.encode(errors="surrogateescape")) for character in text]
    firsts = np.cumsum([0, *sizes[:-1]])
    return text, np.where(covered[firsts], np.add.reduceat(costs, firsts), _UNSHADED)


def _shade(characters: str, costs: NDArray[np.float64], step: float) -> Iterator[str]:
    runs = itertools.groupby(zip(characters, costs.round(1), strict=True), lambda pair: pair[1])
    for cost, run in runs:
        text = html.escape("".join(_visible(character) for character, _ in run))
        if cost == _UNSHADED:
            yield text
        else:
            shade = min(_SHADES, round(cost / step))
            yield f'<span class="s{shade}" title="{cost:.1f} bits">{text}</span>'


def _visible(character: str) -> str:
    return character if character in "\n\t" else escape(character)
