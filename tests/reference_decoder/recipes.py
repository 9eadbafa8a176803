"""The recipes, read from the specification itself so that its copy is the one under test."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

SPECIFICATION = Path(__file__).parents[2] / "docs" / "format.md"
LEVELS = ("fast", "default", "best")
KINDS = dict(
    enumerate(
        ("prose", "source", "table", "binary", "x86", "records", "bitmap", "samples", "dna"), 1
    )
)
BYTES = {
    f"b{4 * i + j + 1}": (feature, 0xFF << 8 * j)
    for i, feature in enumerate(("last", "earlier", "earliest"))
    for j in range(4)
}


class Lane(NamedTuple):
    terms: list[tuple[str, int]]  # feature, mask
    is_child: bool  # of the lane before


class Rates(NamedTuple):
    first_weight: np.float32
    mixing: np.float32
    haste: np.float32
    settling: np.float32
    patience: np.float32
    prior: np.float32
    sure: np.float32


@dataclass
class Recipe:
    level: str
    lanes: list[Lane]
    selectors: list[list[str]]
    matches: list[int]
    rates: Rates
    table_bits: int


@cache
def recipe_for(level: str, kind: str) -> Recipe:
    lines = read_lines(f"{level} {kind}")
    return Recipe(
        level,
        lanes=[lane for tree in lines["trees"].split(",") for lane in parse_tree(tree)],
        selectors=[pair.split() for pair in lines["selectors"].split(",")],
        matches=[int(order) for order in lines["matches"].split()],
        rates=Rates(*map(np.float32, lines["rates"].split())),
        table_bits={"fast": 19, "default": 22, "best": 24}[level],
    )


def read_lines(heading: str) -> dict[str, str]:
    """Return a recipe's lines by name, those of one name joined with commas."""
    block = SPECIFICATION.read_text("utf-8").split("```recipes\n")[1].split("```")[0]
    recipes = {head: rest for head, *rest in map(str.splitlines, block.split("\n\n"))}
    lines = {}
    for line in recipes[heading]:
        name, value = line.split(maxsplit=1)
        lines[name] = f"{lines[name]}, {value}" if name in lines else value
    return lines


def parse_tree(tree: str) -> list[Lane]:
    return [
        Lane([parse_term(term) for term in lane.split()], is_child=depth > 0)
        for depth, lane in enumerate(tree.split(">"))
    ]


def parse_term(term: str) -> tuple[str, int]:
    feature, _, mask = term.partition(":")
    return BYTES.get(term) or (feature, int(mask or "ffffffff", 16))
