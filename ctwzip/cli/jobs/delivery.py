"""Take a job from its source to its output, with the checks before and the removal after."""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ctwzip.archive.file_io import blame
from ctwzip.cli import messages
from ctwzip.cli.inputs import Input
from ctwzip.cli.jobs import removal
from ctwzip.cli.jobs.request import Job, Request
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.output import Output, new_folder_mode, open_output, refuse_references
from ctwzip.reference import ReferenceBytes
from ctwzip.system import system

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
        removing = request.remove and removal.may_remove(source, output, reference, needed)
        yield output, removing
        if removing:
            removal.refuse_if_changed(source)
        elif source.is_regular and not source.is_stdin and source.has_changed():
            messages.warn(source.path, "it changed while it was being read")
        made = os.fstat(output.file.fileno()) if request.force and output.is_new_file else None
    if made:
        request.made.add(made, source.status)
    if removing:
        removal.remove(source, output, needed)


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
