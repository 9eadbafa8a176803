"""A profile as one HTML page, with no script and nothing to fetch."""

import html
import itertools
from collections.abc import Iterator
from string import Template

import numpy as np
from numpy.typing import NDArray

from ctwzip.analysis import Profile
from ctwzip.analysis.layout import Layout
from ctwzip.cli.analyse import figures, page_chart, profile_views
from ctwzip.cli.messages import escape

MOST_TEXT = 250_000  # characters or bytes; a browser crawls with more spans than that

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
$chart_style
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


def render(name: str, profile: Profile, layout: Layout, model: str) -> str:
    characters, costs = _character_costs(profile, layout)
    darkest = float(np.quantile(np.append(costs[costs >= 0], 0), _DARKEST_QUANTILE))
    step = page_chart.round_step(max(_LEAST_DARKEST, darkest), _SHADES)
    numbers = _line_numbers(characters, layout)
    digits = len(str(max(numbers)))
    unit = "bytes" if isinstance(layout.source, bytes) else "characters"
    cut = f" The text is cut after {MOST_TEXT:,} of its {len(layout.source):,} {unit}."
    shades = range(_SHADES + 1)
    return _PAGE.substitute(
        name=html.escape(name),
        summary=figures.summary(profile),
        shades="\n".join(f".s{n} {{ background: rgb(240 110 20 / {n}0%); }}" for n in shades),
        model=html.escape(model),
        chart_style=page_chart.STYLE,
        chart="\n".join(page_chart.render(profile)),
        digits=digits,
        gutter=digits + 2,
        window=figures.counted(profile.window),
        surprises="\n".join(_surprises(profile, set(numbers))),
        key="".join(f'<span class="s{n}">{n * step:.3g}</span>' for n in shades),
        cut=cut if len(layout.source) > MOST_TEXT else "",
        text="".join(_numbered(characters, costs, step, numbers)),
    )


def _surprises(profile: Profile, shown_lines: set[int]) -> Iterator[str]:
    yield "<tr>" + "".join(f"<th>{cell}</th>" for cell in profile_views.SURPRISE_HEADING) + "</tr>"
    for row in profile_views.surprise_rows(profile):
        offset, line, rate, text = map(html.escape, row)
        link = f'<a href="#line{line}">{line}</a>' if int(line) in shown_lines else line
        yield "<tr>" + "".join(f"<td>{cell}</td>" for cell in (offset, link, rate, text)) + "</tr>"


def _line_numbers(characters: str, layout: Layout) -> list[int]:
    count = characters.removesuffix("\n").count("\n") + 1
    return list(range(1, count + 1) if layout.numbers is None else layout.numbers[:count].tolist())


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
