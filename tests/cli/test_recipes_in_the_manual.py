"""The recipes in docs/commands.md work as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from forgery import block
from harness import files_under

import ctwzip

MANUAL = (Path(__file__).parents[2] / "docs/commands.md").read_text(encoding="utf-8")
PROGRAMS = {"ctwzip": "main", "ctwcat": "cat_main"}

pytestmark = pytest.mark.posix


def recipe(heading, *tools):
    """The first block of code under a heading."""
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")
    return re.search(rf"^### {heading}\n.*?^```\w*\n(.*?)^```", MANUAL, re.M | re.S)[1]


@pytest.fixture
def programs(tmp_path_factory):
    """A folder with the commands, as they are installed."""
    folder = tmp_path_factory.mktemp("bin")
    for name, function in PROGRAMS.items():
        python = [sys.executable, "-c", f"from ctwzip.cli import {function}; {function}()"]
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(python)} "$@"\n')
        (folder / name).chmod(0o755)
    return folder


@pytest.fixture
def shell(tmp_path, programs):
    def run(script):
        env = {**os.environ, "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout

    return run


def test_logrotate(shell, tmp_path, programs, prose):
    settings = recipe("logrotate", "logrotate").replace("/var/log/app", str(tmp_path))
    (tmp_path / "settings").write_text(settings.replace("/usr/local/bin", str(programs)))
    (tmp_path / "settings").chmod(0o644)
    for log in (prose, b"newer\n"):
        (tmp_path / "app.log").write_bytes(log)
        shell("logrotate --force --state state settings")
    assert shell("ctwcat app.log.2.ctw app.log.1.ctw") == prose + b"newer\n"


def test_tar(shell, tmp_path, prose):
    script = recipe("tar", "tar")
    if b"GNU" not in shell("tar --version"):
        pytest.skip("needs GNU tar")
    (tmp_path / "src").mkdir()
    (tmp_path / "src/a").write_bytes(prose)
    assert shell(script).split() == [b"src/", b"src/a"]
    assert (tmp_path / "copy/src/a").read_bytes() == prose


def test_a_nightly_backup(shell, tmp_path, prose):
    script = recipe("A nightly backup", "tar")
    (tmp_path / "work").mkdir()
    (tmp_path / "work/notes.txt").write_bytes(prose)
    assert b" work/notes.txt\n" in shell(script)
    assert (tmp_path / "restored/work/notes.txt").read_bytes() == prose
    monday, tuesday = ((tmp_path / f"{day}.tar.ctw").stat() for day in ("monday", "tuesday"))
    assert tuesday.st_size < monday.st_size / 5


def test_less(shell, tmp_path):
    (tmp_path / "app.log.1.ctw").write_bytes(block(b"older\n"))
    (tmp_path / "app.log").write_bytes(b"newer\n")
    assert shell(recipe("less", "less")) == b"older\nnewer\n"


def test_grep(shell, tmp_path):
    (tmp_path / "app.log.1.ctw").write_bytes(block(b"fine\nERROR old\n"))
    (tmp_path / "app.log").write_bytes(b"ERROR new\nfine\n")
    assert shell(recipe("grep", "grep")).decode().splitlines() == [
        "ERROR new",
        "ERROR old",
        "app.log:ERROR new",
        "app.log.1.ctw:ERROR old",
    ]


def test_many_small_files(shell, tmp_path, prose):
    (tmp_path / "invoices/may").mkdir(parents=True)
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/a.xml").write_bytes(prose[:3000])
    (tmp_path / "invoices/may/b.xml").write_bytes(invoice := prose[3000:4000])
    shell(recipe("Many small files", "find", "tar"))
    assert files_under(tmp_path / "packed") == ["invoices/may/b.xml.ctw"]
    alone = (tmp_path / "invoices/may/b.xml.ctw").read_bytes()
    assert alone == (tmp_path / "packed/invoices/may/b.xml.ctw").read_bytes()
    primed = (tmp_path / "primed/invoices/may/b.xml.ctw").read_bytes()
    assert ctwzip.decompress(alone) == ctwzip.decompress(primed, reference=prose[:3000]) == invoice
    assert invoice in ctwzip.decompress((tmp_path / "invoices.tar.ctw").read_bytes())
