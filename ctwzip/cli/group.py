"""`ctwzip` itself: a group of commands, which takes files as xz does when none is named."""

import difflib
import inspect
import os
from typing import Any

import click
from click.shell_completion import CompletionItem

from ctwzip.cli import commands, defaults, file_options, messages, options, reports, signals
from ctwzip.cli.file_lists import with_list_values
from ctwzip.cli.jobs.request import SEPARATORS
from ctwzip.cli.listing import list_archives
from ctwzip.cli.output import print_page
from ctwzip.cli.stdio import STDIN
from ctwzip.runtime.system import system

_END_OF_OPTIONS = "--"
# To drop one of these, as other options that do not apply are, would hide a forgotten mode.
_NEEDS_A_MODE = {
    "recover": ("decompress", "--recover goes with -d"),
    "partial": ("decompress", "--partial goes with -d and --recover"),
    "zero_fill": ("decompress", "--zero-fill goes with -d and --recover"),
    "as_json": ("list", "--json goes with -l"),
    "lists_members": ("list", "--members goes with -l"),
    "members": ("decompress", "--member goes with -d"),
}


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *reports.COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in reports.COMMANDS:
            return reports.load(cmd_name)
        return super().get_command(ctx, cmd_name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """With no command, the files are left in `ctx.args`."""
        if args and args[0] in self.list_commands(ctx):
            return super().parse_args(ctx, args)
        if args and not args[0].startswith("-") and not ctx.resilient_parsing:
            _refuse_mistyped(ctx, args[0])  # The options that follow may be the command's own.
        surely_files = args[args.index(_END_OF_OPTIONS) + 1 :] if _END_OF_OPTIONS in args else []
        ctx.allow_interspersed_args = True
        files = click.Command.parse_args(self, ctx, with_list_values(self, args))
        if ctx.resilient_parsing:
            ctx.args = []  # Completion would take a file for a command.
        elif len(files) > len(surely_files):
            self._refuse_command(ctx, files[0])
        return ctx.args

    def format_usage(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_usage(ctx.command_path, "[OPTIONS] [FILE]...")
        formatter.write_usage(ctx.command_path, "COMMAND [ARGS]...", prefix="   or: ")

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The commands come straight after the examples, to be on the first screen."""
        examples, _, rest = inspect.cleandoc(self.help or "").rpartition("\n\n")
        click.Command(self.name, help=examples).format_help_text(ctx, formatter)
        self.format_commands(ctx, formatter)
        click.Command(self.name, help=rest).format_help_text(ctx, formatter)

    format_options = click.Command.format_options  # A group's would list them again.

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        files = [] if incomplete.startswith("-") else [CompletionItem(incomplete, type="file")]
        return files + super().shell_complete(ctx, incomplete)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            signals.end_on_broken_pipe()

    def _refuse_command(self, ctx: click.Context, word: str) -> None:
        """The first file may be meant as a command, and be misplaced or mistyped."""
        if word in self.list_commands(ctx):
            if not os.path.isfile(word):
                path = os.path.join(os.curdir, word)
                hint = f"; for the directory, write {path}" if os.path.isdir(word) else ""
                raise click.UsageError(f"options go after the command '{word}'{hint}", ctx)
        elif not ctx.params["mode"]:
            _refuse_mistyped(ctx, word)


@click.command("help")
@click.argument("name", metavar="[COMMAND]", required=False)
@click.pass_context
def show_help(context: click.Context, /, name: str | None) -> int:
    """Show the options of a command."""
    shown = root = context.find_root()
    if name is not None:
        command = ctwzip.get_command(root, name)
        if command is None:
            raise click.UsageError(f"no command '{name}'{_suggest(root, name)}", root)
        shown = click.Context(command, root, name, **command.context_settings)
    print_page(shown.get_help())
    return 0


@click.group(
    cls=_Group,
    commands=[commands.compress, commands.decompress, commands.test, list_archives, show_help],
    invoke_without_command=True,
    context_settings=options.HELP_SETTINGS,
)
@file_options.everything
@options.version_option
@click.pass_context
def ctwzip(context: click.Context, /, **_: Any) -> int:
    """Compress and analyse data with Context Tree Weighting.

    \b
      ctwzip notes.txt                   writes notes.txt.ctw
      ctwzip -d notes.txt.ctw            restores notes.txt
      tar -I ctwzip -cf src.tar.ctw src  uses ctwzip as a filter
      ctwzip stats notes.txt             measures how predictable it is

    With no command, ctwzip compresses each FILE and keeps it, and -d, -t and -l stand for the
    commands decompress, test and list. With no FILE, or with -, it reads standard input and
    writes standard output. 'ctwzip help COMMAND' lists the options of a command.
    """
    if context.invoked_subcommand:
        return 0
    if system.is_terminal(STDIN) and not (context.args or _has_options(context)):
        click.echo(context.get_help())
        return 0
    values = defaults.with_defaults(context)
    mode = values.pop("mode") or "compress"
    for name, (needed_mode, advice) in _NEEDS_A_MODE.items():
        if context.params[name] and mode != needed_mode:
            raise click.UsageError(advice)
    values["files"] = context.args
    return defaults.run_as(ctwzip.commands[mode], values)


def _refuse_mistyped(root: click.Context, word: str) -> None:
    is_file = os.path.lexists(word) or set(word) & {".", *SEPARATORS}
    if not is_file and (suggestion := _suggest(root, word)):
        raise click.UsageError(f"no command or file '{word}'{suggestion}", root)


def _suggest(root: click.Context, word: str) -> str:
    similar = difflib.get_close_matches(word, ctwzip.list_commands(root), n=1, cutoff=0.7)
    return f"; did you mean '{similar[0]}'?" if similar else ""


def _has_options(context: click.Context) -> bool:
    return bool(defaults.given_options(context)) or messages.VERBOSITY_KEY in context.meta
