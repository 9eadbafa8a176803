"""Print what each part of the default model is worth: sizes with that part switched off."""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from bench.tables import table

from ctwzip.blocks import stream
from ctwzip.common import ignore_progress
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Recipe
from ctwzip.models.forest.recipes import RECIPES
from ctwzip.planning import block

Switch = AbstractContextManager[object]
NEVER_MATCHES = 64  # more symbols than a matcher verifies


def with_recipes(change: Callable[[Recipe], Recipe]) -> Switch:
    recipes = RECIPES[Level.DEFAULT]
    return mock.patch.dict(recipes, {kind: change(recipe) for kind, recipe in recipes.items()})


def with_forest(change: Callable[[np.ndarray], None]) -> Switch:
    plant = stream.plant

    def changed(*arguments: object) -> object:
        memory = plant(*arguments)
        change(memory.forest)
        return memory

    return mock.patch.object(stream, "plant", changed)


def longest_tree_only(recipe: Recipe) -> Recipe:
    """The other lanes are left with no context, so the kernel stays the same."""
    tree = max(recipe.trees, key=lambda tree: tree.count(">"))
    return replace(recipe, trees=(tree, *["zero"] * (len(recipe.lanes) - tree.count(">") - 1)))


def switches() -> dict[str, Switch]:
    balanced, general = Decomposition.balanced, stream.Plan(Kind.BINARY)
    return {
        "Nothing": nullcontext(),
        "Tree weighting: each node gives the mixer its own estimate": with_forest(
            lambda forest: forest["trees"]["has_child"].fill(0)
        ),
        "Every tree but the deepest": with_recipes(longest_tree_only),
        "The mixer's choice of weights by context": with_recipes(
            lambda recipe: replace(recipe, selectors=("zero zero",) * len(recipe.selectors))
        ),
        "The matcher": with_recipes(lambda recipe: replace(recipe, matches=(NEVER_MATCHES,))),
        "One decision for a sure match": with_forest(
            lambda forest: forest["rates"]["sure"].fill(1)
        ),
        "The decomposition: eight plain bits a symbol": mock.patch.object(
            Decomposition, "balanced", lambda counts, _: balanced(counts * 0 + 1, bytes(range(256)))
        ),
        "Recipes and transforms by kind of data": mock.patch.object(
            block, "plan_block", lambda data, _: [(general, len(data))]
        ),
        "Copying long repeats": mock.patch.object(block, "find_repeats", lambda _: []),
    }


def payload_bytes(folder: Path) -> int:
    blocks = (path.read_bytes() for path in sorted(folder.iterdir()))
    return sum(
        len(block.encode(data, Level.DEFAULT, ignore_progress, False).payload) for data in blocks
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="each file is coded as one block")
    folders = parser.parse_args().folders
    rows, whole = [], []
    for name, switch in switches().items():
        with switch:
            sizes = [payload_bytes(folder) for folder in folders]
        whole = whole or sizes
        changes = (
            f"{size:,} ({size / base - 1:+.1%})" for size, base in zip(sizes, whole, strict=True)
        )
        rows.append([name, *changes])
    print(table(["Switched off", *(folder.name for folder in folders)], rows))


if __name__ == "__main__":
    main()
