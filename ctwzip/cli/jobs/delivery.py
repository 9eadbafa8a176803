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
from ctwzip.cli.output import Output, open_output, refuse_references
from ctwzip.system import system

_ANYONE = stat.S_IRWXU | stat.S_IRWXG | stat.S_IRWXO
_making_folders = threading.Lock()  # No job may find a folder before it is safely on the disk.


@contextmanager
def deliver(source: Input, job: Job, request: Request) -> Iterator[tuple[Output, bool]]:
    """Yield the output, and whether the source goes once that is safely on the disk."""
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
        removing = request.remove and removal.may_remove(source, output, reference)
        yield output, removing
        if removing:
            removal.refuse_if_changed(source)
        elif source.is_regular and not source.is_stdin and source.has_changed():
            messages.warn(source.path, "it changed while it was being read")
        made = os.fstat(output.file.fileno()) if request.force and output.is_new_file else None
    if made:
        request.made.add(made, source.status)
    if removing:
        removal.remove(source, output)


def _refuse_special_file(path: str) -> None:
    """A FIFO or a device is written to only if asked for, by name or with -f."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise FileExistsError(errno.EEXIST, "already exists, and is not a regular file", path)


def _make_folders(directory: str, job: Job, request: Request) -> None:
    """A folder that stands for a private one is private too."""
    with _making_folders:
        if os.path.isdir(os.path.dirname(job.output or "")):
            return
        for step in reversed([Path(directory), *Path(directory).parents]):
            _make_folder(os.fspath(step), _ANYONE, request.remove)
        for folder, original in request.naming.folders_for(job.path, job.top):
            _make_folder(folder, os.stat(original).st_mode & _ANYONE | stat.S_IRWXU, request.remove)


def _make_folder(path: str, mode: int, durable: bool) -> None:
    if os.path.isdir(path):
        return
    with blame(path):
        try:
            os.mkdir(path, mode)
        except FileExistsError:
            if not os.path.isdir(path):  # If it is one, another process has just made it.
                raise NotADirectoryError(errno.ENOTDIR, "is not a directory") from None
        if durable:
            system.sync_directory(os.path.join(path, os.pardir))
