"""What docs/contributing.md says of adding to the format is true."""

import os
import random
import re
import shutil
from pathlib import Path

import pytest

import ctwzip
from ctwzip.formats.registry import FORMAT_OF_LAYER
from ctwzip.models.forest.features import FEATURES
from ctwzip.models.forest.recipe import Kind
from ctwzip.transforms.registry import TransformNumber
from ctwzip.wire.header import KNOWN_FLAGS

PAGE = (Path(__file__).parents[2] / "docs/contributing.md").read_text("utf-8")
ROUND_TRIP = """
import ctwzip, sys
data = sys.stdin.buffer.read()
archive = ctwzip.compress(data, 1, unwrap=True)
assert ctwzip.decompress(archive) == data
sys.stdout.buffer.write(archive)
"""


def first_free(row):
    return int(re.search(rf"\| {row} \|\D*(\d+)", PAGE)[1])


def test_the_free_numbers_follow_those_in_use():
    assert first_free("Layer of a format") == max(FORMAT_OF_LAYER) + 1
    assert first_free("Transform") == max(TransformNumber) + 1
    assert first_free("Feature") == len(FEATURES)
    assert first_free("Kind of stream") == max(Kind) + 1
    assert first_free("Flag of a block") == KNOWN_FLAGS.bit_length()


def test_a_format_takes_one_folder_and_one_row(python, tmp_path):
    row, rebuilder, parser, *_ = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)
    package = tmp_path / "ctwzip"
    shutil.copytree(Path(ctwzip.__file__).parent, package, copy_function=shutil.copy)
    (package / "formats/base16").mkdir()
    for name, text in ("__init__", ""), ("rebuild", rebuilder), ("parse", parser):
        (package / f"formats/base16/{name}.py").write_text(text)
    registry = package / "formats/registry.py"
    registry.write_text(registry.read_text().replace("FORMATS = (\n", f"FORMATS = (\n{row},"))

    readings = random.Random(0).randbytes(5000)
    data = b"log: %b\nlog: %b\n" % (readings.hex().encode(), readings[::-1].hex().upper().encode())
    archive = python(ROUND_TRIP, input=data, env={"PYTHONPATH": os.fspath(tmp_path)}).stdout
    assert len(archive) < 2 * len(readings) + 100
    with pytest.raises(ctwzip.UnsupportedError, match="wrapper of kind"):
        ctwzip.decompress(archive)
