"""The frozen recipes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .specification import RECIPES, Level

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

Term = tuple[str, int]  # feature, mask


class Lane(NamedTuple):
    terms: list[Term]
    is_child: bool  # of the lane before


class Rates(NamedTuple):
    first_weight: np.float32
    learning_rate: np.float32
    boost: np.float32
    decay: np.float32
    error_threshold: np.float32
    prior: np.float32
    sure: np.float32
    apm_rate: np.float32


@dataclass
class Recipe:
    level: Level
    lanes: list[Lane]
    selectors: list[list[str]]
    apms: list[Term]
    matches: list[int]
    rates: Rates


def frozen_recipe(level: Level, kind: str) -> Recipe:
    lines = read_lines(f"{level.name} {kind}")
    return Recipe(
        level,
        lanes=[lane for tree in lines["trees"].split(",") for lane in parse_tree(tree)],
        selectors=[pair.split() for pair in lines["selectors"].split(",")],
        apms=[parse_term("b1"), parse_term("expected")],
        matches=[int(order) for order in lines["matches"].split()],
        rates=Rates(*map(np.float32, lines["rates"].split()), apm_rate=np.float32(0)),
    )


def read_lines(heading: str) -> dict[str, str]:
    """Return a recipe's lines by name, those of one name joined with commas."""
    lines = {}
    for line in RECIPES[heading]:
        name, value = line.split(maxsplit=1)
        lines[name] = f"{lines[name]}, {value}" if name in lines else value
    return lines


def parse_tree(tree: str) -> list[Lane]:
    return [
        Lane([parse_term(term) for term in lane.split()], is_child=depth > 0)
        for depth, lane in enumerate(tree.split(">"))
    ]


def parse_term(term: str) -> Term:
    feature, _, mask = term.partition(":")
    return BYTES.get(term) or (feature, int(mask or "ffffffff", 16))
