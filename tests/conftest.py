"""What all tests share: seeded property tests, sample data, and the real command."""

import gc
import hashlib
import os
import random
import shutil
import subprocess
import sys
from contextlib import contextmanager

import in_process
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TIMEOUT_SECONDS = 120
PYTHON = (sys.executable, "-c")

# The command's own two savings. It does not inherit the first, since it must make that itself.
_UNSET = {"OPENBLAS_NUM_THREADS"} - set(os.environ)
os.environ.update(dict.fromkeys(_UNSET, "1"))
gc.set_threshold(200_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("needs a POSIX system")


@pytest.fixture(scope="session")
def one_at_a_time(tmp_path_factory):
    """A lock by name among xdist's workers."""

    @contextmanager
    def hold(name):
        if os.name != "posix" or "PYTEST_XDIST_WORKER" not in os.environ:
            yield
            return
        import fcntl

        shared = tmp_path_factory.getbasetemp().parent
        with open(shared / hashlib.sha256(name.encode()).hexdigest(), "w") as file:
            fcntl.lockf(file, fcntl.LOCK_EX)
            yield

    return hold


@pytest.fixture(scope="session", autouse=True)
def _compile_each_kernel_once(one_at_a_time):
    """A worker that waits for another then finds the kernel in the cache."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    def compile_in_turn(self, signature, compile_now=Dispatcher.compile):
        if "load_overload" not in vars(self._cache):
            return compile_now(self, signature)  # A helper, which is not cached.
        with global_compiler_lock, one_at_a_time(f"{self.__module__}.{self.__name__}{signature}"):
            return compile_now(self, signature)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "compile", compile_in_turn)
        yield


@pytest.fixture
def second_build(one_at_a_time):
    """The environment for kernels with bounds checks, on a generic processor.

    Each other setting costs half a minute of compiling, so the tests that need either share this.
    """
    with one_at_a_time("second build"):
        yield {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic"}


class Command:
    """Runs `python -m ctwzip` in a directory: in this process, if that makes no difference."""

    argv = (sys.executable, "-m", "ctwzip")

    def __init__(self, directory, needs_process=False):
        self.directory, self.needs_process = directory, needs_process
        self.started = []

    def __call__(self, *args, input=b"", status=0, **options):
        """Run to the end, and check the exit status and that there is no traceback."""
        if "stdin" not in options:
            options["input"] = input
        if self.needs_process or self.argv != Command.argv or not in_process.can_run(args, options):
            result = subprocess.run(**self._arguments(args, options), timeout=TIMEOUT_SECONDS)
        else:
            options.setdefault("cwd", self.directory)
            result = in_process.run(args, **options, timeout=TIMEOUT_SECONDS)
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
        is_command = self.argv != PYTHON
        inherited = {k: v for k, v in os.environ.items() if not (is_command and k in _UNSET)}
        return {
            "args": [*self.argv, *args],
            "cwd": self.directory,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            **options,
            "env": {**inherited, **options.get("env", {})},
        }


@pytest.fixture
def cli(tmp_path, request):
    # What a test patches in this process is not meant for the command.
    command = Command(tmp_path, needs_process="monkeypatch" in request.fixturenames)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture
def python(tmp_path):
    """Runs a program, which must succeed, in the test's directory."""
    command = Command(tmp_path)
    command.argv = PYTHON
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
