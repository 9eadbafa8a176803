"""`--ref`: open a reference, and keep it from harm. Archives are useless without it."""

import os
from contextlib import suppress
from pathlib import Path

import click

from ctwzip.cli import messages
from ctwzip.reference import ReferenceBytes


def open_reference(path: str) -> ReferenceBytes:
    if path == messages.STANDARD_STREAM:
        raise click.UsageError("--ref takes a file or a directory, and not standard input")
    try:
        return ReferenceBytes(path)
    except OSError as error:
        culprit = os.fsdecode(error.filename or path)
        raise click.ClickException(
            f"{culprit}: cannot be the reference: {error.strerror}"
        ) from None


reference_option = click.option(
    "--ref",
    "reference",
    metavar="PATH",
    type=click.Path(readable=False),
    callback=lambda context, _, path: (
        None if path is None or context.resilient_parsing else open_reference(path)
    ),
    help="Start from what this file or directory holds. The archive needs it too.",
)


def is_part_of(reference: ReferenceBytes | None, place: str | int) -> bool:
    """Whether to write or remove what is at this path or descriptor would change the reference."""
    if reference is None:
        return False
    with suppress(OSError):
        if reference.has_file(os.stat(place)):
            return True
    if isinstance(place, int) or reference.directory is None:
        return False
    folder = Path(os.path.realpath(os.path.dirname(place)))
    return any(
        each.exists() and os.path.samestat(each.stat(), reference.directory)
        for each in (folder, *folder.parents)
    )
