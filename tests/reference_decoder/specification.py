"""The lists that are read from the specification itself, so that its copy is the one under test."""

import re
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).parents[2] / "docs"
TEXT = "\n".join((DOCS / page).read_text("utf-8") for page in ("format.md", "format-tar.md"))


class Level(NamedTuple):
    name: str
    lanes: int
    selectors: int
    matchers: int
    table_bits: int


def fenced(name: str) -> str:
    return TEXT.split(f"```{name}\n")[1].split("```")[0]


def table(heading: str) -> list[list[str]]:
    """Return the rows of the table whose first line starts with this heading."""
    lines = TEXT[TEXT.index(heading) :].split("\n\n")[0].splitlines()
    return [re.findall(r"[^|` ][^|`]*?(?=`? \|)", line) for line in lines[2:]]


LEVELS = [Level(name, *map(int, numbers)) for name, *numbers in table("| Level | Lanes")]
FEATURES = fenced("features").split()
RECIPES = {head: rest for head, *rest in map(str.splitlines, fenced("recipes").split("\n\n"))}
TAR_WIDTHS = dict(zip("abcdefghijklmnop", map(int, table("| `a` | `b`")[1]), strict=True))
RATE_STEPS = {name: range(int(a), int(b) + 1) for name, a, b in table("| Rate | Least step")}
