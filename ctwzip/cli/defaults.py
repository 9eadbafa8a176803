"""Options from CTWZIP_OPT. They stand wherever the command line does not say otherwise."""

import os
import shlex
from typing import Any

import click
from click.core import ParameterSource

from ctwzip.cli import file_options
from ctwzip.cli.file_lists import with_list_values
from ctwzip.cli.inputs import DEFAULT_EXCLUDE_KEY, EXCLUDE_KEY
from ctwzip.cli.messages import STANDARD_STREAM

VARIABLE = "CTWZIP_OPT"

_DESTINATIONS = {"output", "output_dir", "stdout"}
_FOR_THE_FOREST = {"level", "extreme", "unwrap", "history", "reference"}
_FOR_THE_CLASSIC_MODEL = {"model", "depth"}
# The defaults that cannot go with an option on the command line.
_RIVALS = {
    "output": {*_DESTINATIONS, "recursive"},
    "output_dir": _DESTINATIONS,
    "stdout": {*_DESTINATIONS, "rm"},
    "recursive": {"output"},
    "keep": {"rm"},
    "rm": {"keep", "recover", "partial", "zero_fill", "members"},
    "members": {"rm", "recover", "partial", "zero_fill"},
    "recover": {"rm"},
    "files_list": {"files0_list"},
    "files0_list": {"files_list"},
    **dict.fromkeys(_FOR_THE_FOREST, _FOR_THE_CLASSIC_MODEL),
}


class Command(click.Command):
    """A command that takes those of the defaults that it has options for."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, with_list_values(self, args))

    def invoke(self, ctx: click.Context) -> Any:
        ctx.params = _taken_by(self, with_defaults(ctx))
        return super().invoke(ctx)


def with_defaults(context: click.Context) -> dict[str, Any]:
    """The values of a command's options, and the defaults of any others."""
    given = given_options(context)
    overruled = set().union(*(_rivals_of(name, value) for name, value in given.items()))
    defaults = {name: value for name, value in _read(context).items() if name not in overruled}
    return context.params | defaults | given


def given_options(context: click.Context) -> dict[str, Any]:
    return {
        name: value
        for name, value in context.params.items()
        if context.get_parameter_source(name) == ParameterSource.COMMANDLINE
    }


def run_as(command: click.Command, values: dict[str, Any]) -> int:
    """Options that do not apply are dropped: tar passes those for compressing along with -d."""
    # Left to fill in the rest itself, `invoke` in click 8.3.0 passes a sentinel for None.
    context = click.get_current_context()
    unset = command.context_class(command, resilient_parsing=True)
    command.parse_args(unset, [])
    return int(context.invoke(command, **unset.params | _taken_by(command, values)))


def _rivals_of(name: str, value: Any) -> set[str]:
    if name == "model":
        return _FOR_THE_FOREST if value == "classic" else _FOR_THE_CLASSIC_MODEL
    if name == "output" and value == STANDARD_STREAM:
        return _RIVALS["stdout"]
    return _RIVALS.get(name, set()) if value else set()


def _taken_by(command: click.Command, values: dict[str, Any]) -> dict[str, Any]:
    names = {option.name for option in command.params if option.expose_value}
    return {name: value for name, value in values.items() if name in names}


def _read(context: click.Context) -> dict[str, Any]:
    text = os.environ.get(VARIABLE, "")
    if not text:
        return {}
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = words.escape.replace(os.sep, "")  # On Windows, a backslash is part of a path.
    parser = file_options.everything(Command(VARIABLE, add_help_option=False))
    try:
        parsed = parser.make_context(VARIABLE, list(words))
    except (click.UsageError, ValueError) as error:
        cause = error.format_message() if isinstance(error, click.UsageError) else error
        raise click.UsageError(f"{VARIABLE}: {cause}", context) from None
    parsed.meta[DEFAULT_EXCLUDE_KEY] = parsed.meta.pop(EXCLUDE_KEY, ())
    context.meta.update(parsed.meta | context.meta)  # -q and -v are kept there.
    return given_options(parsed)
