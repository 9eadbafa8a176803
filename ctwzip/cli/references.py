"""`--ref`: open a reference, and keep it from harm. Archives are useless without it."""

import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

import click

from ctwzip.cli import messages
from ctwzip.cli.paths import pipe_at
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import compressed_format
from ctwzip.matches.reference import EMPTY_WARNING, ReferenceBytes
from ctwzip.wire.header import SIGNATURE


def refuse_shared_pipes(references: Sequence[str], files: Sequence[str]) -> None:
    """A pipe can be read once, so whatever came second would pass for empty."""
    pipes: dict[Hashable, str] = {}
    for index, path in enumerate([*references, *files]):
        if (pipe := pipe_at(path)) in pipes:
            both = f"--ref {pipes[pipe]} and {messages.display_name(path)}"
            raise click.UsageError(f"{both} are one pipe, which can be read only once")
        if pipe and index < len(references) and path != messages.STANDARD_STREAM:
            pipes[pipe] = path
        if not pipes and index >= len(references):
            return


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
    except CtwzipError as error:
        raise click.ClickException(str(error)) from None


def _only(context: click.Context, _: object, paths: Sequence[str]) -> str | None:
    if len(set(paths)) > 1 and not context.resilient_parsing:
        raise click.UsageError("an archive has one --ref; to use several files, name a directory")
    return paths[0] if paths else None


reference_option = click.option(
    "--ref",
    "reference",
    metavar="PATH",
    multiple=True,
    type=click.Path(readable=False),
    callback=_only,
    help="Use this file or directory as a reference, so that similar data compresses better."
    " Reading the archive then needs it too.",
)


def warn_if_useless(reference: ReferenceBytes | None) -> None:
    """A compressed reference is of little use, unless it is a zip or gzip, which are opened."""
    if reference and not reference.size:
        messages.warn(reference.given, EMPTY_WARNING)
    if reference is None or reference.directory is not None:
        return
    found = compressed_format(reference.head(len(SIGNATURE)))
    if not found or found.name in ("zip", "gzip"):
        return
    path, advice = reference.given, "give --ref the unpacked file"
    if found.name == "ctwzip" and not reference.is_transient:
        advice = messages.advice_for_unpacking(path)
    messages.warn(
        path,
        f"the reference is {found}, and is not unpacked: little will match it, and yet any archive"
        f" made with it needs it; instead, {advice}",
    )


def warn_if_changed(reference: ReferenceBytes) -> None:
    if reference.size and not reference.is_transient and not reference.is_still_on_disk(quick=True):
        messages.warn(reference.given, "it changed meanwhile, and the archives need it as it was")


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
