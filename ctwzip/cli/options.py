"""Options that several commands share. Each decorator says which arguments it passes."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, TypeVar

import click

from ctwzip import __version__
from ctwzip.cli.inputs import EXCLUDE_KEY
from ctwzip.cli.messages import STANDARD_STREAM, VERBOSITY_KEY, Verbosity
from ctwzip.container.writer import DEFAULT_BLOCK_SIZE
from ctwzip.runtime import machine
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB, MIB
from ctwzip.wire.method import DEFAULT_DEPTH, MAX_BLOCK_SIZE, MAX_DEPTH, Method
from ctwzip.wire.prefix import MAX_HISTORY

Callback = TypeVar("Callback", bound=Callable[..., Any])
Decorator = Callable[[Callback], Callback]

HELP_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}

_UNITS = {unit: KIB**power for power, unit in enumerate(["", "k", "m", "g", "t"])}
_SIZE = re.compile(r"(\d{1,20}(?:\.\d+)?) ?(?:([kmgt])i?)?b?", re.IGNORECASE | re.ASCII)
_PERCENTAGE = re.compile(r"(\d{1,20}(?:\.\d+)?) ?%", re.ASCII)


class Size(click.ParamType):  # type: ignore[type-arg]
    """A number of bytes, such as 4096, 64K or 1.5GiB. As in xz, every unit is a power of 1024."""

    name = "size"

    def __init__(self, most: int | None = None, least: int = 1) -> None:
        self._most, self._least = most, least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        parts = _SIZE.fullmatch(str(value))
        if parts is None:
            self.fail(f"{value!r} is not a size such as 4096, 64K or 16M", param, ctx)
        size = int(float(parts[1]) * _UNITS[(parts[2] or "").lower()])
        if self._most and not self._least <= size <= self._most:
            least = "1 byte" if self._least else "0"
            self.fail(f"it must be from {least} to {self._most // MIB}M", param, ctx)
        return size


class MemoryLimit(Size):
    """A size, or a percentage of the machine's or container's memory. 0 and max are no limit."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if value == "max":
            return 0
        parts = _PERCENTAGE.fullmatch(str(value))
        if parts is None:
            return super().convert(value, param, ctx)
        share = float(parts[1]) / 100
        if not 0 < share <= 1:
            self.fail("a percentage must be above 0 and at most 100", param, ctx)
        whole = min(system.installed_memory(), machine.memory().ceiling)
        if math.isinf(whole):
            self.fail("this system does not say how much memory it has; give a size", param, ctx)
        return math.ceil(share * whole)


def combine(*decorators: Decorator[Any]) -> Callable[[Callback], Callback]:
    def decorate(command: Callback) -> Callback:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def method_from(model: str | None, level: int | None, depth: int | None) -> Method:
    """The method that `model_options` ask for."""
    with as_usage_error():
        return Method.from_options(model or "forest", level, depth)


@contextmanager
def as_usage_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.UsageError(str(error), click.get_current_context()) from None


def memory_option(help: str) -> Decorator[Any]:
    """`memory_limit`, which is None for no limit."""
    return click.option(
        "-M",
        "--memory-limit",
        "--memlimit",
        "memory_limit",
        type=MemoryLimit(),
        callback=lambda _context, _parameter, limit: limit or None,
        help=help,
    )


def _level(level: int, *aliases: str, help: str | None = None) -> Decorator[Any]:
    names = (f"-{level}", *aliases, "level")
    return click.option(*names, flag_value=level, type=int, help=help, hidden=help is None)


def _verbosity(verbosity: Verbosity, *names: str, help: str) -> Decorator[Any]:
    def store(context: click.Context, _: click.Parameter, given: bool) -> None:
        if given:
            context.meta[VERBOSITY_KEY] = verbosity

    return click.option(*names, is_flag=True, expose_value=False, callback=store, help=help)


# `files`, which is ("-",) when none is given.
files_argument = click.argument(
    "files",
    nargs=-1,
    metavar="[FILE]...",
    type=click.Path(readable=False, allow_dash=True),
    callback=lambda _context, _parameter, files: files or (STANDARD_STREAM,),
)

# `level`, `model`, `depth` and `block_size`, each None when not given.
model_options = combine(
    click.option("-0", "level", flag_value=1, type=int, hidden=True),
    _level(1, "--fast", help="Fastest. -0, -2 and -3 are the same."),
    *(_level(level) for level in range(2, 9)),
    _level(9, "--best", help="Smallest. -7 and -8 are the same; -4 to -6 are the default."),
    click.option(
        "--model",
        type=click.Choice(["forest", "classic"]),
        help="A forest of context trees (the default), or textbook binary CTW.",
    ),
    click.option(
        "--depth",
        type=click.IntRange(0, MAX_DEPTH),
        metavar="D",
        help=f"Depth of the context tree; for the classic model, {DEFAULT_DEPTH} bits by default.",
    ),
    click.option(
        "--block-size",
        type=Size(MAX_BLOCK_SIZE),
        help=f"Bytes in each block; at most {DEFAULT_BLOCK_SIZE // MIB}M by default.",
    ),
)
history_option = click.option(
    "--history",
    type=Size(MAX_HISTORY, least=0),
    help="How far back to look for repeated data, which is stored only once; 4G by default, or 0"
    " with --block-size. With 0, blocks are independent, and damage to one spoils no other.",
)

# `threads` and `memory_limit`, each None when not given.
resource_options = combine(
    click.option(
        "-T",
        "--threads",
        type=click.IntRange(min=0),
        metavar="N",
        help="Use at most N threads. By default, or with 0, all that cores and memory allow.",
    ),
    memory_option(
        "Use fewer threads to stay under SIZE, such as 2G or 50%, and fail if one cannot."
    ),
)

# Nothing: `messages.verbosity` gives the choice.
verbosity_options = combine(
    _verbosity(Verbosity.QUIET, "-q", "--quiet", help="Show errors only."),
    _verbosity(
        Verbosity.VERBOSE, "-v", "--verbose", help="Show a summary, even without a terminal."
    ),
)


def _store_globs(context: click.Context, _: click.Parameter, globs: Sequence[str]) -> None:
    if not all(PurePath(glob).parts for glob in globs):
        raise click.BadParameter("it needs a glob such as '*.jpg'")
    if globs:
        context.meta[EXCLUDE_KEY] = globs


# `recursive`. `inputs.expand` finds the globs.
recursive_option = combine(
    click.option("-r", "--recursive", is_flag=True, help="Go through the files in directories."),
    click.option(
        "--exclude",
        metavar="GLOB",
        multiple=True,
        expose_value=False,
        callback=_store_globs,
        help="With -r, pass over the files and folders that match. It may be repeated.",
    ),
)

version_option = click.version_option(
    __version__, "-V", "--version", message="%(prog)s %(version)s"
)
