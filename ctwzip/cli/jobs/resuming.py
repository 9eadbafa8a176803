"""Tell which files an earlier `compress -r` has done."""

import os
import zlib

from ctwzip.archive.container import read_headers, read_payload
from ctwzip.archive.file_io import read_chunks
from ctwzip.cli import messages
from ctwzip.cli.inputs import Input
from ctwzip.cli.jobs.request import Job
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.errors import CtwzipError


def is_done(job: Job) -> bool:
    """Whether the output is a sound archive whose checksums are those of the source as it is now.

    This takes no decoding. Times would not do: a copy changes them, and two files may share one.
    """
    if job.output is None or STANDARD_STREAM in (job.path, job.output):
        return False
    if not (os.path.isfile(job.output) and os.path.isfile(job.path)):
        return False
    try:
        with Input(job.path) as source, Input(job.output) as archive:
            for header in read_headers(archive):
                read_payload(archive, header)
                checksum = 0
                for chunk in read_chunks(source, header.size):
                    checksum = zlib.crc32(chunk, checksum)
                if checksum != header.data_checksum:
                    return False
            return not source.read(1)
    except (OSError, CtwzipError):  # Compressing it says what is in the way.
        return False


def report(count: int, removing: bool) -> int:
    """Say how many files were done. Returns the exit status, since --rm has left them in place."""
    if not count:
        return 0
    files, them = ("1 file was", "it") if count == 1 else (f"{count} files were", "them")
    unremoved = ", and so not removed" if removing else ""
    if removing or messages.verbosity() > messages.Verbosity.QUIET:
        messages.say(f"ctwzip: {files} already done{unremoved}; -f compresses {them} again")
    return messages.FAILURE if removing else 0
