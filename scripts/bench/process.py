"""The wall time and peak memory of a whole command."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

LAUNCHER = Path(__file__).with_name("launcher.py")

Stream = IO[bytes] | int | None


class BenchmarkError(Exception):
    """A command failed or gave a wrong answer, so its figures mean nothing."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_bytes: int


class Measured:
    """A running command. Several may be joined by pipes."""

    def __init__(
        self,
        command: Sequence[str | Path],
        *,
        stdin: Stream = subprocess.DEVNULL,
        stdout: Stream = subprocess.DEVNULL,
        cwd: Path | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self._command = [str(word) for word in command]
        self._notes = tempfile.TemporaryDirectory()
        self._report = Path(self._notes.name, "report")
        self._errors = Path(self._notes.name, "errors")
        with self._errors.open("wb") as errors:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", LAUNCHER, self._report, *self._command],
                stdin=stdin,
                stdout=stdout,
                stderr=errors,
                cwd=cwd,
                # An installed package has its bytecode, so let a checkout cache its own too.
                env={**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(env or {})},
            )
        self.stdout = self._process.stdout

    def finish(self) -> Usage:
        with self._notes:
            if status := self._process.wait():
                said = self._errors.read_text(errors="replace").strip().rpartition("\n")[2]
                raise BenchmarkError(f"{shlex.join(self._command)}: status {status}: {said}")
            seconds, peak_bytes = self._report.read_text().split()
        return Usage(float(seconds), int(peak_bytes))


def measure(
    command: Sequence[str | Path],
    output: Path | None = None,
    *,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> Usage:
    """Run a command to its end, with its standard output going to `output`."""
    with open(output or os.devnull, "wb") as stdout:
        return Measured(command, stdout=stdout, cwd=cwd, env=env).finish()
