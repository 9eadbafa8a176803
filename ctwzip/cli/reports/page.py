"""A profile as one HTML page, with no script and nothing to fetch."""

import html
import itertools
import math
from collections.abc import Iterator
from string import Template

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis.readers.raw import SourceMap
from ctwzip.analysis.results import Profile
from ctwzip.cli.messages import escape
from ctwzip.cli.reports import display, profile_views

MOST_TEXT = 250_000  # characters or bytes; more spans than that make a browser slow

_SHADES = 8
_DARKEST_QUANTILE = 0.99  # so that one extreme symbol does not wash out all the others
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
.chart { position: relative; margin: 1rem 1.5rem 1.8rem 3rem; font-size: 13px; }
.chart span { position: absolute; white-space: nowrap; }
.chart .rate { right: 100%; padding-right: .5rem; transform: translateY(-50%); }
.chart .offset { top: 100%; padding-top: .2rem; transform: translateX(-50%); }
.legend { margin: 0; text-align: center; font-size: 13px; }
svg { display: block; width: 100%; height: 12rem; border-bottom: 1px solid gray; }
rect { fill: #e8731a; shape-rendering: crispEdges; }
rect:hover { fill: currentColor; }
line { stroke: #8884; vector-effect: non-scaling-stroke; }
line.average { stroke: currentColor; stroke-dasharray: 4; }
pre { position: relative; padding-left: ${gutter}ch; }
pre a { position: absolute; left: 0; width: ${digits}ch; text-align: right; color: gray; }
pre a::before { content: attr(data-line); }
pre a:target { color: inherit; font-weight: bold; }
.key span { display: inline-block; padding: 0 .6rem; }
$shades
</style>
</head>
<body>
<h1>$name</h1>
<p>$summary<br>$model</p>
<h2>Bits per symbol along the file</h2>
$chart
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

_BARS = 1000
_MOST_STEPS = 6


def render(name: str, profile: Profile, source_map: SourceMap, model: str) -> str:
    characters, costs = _character_costs(profile, source_map)
    darkest = float(np.quantile(np.append(costs[costs >= 0], 0), _DARKEST_QUANTILE))
    step = _round_step(max(_LEAST_DARKEST, darkest), _SHADES)
    numbers = _line_numbers(characters, source_map)
    digits = len(str(max(numbers)))
    unit = "bytes" if isinstance(source_map.source, bytes) else "characters"
    cut = f" The text is cut after {MOST_TEXT:,} of its {len(source_map.source):,} {unit}."
    shades = range(_SHADES + 1)
    return _PAGE.substitute(
        name=html.escape(name),
        summary=display.summary(profile),
        shades="\n".join(f".s{n} {{ background: rgb(240 110 20 / {n}0%); }}" for n in shades),
        model=html.escape(model),
        chart="\n".join(_chart(profile)),
        digits=digits,
        gutter=digits + 2,
        window=f"{display.counted(profile.window)}, {profile_views.ORDER}",
        surprises="\n".join(_surprises(profile, set(numbers))),
        key="".join(f'<span class="s{n}">{n * step:.3g}</span>' for n in shades),
        cut=cut if len(source_map.source) > MOST_TEXT else "",
        text="".join(_numbered(characters, costs, step, numbers)),
    )


def _surprises(profile: Profile, shown_lines: set[int]) -> Iterator[str]:
    yield "<tr>" + "".join(f"<th>{cell}</th>" for cell in profile_views.SURPRISE_HEADING) + "</tr>"
    for row in profile_views.surprise_rows(profile):
        offset, line, *rest = map(html.escape, row)
        link = f'<a href="#line{line}">{line}</a>' if int(line) in shown_lines else line
        yield "<tr>" + "".join(f"<td>{cell}</td>" for cell in (offset, link, *rest)) + "</tr>"


def _line_numbers(characters: str, source_map: SourceMap) -> list[int]:
    count = characters.removesuffix("\n").count("\n") + 1
    return list(
        range(1, count + 1) if source_map.numbers is None else source_map.numbers[:count].tolist()
    )


def _character_costs(profile: Profile, source_map: SourceMap) -> tuple[str, NDArray[np.float64]]:
    """The text to show, and the cost of the symbols that each character is part of, or holds."""
    source = source_map.source[:MOST_TEXT]
    shown = slice(int(np.searchsorted(source_map.starts, len(source))))
    starts, stops = source_map.starts[shown], np.minimum(source_map.stops[shown], len(source))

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


def _numbered(
    characters: str, costs: NDArray[np.float64], step: float, numbers: list[int]
) -> Iterator[str]:
    """The numbers are drawn by the style sheet, so that copying the text leaves them behind."""
    start = 0
    for number in numbers:
        stop = characters.find("\n", start) + 1 or len(characters)
        yield f'<a id="line{number}" data-line="{number}"></a>'
        yield from _shade(characters[start:stop], costs[start:stop], step)
        start = stop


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


def _round_step(span: float, most_steps: int) -> float:
    """The least of 1, 2 and 5 times a power of ten that covers the span in so many steps."""
    power = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(each * power for each in (1, 2, 5, 10) if each * power * most_steps >= span)


def _chart(profile: Profile) -> Iterator[str]:
    bars = profile_views.bars(profile, _BARS)
    edges = [*(offset for offset, _ in bars), profile_views.end_offset(profile)]
    highest = max(rate for _, rate in bars) or 1.0
    step = _round_step(highest, _MOST_STEPS)
    rates = [step * count for count in range(math.ceil(highest / step) + 1)]
    spacing = math.ceil(_round_step(edges[-1] - edges[0], _MOST_STEPS))
    offsets = range(-(-edges[0] // spacing) * spacing, edges[-1] + 1, spacing)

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
        corner = f'x="{across(offset):.4f}" y="{down(rate):.2f}"'
        size = f'width="{across(stop) - across(offset):.4f}" height="{100 - down(rate):.2f}"'
        yield f"<rect {corner} {size}><title>offset {offset}: {rate:.3f} bits/symbol</title></rect>"
    average = down(profile.bits_per_symbol)
    yield f'<line class="average" x2="100" y1="{average:.2f}" y2="{average:.2f}"/></svg>'
    for rate in rates:
        yield f'<span class="rate" style="top: {down(rate):.2f}%">{rate:g}</span>'
    for offset in offsets:
        yield f'<span class="offset" style="left: {across(offset):.2f}%">{offset:,}</span>'
    yield '</div><p class="legend">Offset in symbols. The dashed line is the average.</p>'
