"""Everything said on stderr, and the loop that goes on after a file fails."""

import os
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import IntEnum

import click

from ctwzip.cli import advice, signals, terminal, turns
from ctwzip.common import KIB
from ctwzip.errors import CtwzipError, MemoryLimitError, WrongReferenceError

FAILURE = 1
STANDARD_STREAM = "-"
STDOUT_NAME = "(stdout)"
VERBOSITY_KEY = "ctwzip.verbosity"

# Controls, marks that reorder text, lone surrogates, and line and paragraph separators.
_UNSAFE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_UNDECODED_BYTES = range(0xDC80, 0xDD00)  # How Python holds the bytes of a name that is not UTF-8.
_SIZE_UNITS = ("B", "KiB", "MiB", "GiB", "TiB")


class Verbosity(IntEnum):
    QUIET = 0
    NORMAL = 1
    VERBOSE = 2


class Refusal(CtwzipError):
    """The command will not do what was asked with this file."""


def verbosity() -> Verbosity:
    return Verbosity(click.get_current_context().meta.get(VERBOSITY_KEY, Verbosity.NORMAL))


def escape(text: str) -> str:
    """Make text safe to show: one line, with nothing that a terminal would act on."""
    return text if text.isprintable() else "".join(map(_escape_character, text))


def display_name(path: str) -> str:
    return "(stdin)" if path == STANDARD_STREAM else escape(path)


def human_size(size: float) -> str:
    for unit in _SIZE_UNITS:
        if size < KIB or unit == _SIZE_UNITS[-1]:
            break
        size /= KIB
    return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"


def say(*lines: str) -> None:
    """Of one file among many, in that file's turn."""
    if turn := turns.current():
        turn.defer(lambda: say_at_once(*lines))
    else:
        say_at_once(*lines)


def say_at_once(*lines: str) -> None:
    with terminal.lock, suppress(OSError):  # With nowhere to complain, the exit status must do.
        terminal.erase_status()
        click.echo("".join(f"{escape(line)}\n" for line in lines), nl=False, err=True)


def error(path: str, *causes: str) -> None:
    name = display_name(path)
    say(*(f"ctwzip: {name}: {cause}" for cause in causes))


def warn(path: str, cause: str) -> None:
    if verbosity() > Verbosity.QUIET:
        error(path, f"warning: {cause}")


def summary(path: str, text: str) -> None:
    """Shown on a terminal unless quiet, and elsewhere only if verbose."""
    if verbosity() >= (Verbosity.NORMAL if terminal.is_present() else Verbosity.VERBOSE):
        say(f"{display_name(path)}: {text}")


def report_failure(
    path: str, failure: Exception, memory_advice: Callable[[], str] = advice.for_encoding
) -> None:
    match failure:
        case BrokenPipeError():
            signals.end_on_broken_pipe()
        case MemoryLimitError():
            error(path, f"{failure}; {memory_advice()}")
        case MemoryError():
            error(path, f"out of memory; {memory_advice()}")
        case WrongReferenceError():
            error(path, f"{failure}{advice.for_reference()}")
        case CtwzipError():
            error(path, str(failure))
        case OSError(strerror=str(cause), filename=culprit):
            error(os.fsdecode(culprit) if isinstance(culprit, str | bytes) else path, cause)
        case _:  # From a cluster, or from a library that cannot load.
            first_line = str(failure).strip().partition("\n")[0]
            error(path, f"{type(failure).__name__}: {first_line}")


def try_each(
    paths: Iterable[str],
    action: Callable[[str], object],
    memory_advice: Callable[[], str] = advice.for_encoding,
) -> int:
    """Act on every path, reporting those that fail. Returns the exit status."""
    status = 0
    for path in paths:
        try:
            action(path)
        except click.UsageError:
            raise
        except Exception as failure:
            report_failure(path, failure, memory_advice)
            status = FAILURE
    return status


def _escape_character(character: str) -> str:
    if ord(character) in _UNDECODED_BYTES:
        return f"\\x{character.encode(errors='surrogateescape').hex()}"
    if unicodedata.category(character) in _UNSAFE_CATEGORIES:
        return character.encode("unicode_escape").decode()
    return character
