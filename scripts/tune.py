"""Tune a stock recipe on some files, with the search of `--extreme`, and print its entry.

The search starts from the recipe that is in stock, and never makes it slower.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ctwzip.arrays import Symbols
from ctwzip.blocks.plan import Plan
from ctwzip.common import KIB, MIB, ignore_progress
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Recipe
from ctwzip.planning.changes import Proposer
from ctwzip.planning.drafts import row_of, words_plan
from ctwzip.planning.extreme import examples_for
from ctwzip.planning.images import declared_image
from ctwzip.planning.pieces import plan_pieces
from ctwzip.planning.search import search
from ctwzip.planning.stock import Speciality, specialised
from ctwzip.planning.trials import Sample, excerpts
from ctwzip.planning.unwrapping.finding import Search
from ctwzip.planning.words import choose_codes, count_words
from ctwzip.transforms.catalogue import TRANSFORMS, TransformNumber

_PICTURES = {Speciality.PHOTO: TransformNumber.PHOTO, Speciality.DRAWING: TransformNumber.DRAWING}


def pixels_in(data: Symbols, transform: TransformNumber) -> tuple[Symbols, Plan]:
    """Those of a PNG, PPM, PGM or BMP with samples of one byte."""
    found = Search(1 << 27, overflows=False).run(data, None)
    while found.wrappers:
        found = max((wrapper.inner for wrapper in found.wrappers), key=lambda inner: inner.size)
    image = found.image or declared_image(data)
    assert image, "the file is no image"
    return found.data[image.start :], Plan(Kind.RECORDS, transform, image.geometry)


def sample_of(path: Path, speciality: Speciality, level: Level, length: int) -> tuple[Plan, Sample]:
    """The file as the encoder would give it to this recipe."""
    data = np.frombuffer(path.read_bytes(), np.uint8)
    first, _ = max(plan_pieces(data, Level.FAST), key=lambda piece: piece[1])
    if speciality in _PICTURES:
        data, first = pixels_in(data, _PICTURES[speciality])
    plan = specialised(speciality, level, first.transform, first.geometry)
    symbols = TRANSFORMS[plan.transform].apply(data, plan.geometry)
    if speciality == Speciality.WORDS:
        dictionary = choose_codes(count_words(symbols))
        plan, symbols = words_plan(first, level, dictionary), dictionary.substitute(symbols)
    excerpt = excerpts(symbols, length, row_of(plan))
    return plan, Sample.of_symbols(plan, level, excerpt, len(symbols))


def entry(speciality: Speciality, recipe: Recipe) -> str:
    """As it stands in ctwzip/planning/stock, once ruff has formatted it."""
    rates = ", ".join(f"{name}={rate:.4g}" for name, rate in recipe.rates._asdict().items())
    maps = f"maps={tuple(map(str, recipe.maps))}, " if recipe.rates.refining else ""
    return (
        f"{speciality}: Recipe.parse(trees={tuple(recipe.trees)}, "
        f"selectors={tuple(map(' '.join, recipe.selectors))}, {maps}"
        f"matches={recipe.matches}, rates=Rates({rates})),"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("level", choices=[level.name.lower() for level in Level])
    parser.add_argument("speciality", choices=[each.name.lower() for each in Speciality])
    parser.add_argument("files", nargs="+", type=Path, help="each counts alike")
    parser.add_argument("--effort", type=float, default=200, help="MiB to run trials over")
    parser.add_argument("--sample", type=int, default=200, help="KiB to take from each file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args(arguments)
    level, speciality = Level[options.level.upper()], Speciality[options.speciality.upper()]
    plans, samples = zip(
        *(sample_of(path, speciality, level, options.sample * KIB) for path in options.files),
        strict=True,
    )
    recipe, proposer = plans[0].recipe(level), Proposer(examples_for(plans[0]), options.seed)
    with ThreadPoolExecutor(options.threads) as pool:
        mapper = lambda function, items: list(pool.map(function, items))  # noqa: E731
        effort = int(options.effort * MIB)
        for better, ratio in search(samples, recipe, proposer, effort, mapper, ignore_progress):
            recipe = better
            print(f"{ratio - 1:+.2%}", file=sys.stderr)
    print(entry(speciality, recipe))


if __name__ == "__main__":
    main()
