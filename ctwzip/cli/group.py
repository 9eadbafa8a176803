"""`ctwzip` itself: the group of commands, and a filter when none is named."""

import difflib
import os
import shlex
from typing import Any

import click
from click.core import ParameterSource

from ctwzip.cli import analyse, commands, options, signals
from ctwzip.cli.inputs import is_archive_name
from ctwzip.cli.listing import list_archives
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.system import system
from ctwzip.version import __version__

_STDIN = 0


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *analyse.COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in analyse.COMMANDS:
            return analyse.load(cmd_name)
        return super().get_command(ctx, cmd_name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[-1:] == [STANDARD_STREAM] and set(args).isdisjoint(self.list_commands(ctx)):
            args = args[:-1]  # It is what the filter reads anyway.
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.list_commands(ctx) and not ctx.resilient_parsing:
            raise click.UsageError(self._suggest(ctx, args[0]), ctx)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            signals.end_on_broken_pipe()

    def _suggest(self, ctx: click.Context, word: str) -> str:
        similar = difflib.get_close_matches(word, self.list_commands(ctx), n=1, cutoff=0.7)
        if similar and not os.path.lexists(word) and "." not in word:
            return f"no command '{word}'; did you mean '{similar[0]}'?"
        command = "decompress" if ctx.params["decompress"] or is_archive_name(word) else "compress"
        return f"a file needs a command: ctwzip {command} {shlex.quote(word)}"


@click.group(
    cls=_Group,
    commands=[commands.compress, commands.decompress, commands.test, list_archives],
    invoke_without_command=True,
    subcommand_metavar="[COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option("-d", "--decompress", is_flag=True, help="Decompress.")
@click.option("-f", "--force", is_flag=True, help="Let compressed data use a terminal.")
@click.option("-c", "--stdout", "-k", "--keep", "habit", is_flag=True, hidden=True)
@options.model_options
@options.extreme_option
@options.max_size_option
@commands.running_options
@click.version_option(__version__, "-V", "--version", message="%(prog)s %(version)s")
@click.pass_context
def ctwzip(context: click.Context, /, decompress: bool, habit: bool, **given: Any) -> int:
    """Compress and analyse data with Context Tree Weighting.

    \b
      ctwzip compress notes.txt          writes notes.txt.ctw
      ctwzip decompress notes.txt.ctw    restores notes.txt
      tar -I ctwzip -cf src.tar.ctw src  uses ctwzip as a filter

    With no command, ctwzip is a filter from standard input to standard output, and takes the
    options below. 'ctwzip COMMAND -h' lists those of a command.
    """
    if context.invoked_subcommand:
        if _has_options(context):
            raise click.UsageError(f"options go after the command '{context.invoked_subcommand}'")
        return 0
    if system.is_terminal(_STDIN) and not _has_options(context):
        click.echo(context.get_help())
        return 0
    command = commands.decompress if decompress else commands.compress
    # tar passes the options for compressing along with -d, so those that do not apply are dropped.
    taken = {option.name for option in command.params}
    given = {name: value for name, value in given.items() if name in taken}
    return int(context.invoke(command, files=[STANDARD_STREAM], **given))


def _has_options(context: click.Context) -> bool:
    sources = (context.get_parameter_source(each.name or "") for each in context.command.params)
    return ParameterSource.COMMANDLINE in sources
