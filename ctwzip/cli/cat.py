"""The `ctwcat` command."""

from typing import Any

import click

from ctwzip.cli import commands, defaults, file_options, options


class _Cat(defaults.Command):
    def invoke(self, ctx: click.Context) -> Any:
        """It passes on the defaults of `decompress`, and not only those that it has options for."""
        return click.Command.invoke(self, ctx)


@click.command(cls=_Cat, context_settings=options.HELP_SETTINGS)
@file_options.files
@file_options.force("Copy a FILE that is no archive as it is.")
@file_options.ignored(*file_options.DECOMPRESS_FLAGS, *file_options.STDOUT_FLAGS, "-k", "--keep")
@file_options.finding
@file_options.decoding
@file_options.running
@options.version_option
@click.pass_context
def ctwcat(context: click.Context, /, **_: Any) -> int:
    """Decompress each FILE to standard output, as ctwzip -dc does.

    With no FILE, or with -, read standard input. No FILE is ever taken for a command.
    """
    to_stdout = {"stdout": True, "output": None, "output_dir": None, "rm": False}
    return defaults.run_as(commands.decompress, defaults.with_defaults(context) | to_stdout)
