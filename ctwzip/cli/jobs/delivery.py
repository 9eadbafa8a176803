"""Take a job from its source to its output, with the checks before and the removal after."""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ctwzip.cli import messages
from ctwzip.cli.bar import progress_bar
from ctwzip.cli.inputs import Input
from ctwzip.cli.jobs.request import Job, Request
from ctwzip.cli.messages import STANDARD_STREAM, Refusal
from ctwzip.cli.output import Output, new_folder_mode, open_output, refuse_references
from ctwzip.cli.references import is_part_of
from ctwzip.container.reader import read_blocks
from ctwzip.container.resources import Resources
from ctwzip.errors import DamagedError
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime.file_io import blame, read_fully
from ctwzip.runtime.system import system

_ANYONE = stat.S_IRWXU | stat.S_IRWXG | stat.S_IRWXO
_making_folders = threading.Lock()  # No job may find a folder before it is safely on the disk.


@contextmanager
def deliver(
    source: Input, job: Job, request: Request, needed: ReferenceBytes | None = None
) -> Iterator[tuple[Output, bool]]:
    """Yield the output, and whether the source goes once that is safely on the disk.

    `needed` is a reference without which the output is useless.
    """
    path, reference = job.output, request.resources.reference
    assert path is not None
    if request.output is None and path != STANDARD_STREAM:
        if request.force:
            request.made.refuse_to_replace(path, source.status)
        else:
            _refuse_special_file(path)
        if request.naming.directory is not None:
            refuse_references(path, [reference])
            _make_folders(request.naming.directory, job, request)
    with open_output(
        path,
        source,
        force=request.force,
        durable=request.remove,
        sparse=request.sparse,
        references=[reference],
    ) as output:
        removing = request.remove and may_remove(source, output, reference, needed)
        yield output, removing
        if removing:
            refuse_if_changed(source)
        elif source.is_regular and not source.is_stdin and source.has_changed():
            messages.warn(source.path, "it changed while it was being read")
        made = os.fstat(output.file.fileno()) if request.force and output.is_new_file else None
    if made:
        request.made.add(made, source.status)
    if removing:
        remove(source, output, needed)


def _refuse_special_file(path: str) -> None:
    """A FIFO or a device is written to only if asked for, by name or with -f."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileExistsError(errno.EEXIST, "already exists, and is not a regular file", path)


def _make_folders(directory: str, job: Job, request: Request) -> None:
    with _making_folders:
        if os.path.isdir(os.path.dirname(job.output or "")):
            return
        originals = dict(request.naming.folders_for(job.path, job.top))
        for folder in [*reversed(Path(directory).parents), Path(directory), *originals]:
            if not folder.is_dir():
                _make_folder(os.fspath(folder), originals.get(folder), request.remove)


def _make_folder(path: str, original: str | None, durable: bool) -> None:
    """One that stands for an `original` is open to nobody who cannot enter that."""
    with blame(path):
        try:
            os.mkdir(path, _ANYONE if original is None else system.PRIVATE_FOLDER_MODE)
        except FileExistsError:
            if not os.path.isdir(path):
                raise NotADirectoryError(errno.ENOTDIR, "is not a directory") from None
            original = None  # Another process has just made it.
        try:
            if original is not None:
                system.copy_permissions(path, original, most=new_folder_mode(path))
        except OSError as error:
            messages.warn(path, f"cannot set its mode: {error.strerror}")
        if durable:
            system.sync_directory(os.path.join(path, os.pardir))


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
