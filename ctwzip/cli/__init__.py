"""The `ctwzip` and `ctwcat` commands."""

import gc
import io
import os
import sys
from typing import NoReturn

import click

from ctwzip.cli import messages, signals
from ctwzip.cli.group import ctwzip

__all__ = ["cat_main", "main"]

_STDIN, _STDOUT, _STDERR = range(3)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Loading numba makes fewer, and nearly all of them stay.


def main() -> NoReturn:
    _start(ctwzip)


def cat_main() -> NoReturn:
    from ctwzip.cli.cat import ctwcat

    _start(ctwcat)


def _start(program: click.Command) -> NoReturn:
    _guard_standard_streams()
    signals.watch()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # NumPy would start a thread for each core, to do linear algebra that is never asked for.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = _run(program)
    gc.freeze()  # Spares a last collection of all of numba's objects.
    sys.exit(status)


def _run(program: click.Command) -> int:
    try:
        return int(program.main(prog_name=program.name, standalone_mode=False) or 0)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else program.name
        messages.say(f"ctwzip: {error.format_message().rstrip('.')} (see '{command} --help')")
        return error.exit_code
    except click.ClickException as error:
        messages.say(f"ctwzip: {error.format_message()}")
        return error.exit_code
    except click.Abort:
        return messages.FAILURE
    except OSError as error:
        messages.report_failure(messages.STDOUT_NAME, error)
        return messages.FAILURE
    finally:
        _abandon_unwritable_output()


def _guard_standard_streams() -> None:
    """Plug a closed stream so that it still fails, or the next file opened would take its place."""
    for descriptor, mode in ((_STDIN, os.O_WRONLY), (_STDOUT, os.O_RDONLY), (_STDERR, os.O_RDONLY)):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, mode)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _abandon_unwritable_output() -> None:
    """Python would try again at exit, and change the exit status when that fails."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
