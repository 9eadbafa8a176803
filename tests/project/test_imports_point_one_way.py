"""No module imports from a layer above its own, even inside a function."""

import ast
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
    {"archive"},
    {"planning"},
    {"blocks"},
    {"models", "transforms"},
    {"coder", "reference"},
    {"jit", "fields"},
    {"varint"},
    {"arrays", "chores", "common", "errors", "memo", "sources", "system", "version"},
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


def test_a_decoder_never_imports_planning():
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
    assert "ctwzip.planning" not in imported


@pytest.mark.parametrize(
    ("source", "upward"),
    [
        ("import numpy, ctwzip.coder", set()),
        ("from . import method", set()),
        ("import ctwzip.cli.options", {"cli"}),
        ("def late():\n    from ..archive import reader", {"archive"}),
        ("from ctwzip import analysis, jit", {"analysis"}),
        ("from ctwzip import compress", {"__init__"}),
    ],
)
def test_every_form_of_import_is_seen(source, upward):
    assert upward_imports(Path("models/classic.py"), source) == upward
