"""No module imports from a layer above its own, even inside a function."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ctwzip

PACKAGE = Path(ctwzip.__file__).parent

# From the top down. Names on one line may not import each other.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"analysis"},
    {"api"},
    {"container"},
    {"block"},
    {"planner"},
    {"wire"},
    {"formats", "matches"},
    {"models", "transforms"},
    {"runtime"},
    {"fields"},
    {"errors"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def upward_imports(module, source):
    """The parts that a module, given as a path within the package, imports and must not."""
    own = module.parts[0].removesuffix(".py")
    names = imported_names(source, ".".join(["ctwzip", *module.parent.parts]))
    inside = ([*name.split("."), ""][1] for name in names if name.split(".")[0] == "ctwzip")
    parts = {part if part in DEPTH else "__init__" for part in inside}
    return {part for part in parts - {own} if DEPTH[part] <= DEPTH[own]}


def test_every_part_of_the_package_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(DEPTH)


def test_imports_point_down():
    found = {
        str(path): upward_imports(path.relative_to(PACKAGE), path.read_bytes())
        for path in PACKAGE.rglob("*.py")
    }
    assert {path: parts for path, parts in found.items() if parts} == {}


def test_a_decoder_never_loads_the_planner_or_a_parser():
    program = """
import pathlib, sys
import ctwzip, ctwzip.cli
for path in pathlib.Path(sys.argv[1]).glob("good-*.ctw"):
    ctwzip.decompress(path.read_bytes())
print(*sys.modules)
"""
    golden = Path(__file__).parents[1] / "golden"
    imported = subprocess.check_output([sys.executable, "-c", program, golden], text=True).split()
    assert "ctwzip.models.forest.model" in imported
    assert "ctwzip.formats.png.rebuild" in imported
    encoders = re.compile(
        r"ctwzip\.(planner|.*\.(parse|scan|classify|unwrap|encode|finder|arrange))"
    )
    assert list(filter(encoders.match, imported)) == []


def test_no_modules_import_each_other_in_a_circle():
    """Not even inside a function. Only a package's own `__init__.py` may name what is in it."""
    paths = {
        ".".join(["ctwzip", *path.relative_to(PACKAGE).with_suffix("").parts]): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, path in paths.items():
        names = set(imported_names(path.read_bytes(), module.rpartition(".")[0]))
        needs[module] = (names | {name.rpartition(".")[0] for name in names}) & set(paths)
    assert "ctwzip.models.coder" in needs["ctwzip.models.classic"]
    graphlib.TopologicalSorter(needs).prepare()


@pytest.mark.parametrize(
    ("source", "upward"),
    [
        ("import numpy, ctwzip.runtime", set()),
        ("from . import method", set()),
        ("import ctwzip.cli.options", {"cli"}),
        ("def late():\n    from ..container import reader", {"container"}),
        ("from ctwzip import analysis, fields", {"analysis"}),
        ("from ctwzip import compress", {"__init__"}),
    ],
)
def test_every_form_of_import_is_seen(source, upward):
    assert upward_imports(Path("models/classic.py"), source) == upward
