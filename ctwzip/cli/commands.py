"""The `compress`, `decompress` and `test` commands. Each returns its exit status."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from ctwzip.archive.running.budget import Resources
from ctwzip.cli import advice, options, transfer
from ctwzip.cli.inputs import expand, is_archive_name
from ctwzip.cli.messages import STANDARD_STREAM, try_each
from ctwzip.cli.references import is_part_of, reference_option
from ctwzip.cli.resources import open_resources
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
    reference_option, options.resource_options, options.scheduler_option, options.verbosity_options
)


@click.command()
@_file_options
@options.model_options
@options.extreme_option
@running_options
def compress(
    files: Sequence[str],
    recursive: bool,
    level: int | None,
    model: str | None,
    depth: int | None,
    block_size: int,
    extreme: bool,
    **rest: Any,
) -> int:
    """Compress each FILE to FILE.ctw.

    With no FILE, or with -, read standard input and write standard output.
    """
    settings = options.settings_from(options.method_from(model, level, depth), block_size, extreme)
    reference = rest["reference"]
    if reference and model == "classic":
        raise click.UsageError("only the forest can start from a reference")
    paths = expand(
        files, recursive, lambda path: not (is_archive_name(path) or is_part_of(reference, path))
    )
    with _request(recursive or len(files) > 1, **rest) as request:
        return try_each(paths, lambda path: transfer.compress_file(path, request, settings))


@click.command()
@_file_options
@click.option("--recover", is_flag=True, help="Write the intact blocks of a damaged archive.")
@click.option(
    "--partial", is_flag=True, help="With --recover, add the unverified start of a cut block."
)
@options.max_size_option
@running_options
def decompress(
    files: Sequence[str], recursive: bool, recover: bool, partial: bool, **rest: Any
) -> int:
    """Restore each FILE.ctw to FILE.

    With no FILE, or with -, read standard input and write standard output.
    """
    if recover and rest["rm"]:
        raise click.UsageError("--recover always keeps the archive, so it cannot go with --rm")
    if partial and not recover:
        raise click.UsageError("--partial goes with --recover")
    recover_file = functools.partial(transfer.recover_file, with_partial=partial)
    action = recover_file if recover else transfer.decompress_file
    paths = expand(
        files,
        recursive,
        lambda path: is_archive_name(path) and not is_part_of(rest["reference"], path),
    )
    with _request(recursive or len(files) > 1, **rest) as request:
        return try_each(paths, lambda path: action(path, request), advice.for_decoding)


@click.command()
@options.files_argument
@options.recursive_option
@options.max_size_option
@running_options
def test(files: Sequence[str], recursive: bool, scheduler: str | None, **rest: Any) -> int:
    """Decode and verify each archive, writing nothing."""
    paths = expand(files, recursive, is_archive_name)
    with open_resources(Resources(**rest), scheduler) as resources:
        return try_each(
            paths, lambda path: transfer.test_file(path, resources), advice.for_decoding
        )


@contextmanager
def _request(
    many: bool,
    output: str | None,
    stdout: bool,
    force: bool,
    keep: bool,
    rm: bool,
    scheduler: str | None,
    **rest: Any,
) -> Iterator[Request]:
    if output is not None and stdout:
        raise click.UsageError("-o and -c both say where to write; give one")
    if output not in (None, STANDARD_STREAM) and many:
        raise click.UsageError("-o names one output, so it takes one file and no -r")
    if output == "":
        raise click.UsageError("-o needs a name")
    if keep and rm:
        raise click.UsageError("-k keeps the files and --rm removes them; give one")
    here = Resources(**rest)
    with open_resources(here, scheduler) as resources:
        yield Request(resources, here, STANDARD_STREAM if stdout else output, force, rm)
