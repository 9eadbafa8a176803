"""The README's examples work as shown, in order, in a folder that holds a copy of the samples.

In a `console` block, each line that starts with `$ ` is run, and any lines under it must match its
output, where `...` stands for anything. Each `python` block is a whole program. `sh` blocks install
and test the project, and are not run.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples(markdown):
    for language, text in BLOCK.findall(markdown):
        if language == "python":
            yield [sys.executable, "-c", text], ""
        elif language == "console":
            for command, shown in COMMAND_AND_OUTPUT.findall(text):
                yield ["bash", "-e", "-o", "pipefail", "-c", command], shown


def run_examples(markdown, folder):
    found = list(examples(markdown))
    assert found, "the page has no examples"
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    for command, shown in found:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, "PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        output = done.stdout.decode(errors="replace")
        assert done.returncode == 0, f"{command[-1]}\nfailed:\n{output}"
        as_shown = doctest.OutputChecker().check_output(shown.strip() or "...", output, LOOSELY)
        assert as_shown, f"{command[-1]}\nprinted:\n{output}"


@pytest.mark.parametrize("page", ["README.md", "docs/how-it-works.md"])
@pytest.mark.posix
def test_the_examples_work(tmp_path, page):
    shutil.copytree(
        REPOSITORY / "corpora/samples", tmp_path / "corpora/samples", copy_function=shutil.copy
    )
    run_examples((REPOSITORY / page).read_text(encoding="utf-8"), tmp_path)


@pytest.mark.posix
def test_examples_share_a_folder_and_sh_blocks_are_left_alone(tmp_path):
    page = (
        "```sh\nfalse\n```\n"
        "```console\n$ echo one \\\n  two three | tee a\none ... three\n\n$ cp a b\n```\n"
        "```python\nimport os\nos.rename('b', 'c')\n```\n"
    )
    run_examples(page, tmp_path)
    assert (tmp_path / "c").read_text() == "one two three\n"


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```console\n$ false | cat\n```", "failed"),
        ("```console\n$ echo 1\n2\n```", "printed"),
        ("```python\n1 / 0\n```", "failed"),
        ("```sh\ntrue\n```", "no examples"),
    ],
)
@pytest.mark.posix
def test_a_wrong_example_is_caught(tmp_path, page, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_examples(page, tmp_path)
