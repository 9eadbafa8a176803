"""Run the command in the test's own process, which spares it a start of Python and numba."""

import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from unittest import mock

import pytest

from ctwzip import cli

_CHANGE_THE_PROCESS = ("--scheduler", "--mem", "-M")  # Dask's threads, and how malloc works.
_HIDDEN_BY_PYTHON = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def can_run(args, options):
    """Whether it needs no more than arguments, files, standard input and its own variable."""
    env = options.get("env", {})
    words = [*map(str, args), *env.get("CTWZIP_OPT", "").split()]
    return (
        os.name == "posix"
        and threading.current_thread() is threading.main_thread()
        and set(options) <= {"input", "cwd", "env"}
        and set(env) <= {"CTWZIP_OPT"}
        and not any(word.startswith(_CHANGE_THE_PROCESS) for word in words)
    )


def run(args, *, input, cwd, env=(), timeout):
    """As subprocess.run would: the standard streams are pipes, since a file's size would show."""
    with ThreadPoolExecutor(3) as threads, ExitStack() as stack:
        stdin, stdout, stderr = os.pipe(), os.pipe(), os.pipe()
        threads.submit(_feed, stdin[1], input)
        outputs = [threads.submit(_drain, pipe[0]) for pipe in (stdout, stderr)]
        for number, end in enumerate([stdin[0], stdout[1], stderr[1]]):
            stack.enter_context(_standard_stream(number, end))
        stack.callback(os.chdir, os.getcwd())
        os.chdir(cwd)
        stack.enter_context(mock.patch.dict(os.environ, env))
        stack.enter_context(mock.patch.object(sys, "argv", ["ctwzip", *map(os.fsdecode, args)]))
        stack.enter_context(_complaints_on_stderr())
        stack.enter_context(_deadline(timeout))
        _forget()
        stack.callback(_forget)
        status = cli._run(cli.ctwzip)
    return subprocess.CompletedProcess(args, status, *(each.result() for each in outputs))


def _feed(descriptor, data):
    with suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        pipe.write(data)


def _drain(descriptor):
    with open(descriptor, "rb") as pipe:
        return pipe.read()


@contextmanager
def _standard_stream(number, end):
    name, mode = [("stdin", "r"), ("stdout", "w"), ("stderr", "w")][number]
    saved = os.dup(number)
    os.dup2(end, number)
    os.close(end)
    try:
        with (
            open(number, mode, errors="backslashreplace", closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(saved, number)
        os.close(saved)


@contextmanager
def _complaints_on_stderr():
    """pytest would keep these to itself, and a test that expects silence would pass."""
    with (
        mock.patch.object(threading, "excepthook", threading.__excepthook__),
        mock.patch.object(sys, "unraisablehook", sys.__unraisablehook__),
        warnings.catch_warnings(record=True) as caught,
    ):
        for category in _HIDDEN_BY_PYTHON:
            warnings.simplefilter("ignore", category)
        yield
    for warning in caught:
        print(warning, file=sys.stderr)


@contextmanager
def _deadline(seconds):
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the command hangs"))
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


def _forget():
    """A new process remembers nothing, such as where a relative path leads."""
    for name, module in list(sys.modules.items()):
        if name.startswith("ctwzip."):
            for value in list(vars(module).values()):
                if hasattr(type(value), "cache_clear"):
                    value.cache_clear()
