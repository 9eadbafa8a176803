"""Print what each part of the default model is worth: sizes with that part switched off."""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest import mock

from bench.tables import table

from ctwzip.block import PlainBlock, encode, encode_streams
from ctwzip.matches.copies import Copies
from ctwzip.models.forest import coding
from ctwzip.models.forest.decomposition import Decomposition
from ctwzip.models.forest.levels import Level
from ctwzip.models.forest.recipe import Kind, Lane, Recipe, Selector, Term
from ctwzip.planner.streams import Candidate
from ctwzip.wire.method import Method, Model
from ctwzip.wire.stream import Plan

Switch = AbstractContextManager[object]
NEVER_MATCHES = 64  # more symbols than a matcher verifies


def with_recipes(change: Callable[[Recipe], Recipe]) -> Switch:
    """Only the final coding is changed: the planner chooses as it would have."""
    init_forest = coding.init_forest
    return mock.patch.object(
        coding,
        "init_forest",
        lambda config, source: init_forest(config._replace(recipe=change(config.recipe)), source),
    )


def with_rates(**rates: float) -> Switch:
    return with_recipes(lambda recipe: recipe._replace(rates=recipe.rates._replace(**rates)))


def unweighted() -> Switch:
    init_forest = coding.init_forest

    def changed(*arguments: object) -> object:
        memory = init_forest(*arguments)
        memory.forest["trees"]["has_child"].fill(0)
        return memory

    return mock.patch.object(coding, "init_forest", changed)


def longest_tree_only(recipe: Recipe) -> Recipe:
    """The other lanes are left with no context, so the kernel stays the same."""
    tree = max(recipe.trees, key=lambda tree: tree.count(">"))
    own = Recipe.parse(str(recipe).replace(", ".join(recipe.trees), tree)).lanes
    idle = Lane((Term("zero"),), has_parent=False)
    return recipe._replace(lanes=own + (idle,) * (len(recipe.lanes) - len(own)))


def one_plan() -> Switch:
    return mock.patch.multiple(
        encode_streams,
        plan_pieces=lambda data, *_: [(Plan(Kind.BINARY), len(data))],
        best_candidate=lambda plan, data, _: Candidate(plan, data),
    )


def switches() -> dict[str, Switch]:
    balanced, one_row = Decomposition.balanced, Selector("zero", "zero")
    return {
        "Nothing": nullcontext(),
        "Tree weighting: each node gives the mixer its own estimate": unweighted(),
        "Every tree but the deepest": with_recipes(longest_tree_only),
        "The mixer's choice of weights by context": with_recipes(
            lambda recipe: recipe._replace(selectors=(one_row,) * len(recipe.selectors))
        ),
        "The matcher": with_recipes(lambda recipe: recipe._replace(matches=(NEVER_MATCHES,))),
        "One decision for a sure match": with_rates(sure=1),
        "The APMs": with_rates(apm_rate=0),
        "The decomposition: eight plain bits a symbol": mock.patch.object(
            Decomposition, "balanced", lambda counts, _: balanced(counts * 0 + 1, bytes(range(256)))
        ),
        "Recipes and transforms by kind of data": one_plan(),
        "Copying long repeats": mock.patch.object(encode, "find_copies", lambda *_, **__: Copies()),
    }


def payload_bytes(folder: Path) -> int:
    method = Method(Model.FOREST, Level.DEFAULT)
    return sum(
        len(PlainBlock(path.read_bytes(), method).encode().payload) for path in folder.iterdir()
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="each file is coded as one block")
    folders = parser.parse_args(arguments).folders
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
