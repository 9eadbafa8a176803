"""Ways to watch and to disturb the running command."""

import os
import subprocess
import time
from contextlib import suppress

import pytest


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return result


def limit(name, most):
    """Sets a limit on the command's resources."""
    resource = pytest.importorskip("resource")
    return lambda: resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (most, most))


def names(directory):
    return sorted(os.listdir(directory))


def files_under(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def partial_file(directory):
    return wait_until(lambda: next(directory.glob(".ctwzip-*.part"), None))


def on_terminal(cli, *args, streams=("stderr",), **options):
    """Run with some streams on a terminal. Returns the exit status and what the terminal showed."""
    screen, device = os.openpty()
    plain = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    process = cli.start(*args, **{**plain, **dict.fromkeys(streams, device), **options})
    os.close(device)
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while chunk := file.read(4096):
            shown += chunk
    return process.wait(), shown.decode(errors="replace")
