"""The `compress`, `decompress` and `test` commands. Each returns its exit status."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from ctwzip.cli import options, transfer
from ctwzip.cli.cluster import open_resources
from ctwzip.cli.inputs import expand, is_archive_name
from ctwzip.cli.messages import DECODING_ADVICE, STANDARD_STREAM, try_each
from ctwzip.cli.transfer import Request

_file_options = options.combine(
    options.files_argument,
    click.option(
        "-o", "--output", type=click.Path(readable=False), help="Write to PATH. For one file only."
    ),
    click.option("-c", "--stdout", is_flag=True, help="Write to standard output."),
    click.option("-f", "--force", is_flag=True, help="Replace an output, or use a terminal."),
    click.option("-k", "--keep", is_flag=True, help="Keep each FILE. This is the default."),
    click.option("--rm", is_flag=True, help="Remove each FILE once its output is verified."),
    options.recursive_option,
)
running_options = options.combine(
    options.resource_options, options.scheduler_option, options.verbosity_options
)


@click.command()
@_file_options
@options.model_options
@running_options
def compress(
    files: Sequence[str],
    recursive: bool,
    level: int | None,
    model: str | None,
    depth: int | None,
    block_size: int,
    **rest: Any,
) -> int:
    """Compress each FILE to FILE.ctw.

    With no FILE, or with -, read standard input and write standard output.
    """
    method = options.method_from(model, level, depth)
    paths = expand(files, recursive, lambda path: not is_archive_name(path))
    with _request(recursive or len(files) > 1, **rest) as request:
        return try_each(
            paths, lambda path: transfer.compress_file(path, request, method, block_size)
        )


@click.command()
@_file_options
@click.option("--recover", is_flag=True, help="Write the intact blocks of a damaged archive.")
@running_options
def decompress(files: Sequence[str], recursive: bool, recover: bool, **rest: Any) -> int:
    """Restore each FILE.ctw to FILE.

    With no FILE, or with -, read standard input and write standard output.
    """
    if recover and rest["rm"]:
        raise click.UsageError("--recover always keeps the archive, so it cannot go with --rm")
    action = transfer.recover_file if recover else transfer.decompress_file
    paths = expand(files, recursive, is_archive_name)
    with _request(recursive or len(files) > 1, **rest) as request:
        return try_each(paths, lambda path: action(path, request), DECODING_ADVICE)


@click.command()
@options.files_argument
@options.recursive_option
@running_options
def test(files: Sequence[str], recursive: bool, **rest: Any) -> int:
    """Decode and verify each archive, writing nothing."""
    paths = expand(files, recursive, is_archive_name)
    with open_resources(**rest) as resources:
        return try_each(paths, lambda path: transfer.test_file(path, resources), DECODING_ADVICE)


@contextmanager
def _request(
    many: bool, output: str | None, stdout: bool, force: bool, keep: bool, rm: bool, **rest: Any
) -> Iterator[Request]:
    if output is not None and stdout:
        raise click.UsageError("-o and -c both say where to write; give one")
    if output not in (None, STANDARD_STREAM) and many:
        raise click.UsageError("-o names one output, so it takes one file and no -r")
    if output == "":
        raise click.UsageError("-o needs a name")
    if keep and rm:
        raise click.UsageError("-k keeps the files and --rm removes them; give one")
    with open_resources(**rest) as resources:
        yield Request(resources, STANDARD_STREAM if stdout else output, force, rm)
