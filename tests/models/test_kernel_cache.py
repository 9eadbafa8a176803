"""The cache of compiled kernels is used when it is right, and passed over when it is not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ctwzip

KERNEL = """
from ctwzip.jit import kernel
from ctwzip.models.rate import RATE

@kernel
def answer():
    return RATE
"""
PROGRAM = """
from ctwzip import jit
from ctwzip.models.probe import answer
jit.on_compile = lambda: print("compiled")
print(answer())
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel whose constant stands in another file."""
    copy = tmp_path / "ctwzip"
    shutil.copytree(Path(ctwzip.__file__).parent, copy, ignore=shutil.ignore_patterns("__py*"))
    (copy / "models/probe.py").write_text(KERNEL)
    (copy / "models/rate.py").write_text("RATE = 1")
    return copy


def run(package):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [sys.executable, "-B", "-c", PROGRAM]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_the_cache_is_used_until_any_source_changes_or_it_is_damaged(package):
    assert run(package) == ["compiled", "1"]
    assert run(package) == ["1"]

    (package / "models/rate.py").write_text("RATE = 2")
    assert run(package) == ["compiled", "2"]

    (cached,) = (package.parent / "cache").rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(package) == ["compiled", "2"]
    assert run(package) == ["2"]
