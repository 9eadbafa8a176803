"""docs/ctwzip.1 says what the commands say, and man can show it."""

import os
import shutil
import subprocess

import click
import make_man_page
import pytest

from ctwzip.cli.group import ctwzip


def test_the_page_is_current():
    written = make_man_page.PAGE.read_text(encoding="ascii")
    assert written == make_man_page.page(), "run python scripts/make_man_page.py"


@pytest.mark.posix
def test_a_new_command_is_shown_with_its_options(tmp_path, monkeypatch):
    if not (shutil.which("groff") and shutil.which("man")):
        pytest.skip("needs man and groff")
    awkward = r".ctw, 'a\b' or 2^n"
    option = click.Option(["--up/--down"], help=awkward)
    monkeypatch.setitem(ctwzip.commands, "new", click.Command("new", params=[option], help="Grow."))
    (page := tmp_path / "ctwzip.1").write_text(make_man_page.page(), encoding="ascii")
    plain = {"PATH": os.environ["PATH"], "LC_ALL": "C", "MANWIDTH": "80"}
    shown = subprocess.run(["man", "--warnings", page], env=plain, capture_output=True, text=True)
    assert (shown.returncode, shown.stderr) == (0, "")
    words = " ".join(shown.stdout.split())
    assert f"ctwzip new Grow. --up, --down {awkward}" in words
    assert "-S, --suffix SUFFIX Give archives" in words
