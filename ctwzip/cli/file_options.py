"""The options of the commands that write and read archives."""

from typing import Any

import click

from ctwzip.cli import options
from ctwzip.cli.jobs.request import SEPARATORS, SUFFIX
from ctwzip.cli.references import reference_option


class ListOption(click.Option):
    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return f"{self.opts[0]}[=FILE]", self.help or ""


def _check_suffix(_context: click.Context, _parameter: click.Parameter, suffix: str) -> str:
    if not suffix or any(separator in suffix for separator in SEPARATORS):
        raise click.BadParameter(f"{suffix!r} cannot end the name of a file")
    return suffix


def ignored(*names: str) -> options.Decorator[Any]:
    """Flags that scripts pass, and that ask for what is done anyway."""
    return click.option(*names, is_flag=True, hidden=True, expose_value=False)


def mode(name: str, *names: str, help: str | None = None) -> options.Decorator[Any]:
    """`mode`: the command that the last of these flags asks for, or None."""
    return click.option(*names, "mode", flag_value=name, help=help, hidden=help is None)


def force(help: str) -> options.Decorator[Any]:
    return click.option("-f", "--force", is_flag=True, help=help)


COMPRESS_FLAGS = "-z", "--compress"
DECOMPRESS_FLAGS = "-d", "--decompress", "--uncompress"
STDOUT_FLAGS = "-c", "--stdout", "--to-stdout"

# `files`, for `file_lists.with_listed`.
files = click.argument(
    "files", nargs=-1, metavar="[FILE]...", type=click.Path(readable=False, allow_dash=True)
)

finding = options.combine(
    click.option(
        "--files",
        "files_list",
        cls=ListOption,
        help="Also take the files that FILE, or standard input, names one to a line.",
    ),
    click.option(
        "--files0",
        "files0_list",
        cls=ListOption,
        help="The same, with a null character after each name, as from find -print0.",
    ),
    options.recursive_option,
    click.option(
        "-S",
        "--suffix",
        metavar="SUFFIX",
        default=SUFFIX,
        callback=_check_suffix,
        help=f"Give archives this suffix, and recognise it as well as {SUFFIX}.",
    ),
)

writing = options.combine(
    click.option(
        "-o", "--output", type=click.Path(readable=False), help="Write to PATH. For one file only."
    ),
    click.option(
        "--output-dir",
        metavar="DIR",
        type=click.Path(readable=False),
        help="Write into DIR, which is made if need be. With -r, the tree is kept.",
    ),
    click.option(*STDOUT_FLAGS, "stdout", is_flag=True, help="Write to standard output."),
    force(
        "Replace an output, or let an archive go to or from a terminal. "
        "With -dc, pass other files through unchanged."
    ),
    click.option("-k", "--keep", is_flag=True, help="Keep each FILE. This is the default."),
    click.option("--rm", is_flag=True, help="Remove each FILE once its output is verified."),
)

encoding = options.combine(
    options.model_options,
    options.history_option,
    click.option(
        "-e",
        "--extreme",
        is_flag=True,
        help="Take longer, to search for the contexts that suit the data.",
    ),
    click.option(
        "--unwrap/--no-unwrap",
        default=None,
        help="Look inside gzip, zip, PDF, PNG, JPEG and base64. By default it is on, except at"
        " --fast.",
    ),
)

max_size = click.option(
    "--max-size", type=options.Size(), help="Refuse to decode more than SIZE from one file."
)

decoding = options.combine(
    click.option("--recover", is_flag=True, help="Write the intact blocks of a damaged archive."),
    click.option(
        "--partial",
        is_flag=True,
        help="With --recover, also write the start of a truncated block, which cannot be verified.",
    ),
    click.option(
        "--zero-fill",
        is_flag=True,
        help="With --recover, write zeros for lost bytes, so that the rest keep their places.",
    ),
    click.option(
        "--member",
        "members",
        metavar="PATTERN",
        multiple=True,
        help="If the archive holds a tar, restore a tar of only the files or folders that match. It"
        " may be repeated, and needs -c or -o.",
    ),
    max_size,
    click.option("--no-sparse", is_flag=True, help="Write long runs of zeros, and leave no holes."),
)

listing = options.combine(
    click.option("--json", "as_json", is_flag=True, help="List as one JSON object a line."),
    click.option(
        "--members",
        "lists_members",
        is_flag=True,
        help="List the files in the tar that the archive holds.",
    ),
)

# xz's -Q keeps warnings from changing the exit status, which here they never do.
reporting = options.combine(options.verbosity_options, ignored("-Q", "--no-warn"))

running = options.combine(
    reference_option,
    options.resource_options,
    click.option("--scheduler", metavar="ADDRESS", help="Run the blocks on this Dask cluster."),
    reporting,
)

# What `ctwzip` takes with no command, and so what CTWZIP_OPT may hold.
everything = options.combine(
    mode("compress", *COMPRESS_FLAGS, help="Compress. This is the default."),
    mode("decompress", *DECOMPRESS_FLAGS, help="Decompress."),
    mode("test", "-t", "--test", help="Decode and verify, writing nothing."),
    mode("list", "-l", "--list", help="Describe archives, without decoding them."),
    writing,
    finding,
    encoding,
    decoding,
    listing,
    running,
)
