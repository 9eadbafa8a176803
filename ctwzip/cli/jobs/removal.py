"""What must hold before --rm removes a source."""

import os
from collections.abc import Iterator
from contextlib import closing

from ctwzip.archive.file_io import blame, read_fully
from ctwzip.archive.reader import read_blocks
from ctwzip.archive.running.budget import Resources
from ctwzip.cli import messages
from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import Refusal
from ctwzip.cli.output import Output
from ctwzip.cli.progress import progress_bar
from ctwzip.cli.references import is_part_of
from ctwzip.errors import DamagedError
from ctwzip.reference import ReferenceBytes
from ctwzip.system import system


def may_remove(
    source: Input, output: Output, reference: ReferenceBytes | None, needed: ReferenceBytes | None
) -> bool:
    """Whether the output can take the source's place. Says why if it cannot."""
    if source.is_stdin:
        return False
    if not source.is_regular or os.path.islink(source.path):
        reason = "it is a link, or not a regular file"
    elif is_part_of(reference, source.path):
        reason = "it is the reference, or a part of it"
    elif needed and needed.is_transient:
        reason = "the reference came through a pipe, and may not be kept anywhere"
    elif not output.is_new_file:
        reason = "the output is not a file of its own"
    else:
        return True
    messages.warn(source.path, f"not removed, since {reason}")
    return False


def verify(source: Input, archive: Output, resources: Resources) -> None:
    """Decode the archive as it was written, and compare that with a second reading."""
    source.seek(0)
    archive.file.seek(0)
    with (
        progress_bar(f"{source.path} (verifying)", source.size) as progress,
        closing(read_blocks(archive.file, resources, progress)) as blocks,
    ):
        same = all(block == read_fully(source, len(block)) for block in _blamed(archive, blocks))
    if not same or source.read(1):
        refuse_if_changed(source)
        raise Refusal("not removed, since its archive does not decode to the same bytes")


def refuse_if_changed(source: Input) -> None:
    if source.has_changed():
        raise Refusal("not removed, since it changed while it was being read")


def remove(source: Input, output: Output, needed: ReferenceBytes | None) -> None:
    try:
        system.sync_directory(os.path.dirname(output.name) or os.curdir)
    except OSError as error:
        cause = f"the directory of {output.name} cannot be synced: {error.strerror}"
        raise Refusal(f"not removed, since {cause}") from None
    if needed and not needed.is_still_on_disk():
        raise Refusal(f"not removed, since the reference that {output.name} needs has changed")
    refuse_if_changed(source)
    source.close()  # Windows removes no file that is open.
    try:
        os.unlink(source.path)
    except OSError as error:
        raise Refusal(f"cannot be removed: {error.strerror}") from None
    if source.status.st_nlink > 1:
        messages.warn(source.path, "removed, but its data stays under another hard link")


def _blamed(archive: Output, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A fault in reading the archive back is the archive's, and not the source's."""
    try:
        with blame(archive.name):
            yield from blocks
    except DamagedError as error:
        raise Refusal(f"not removed, since {archive.name} reads back damaged: {error}") from None
