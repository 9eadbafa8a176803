"""What all tests share: seeded property tests, sample data, and the real command."""

import os
import random
import shutil
import subprocess
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TIMEOUT_SECONDS = 120


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("needs a POSIX system")


class Command:
    """Runs `python -m ctwzip` in a directory."""

    argv = (sys.executable, "-m", "ctwzip")

    def __init__(self, directory):
        self.directory = directory
        self.started = []

    def __call__(self, *args, input=b"", status=0, **options):
        """Run to the end, and check the exit status and that there is no traceback."""
        if "stdin" not in options:
            options["input"] = input
        result = subprocess.run(**self._arguments(args, options), timeout=TIMEOUT_SECONDS)
        result.message = (result.stderr or b"").decode().replace(os.linesep, "\n")
        assert "Traceback" not in result.message
        assert result.returncode == status, result.message
        return result

    def fails(self, *args, status=1, **options):
        """Run a command that must fail with one line, and return that line."""
        (line,) = self(*args, status=status, **options).message.splitlines()
        assert line.startswith("ctwzip: ")
        return line

    def start(self, *args, **options):
        process = subprocess.Popen(**self._arguments(args, {"stdin": subprocess.PIPE, **options}))
        self.started.append(process)
        return process

    def inject(self, code):
        """Have the command run `code` first, to stage a fault that cannot be had to order."""
        self.argv = (sys.executable, "-c", f"{code}\nfrom ctwzip.cli import main\nmain()")

    def _arguments(self, args, options):
        return {
            "args": [*self.argv, *args],
            "cwd": self.directory,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            **options,
            "env": {**os.environ, **options.get("env", {})},
        }


@pytest.fixture
def cli(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture
def python(tmp_path):
    """Runs a program, which must succeed, in the test's directory."""
    command = Command(tmp_path)
    command.argv = (sys.executable, "-c")
    return command


@pytest.fixture
def obey_permissions():
    """What to put before a command, since root ignores permission bits by these capabilities."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("nothing is forbidden to root without setpriv")
    dropped = "-dac_override,-dac_read_search"
    return ["setpriv", f"--bounding-set={dropped}", f"--inh-caps={dropped}"]


@pytest.fixture(scope="session")
def prose():
    """About 6 KB that compresses well."""
    words = ["a", "tree", "of", "contexts", "weighs", "each", "leaf", "and", "its", "root.\n"]
    return " ".join(random.Random(1).choices(words, k=1200)).encode()


@pytest.fixture(scope="session")
def noise():
    """4,000 bytes that do not compress."""
    return random.Random(2).randbytes(4000)
