"""Installed away from the checkout, from a wheel or a git URL, the command does the main job.

Nothing is downloaded: the new environments borrow this one's dependencies.
"""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import ctwzip

REPOSITORY = Path(__file__).parents[2]
SAMPLE = REPOSITORY / "corpora/samples/prose.txt"
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]

pytestmark = pytest.mark.posix  # scripts/try_windows.sh installs it on Windows.


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done


@pytest.fixture
def source(tmp_path):
    """A copy of the files that git sees, so that building leaves the checkout clean."""
    if not (REPOSITORY / ".git").exists():
        pytest.skip("this is not a git checkout")
    listed = run("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=REPOSITORY).stdout
    for name in map(os.fsdecode, listed.split(b"\0")):
        if (REPOSITORY / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, tmp_path / "source" / name)
    return tmp_path / "source"


class Installation:
    """A new environment, and a user with an empty home and no settings."""

    def __init__(self, folder, requirement):
        self.root, self.home, self.work = folder / "venv", folder / "home", folder / "work"
        self.wrapper = []
        run(sys.executable, "-m", "venv", "--without-pip", self.root)
        packages = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": self.root}))
        # Python follows no .pth file in a borrowed folder, so an editable ctwzip stays unseen.
        (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        python = self.root / "bin/python"
        run(*PIP, "--python", python, "install", "--ignore-installed", *OFFLINE, requirement)
        self.package = packages / "ctwzip"
        self.home.mkdir()
        self.work.mkdir()
        shutil.copy(SAMPLE, self.work / "sample")

    def run(self, program, *arguments):
        env = {"HOME": str(self.home), "PATH": f"{self.root / 'bin'}:{os.environ['PATH']}"}
        return run(*self.wrapper, program, *arguments, cwd=self.work, env=env)

    def is_writable(self, folder):
        return self.run("sh", "-c", 'touch "$0/probe" && echo yes || true', folder).stdout != b""


def package_files(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path.relative_to(package) for path in files if "__pycache__" not in path.parts}


def test_from_a_git_url(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Copy"]):
        run(*git, *step)
    installed = Installation(tmp_path, f"git+{source.as_uri()}")
    assert package_files(installed.package) == package_files(source / "ctwzip")
    # Lend it the kernels compiled here, which it takes only if its own code is the same.
    ctwzip.compress(SAMPLE.read_bytes())
    for kernel in Path(ctwzip.__file__).parent.glob("__pycache__/*.nbc"):
        shutil.copy(kernel, installed.package / "__pycache__")
    installed.run("ctwzip", "compress", "sample")
    restored = installed.run("python", "-m", "ctwzip", "decompress", "-c", "sample.ctw")
    assert restored.stdout == SAMPLE.read_bytes()
    assert installed.run("ctwcat", "sample.ctw").stdout == restored.stdout
    stats = json.loads(installed.run("ctwzip", "stats", "--json", "sample").stdout.splitlines()[0])
    assert stats["symbols"] == SAMPLE.stat().st_size
    assert 0 < stats["bits"] < 8 * (installed.work / "sample.ctw").stat().st_size


def test_from_a_wheel_with_package_and_home_read_only(source, tmp_path, obey_permissions):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    installed = Installation(tmp_path, next(tmp_path.glob("ctwzip-*.whl")))
    assert package_files(installed.package) == package_files(source / "ctwzip")
    assert sorted(os.listdir(installed.root / "share/man/man1")) == ["ctwcat.1", "ctwzip.1"]
    installed.wrapper = obey_permissions
    run("chmod", "-R", "a-w", installed.root, installed.home)
    try:
        assert installed.is_writable(installed.work)
        assert not installed.is_writable(installed.package / "__pycache__")
        assert not installed.is_writable(installed.home)
        # With nowhere to cache, every command compiles. This one runs the decoder as well.
        quick_to_compile = ("--model", "classic")
        assert (
            installed.run("ctwzip", "compress", *quick_to_compile, "--rm", "sample").stderr == b""
        )
    finally:
        run("chmod", "-R", "u+w", installed.root, installed.home)
    archive = (installed.work / "sample.ctw").read_bytes()
    assert len(archive) < SAMPLE.stat().st_size / 2
    assert ctwzip.decompress(archive) == SAMPLE.read_bytes()
