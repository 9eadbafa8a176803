"""The `ctwcat` command."""

from typing import Any

import click

from ctwzip.cli import commands, defaults, file_options, options


@click.command(context_settings=options.HELP_SETTINGS)
@options.files_argument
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
