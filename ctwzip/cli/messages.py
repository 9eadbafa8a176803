"""Everything said on stderr, the advice after a failure, and the loop that goes on after one."""

import os
import shlex
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import IntEnum

import click

from ctwzip.cli import ordering, signals, stdio
from ctwzip.container.tar_reader import IncompleteError
from ctwzip.errors import (
    CtwzipError,
    DamagedError,
    MemoryLimitError,
    TruncatedError,
    WrongReferenceError,
)
from ctwzip.formats.signatures import MAGIC
from ctwzip.runtime.budget import RUNTIME_MEMORY
from ctwzip.runtime.units import in_mib
from ctwzip.wire.method import Method

FAILURE = 1
STANDARD_STREAM = "-"
STDOUT_NAME = "(stdout)"
VERBOSITY_KEY = "ctwzip.verbosity"

# Controls, marks that reorder text, lone surrogates, and line and paragraph separators.
_UNSAFE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_UNDECODED_BYTES = range(0xDC80, 0xDD00)  # How Python holds the bytes of a name that is not UTF-8.

_FAST = Method.from_options(level=1)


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


def say(*lines: str) -> None:
    """Of one file among many, in that file's turn."""
    if turn := ordering.current():
        turn.defer(lambda: say_at_once(*lines))
    else:
        say_at_once(*lines)


def say_at_once(*lines: str) -> None:
    with (
        stdio.terminal_lock,
        suppress(OSError),
    ):  # With nowhere to complain, the exit status must do.
        stdio.erase_status()
        click.echo("".join(f"{escape(line)}\n" for line in lines), nl=False, err=True)


def error(path: str, *causes: str) -> None:
    name = display_name(path)
    say(*(f"ctwzip: {name}: {cause}" for cause in causes))


def warn(path: str, cause: str) -> None:
    if verbosity() > Verbosity.QUIET:
        error(path, f"warning: {cause}")


def summary(path: str, text: str) -> None:
    """Shown on a terminal unless quiet, and elsewhere only if verbose."""
    if verbosity() >= (Verbosity.NORMAL if stdio.has_terminal() else Verbosity.VERBOSE):
        say(f"{display_name(path)}: {text}")


def advice_for_encoding() -> str:
    """Like all advice, it names no option that was already given."""
    given = click.get_current_context().params
    if given.get("model") == "classic" or given.get("symbols") not in (None, "bytes", "bits"):
        lighter_model = "less depth" if _is_given("depth") else "a smaller --depth"
    else:
        lighter_model = "" if Method.from_options(level=given.get("level")) == _FAST else "--fast"
    smaller_blocks = "a smaller block" if _is_given("block_size") else "a smaller --block-size"
    *others, last = filter(None, (smaller_blocks, lighter_model, _one_thread()))
    options = f"{', '.join(others)} or {last}" if others else last
    is_hopeless = 0 < (given.get("memory_limit") or 0) < RUNTIME_MEMORY
    floor = f"the process alone takes {in_mib(RUNTIME_MEMORY)} of that; " * is_hopeless
    return f"{floor}{options} takes less"


def advice_for_decoding() -> str:
    if one_thread := _one_thread():
        return f"{one_thread} takes the least, and the --block-size that it was made with sets that"
    return "the --block-size that it was made with sets that"


def advice_for_damage(error: DamagedError) -> str:
    return f"-d --recover{' --partial' * isinstance(error, TruncatedError)} saves what is left"


def advice_for_reference() -> str:
    """The --ref of an analysis is something else, and opens no archive."""
    given = click.get_current_context().params
    if "reference" not in given:
        return "; decompress it first"
    if not (path := given["reference"]):
        return "; name it with --ref"
    if _is_archive(path):
        return f"; {path} is an archive, which --ref does not unpack: {advice_for_unpacking(path)}"
    return ""


def advice_for_unpacking(path: str) -> str:
    return f"run ctwcat {shlex.quote(path)} > FILE, and give --ref FILE"


def _is_archive(path: str) -> bool:
    """A pipe is not opened again, since that might wait for ever."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    return False


def _one_thread() -> str:
    return "" if click.get_current_context().params.get("threads") == 1 else "-T 1"


def _is_given(name: str) -> bool:
    return click.get_current_context().params.get(name) is not None


def report_failure(
    path: str, failure: Exception, memory_advice: Callable[[], str] = advice_for_encoding
) -> None:
    match failure:
        case BrokenPipeError():
            signals.end_on_broken_pipe()
        case MemoryLimitError():
            error(path, f"{failure}; {memory_advice()}")
        case MemoryError():
            error(path, f"out of memory; {memory_advice()}")
        case WrongReferenceError():
            error(path, f"{failure}{advice_for_reference()}")
        case IncompleteError():
            error(path, *failure.report, str(failure))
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
    memory_advice: Callable[[], str] = advice_for_encoding,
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
