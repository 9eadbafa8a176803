"""The examples in docs/api.md work as shown."""

import importlib.util
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```python\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)
LIBRARIES = ("pandas", "fsspec", "smart_open", "joblib")


def test_the_examples_run_as_one_program(python):
    own = [each for each in EXAMPLES if not any(name in each for name in LIBRARIES)]
    assert b" bytes" in python("".join(own)).stdout


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_recipe_for_another_library_works(python, library):
    if not importlib.util.find_spec(library):
        pytest.skip(f"needs {library}")
    (recipe,) = (each for each in EXAMPLES if f"import {library}" in each)
    assert "assert" in recipe and python(recipe).message == ""


def test_pandas_writes_plain_text_to_the_suffix(tmp_path):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame({"depth": [8]}).to_csv(tmp_path / "frame.csv.ctw", index=False)
    assert (tmp_path / "frame.csv.ctw").read_text() == "depth\n8\n"
