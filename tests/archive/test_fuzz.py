"""A short, seeded run of the fuzzer."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "fuzz.py"


@pytest.mark.parametrize(
    ("target", "cases"),
    [
        ("container", 600),
        ("kernels", 400),
        ("wrappers", 300),
        ("prefixes", 50),
        ("entries", 50),
        ("tars", 10),
        ("pictures", 200),
    ],
)
def test_the_fuzzer_finds_nothing(target, cases, second_build):
    command = [sys.executable, SCRIPT, "--target", target, "--seed", "1", "--cases", str(cases)]
    environment = {**os.environ, **second_build}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    assert f"{target}: {cases} cases" in result.stdout
    assert "  decoded\n" in result.stdout  # Some cases got past every check.
