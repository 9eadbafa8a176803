"""The cache of compiled kernels is used when it is right and safe, and passed over otherwise."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ctwzip
from ctwzip.system import system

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
NOBODY = 65534


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel whose constant stands in another file."""
    copy = tmp_path / "ctwzip"
    caches = shutil.ignore_patterns("__py*")
    shutil.copytree(Path(ctwzip.__file__).parent, copy, ignore=caches, copy_function=shutil.copy)
    (copy / "models/probe.py").write_text(KERNEL)
    (copy / "models/rate.py").write_text("RATE = 1")
    return copy


@pytest.fixture
def cached(package):
    assert run(package) == ["compiled", "1"]
    (file,) = (package.parent / "cache").rglob("*.nbc")
    return file


def run(package, first="", wrapper=()):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [*wrapper, sys.executable, "-B", "-c", first + PROGRAM]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_the_cache_is_used_until_its_sources_change_or_it_is_damaged(package, cached):
    for unrelated in ("planning", "blocks", "transforms"):
        (package / unrelated / "new.py").write_text("")
    assert run(package) == ["1"]

    (package / "models/rate.py").write_text("RATE = 2")
    assert run(package) == ["compiled", "2"]

    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(package) == ["compiled", "2"]
    assert run(package) == ["2"]


def test_an_upgrade_under_a_running_process_mixes_nothing_up(package):
    upgrade = "open('ctwzip/models/rate.py', 'w').write('RATE = 22')\n"
    assert run(package, "import ctwzip.models.rate\n" + upgrade) == ["compiled", "1"]
    assert run(package) == ["compiled", "22"]

    (package / "models/rate.py").write_text("RATE = 1")
    assert run(package, "import ctwzip\n" + upgrade) == ["compiled", "22"]
    (package / "models/rate.py").write_text("RATE = 1")
    assert run(package) == ["compiled", "1"]


@pytest.mark.parametrize(
    "renaming",
    [
        "del compiler.CompileResult._rebuild, compiler.CompileResult._reduce",
        "del caching.NullCache, caching.CompileResultCacheImpl",
        "dispatcher.NullCache = type('Sealed', (), {'__slots__': (), "
        "'load_overload': lambda *_: None, 'save_overload': lambda *_: None})",
    ],
)
def test_a_change_within_numba_only_costs_time(package, renaming):
    first = (
        f"import numba\nfrom numba.core import caching, ccallback, compiler, dispatcher\n{renaming}"
    )
    assert run(package, first)[-1] == "1"


@pytest.mark.posix
def test_a_warm_cache_that_is_read_only_is_used(package, cached, obey_permissions):
    cached.parent.chmod(0o555)
    assert run(package, wrapper=obey_permissions) == ["1"]


@pytest.mark.posix
def test_a_cache_that_others_could_have_written_is_not_loaded(package, cached):
    cached.parent.chmod(0o777)
    assert run(package) == ["compiled", "1"]
    assert run(package) == ["1"]  # From the next place, which is safe.
    assert list((package / "__pycache__").glob("*.nbc"))


@pytest.mark.posix
@pytest.mark.parametrize("victim", ["top/folder/file", "top/folder", "top"])
@pytest.mark.parametrize(
    ("mode", "owner", "group"), [(0o757, -1, -1), (0o755, NOBODY, -1), (0o775, -1, NOBODY)]
)
def test_every_way_to_a_file_counts(tmp_path, victim, mode, owner, group):
    if NOBODY in (owner, group) and os.geteuid() != 0:
        pytest.skip("only root can give a file away")
    (file := tmp_path / "top/folder/file").parent.mkdir(parents=True)
    file.touch()
    (link := tmp_path / "link").symlink_to(file)
    assert system.is_private(file) and system.is_private(link)
    os.chown(tmp_path / victim, owner, group)
    (tmp_path / victim).chmod(mode)
    assert not system.is_private(file) and not system.is_private(link)
