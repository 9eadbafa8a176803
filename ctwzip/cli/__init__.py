"""The `ctwzip` and `ctwcat` commands."""

import gc
import os
import sys
from typing import NoReturn

import click

from ctwzip.cli import messages, signals, stdio
from ctwzip.cli.commands import ctwcat
from ctwzip.cli.group import ctwzip

__all__ = ["cat_main", "main"]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Loading numba makes fewer, and nearly all of them stay.


def main() -> NoReturn:
    _start(ctwzip)


def cat_main() -> NoReturn:
    _start(ctwcat)


def _start(program: click.Command) -> NoReturn:
    stdio.guard()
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
        stdio.abandon_unwritable()
