"""Compress, decompress or test one file, from opening it to the summary line."""

import os
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from functools import partial

from ctwzip.cli import messages
from ctwzip.cli.bar import is_bar_wanted, progress_bar
from ctwzip.cli.inputs import Input
from ctwzip.cli.jobs.delivery import deliver, verify
from ctwzip.cli.jobs.request import Job, Request
from ctwzip.cli.messages import STANDARD_STREAM, Refusal, advice_for_damage
from ctwzip.cli.output import Output
from ctwzip.cli.paths import descriptor_named
from ctwzip.container.reader import read_blocks
from ctwzip.container.recovery import Recovery, Run, Span
from ctwzip.container.resources import Resources
from ctwzip.container.summary import size_ahead
from ctwzip.container.survivors import recover_and_report
from ctwzip.container.tar_reader import IncompleteError, read_members
from ctwzip.container.writer import Settings, Writer
from ctwzip.errors import CtwzipError, DamagedError, NotAnArchiveError, TruncatedError
from ctwzip.formats.closed import Closed, Reasons
from ctwzip.formats.signatures import MAGIC, OPENABLE
from ctwzip.formats.tar.members import encode_name
from ctwzip.runtime.file_io import pour, read_chunks
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB, counted, human_size
from ctwzip.wire.header import read_headers, read_next_header, read_payload
from ctwzip.wire.method import Model

_PEEKED = 32 * KIB  # of a file that is not unwrapped, to say whether that left anything closed
_SHIFTED_TAR = "; without --zero-fill, tar may miss or garble any file after the first loss"


def compress_file(job: Job, request: Request, settings: Settings) -> None:
    path, started, reference = job.path, time.monotonic(), request.resources.reference
    needed = reference if reference and reference.size else None
    is_verbose = messages.verbosity() == messages.Verbosity.VERBOSE
    with Input(path) as source:
        _refuse_unfit_name(source, request)
        with deliver(source, job, request, needed) as (output, removing):
            if not request.force and output.is_terminal:
                raise Refusal(
                    "compressed data is not written to a terminal without -f; -h gives help"
                )
            head = source.peek(_PEEKED) if is_verbose and not settings.unwraps else b""
            with progress_bar(path, source.size) as advance:
                warn, size = partial(messages.warn, path), source.size
                writer = Writer(settings, request.resources, warn, advance, expected_size=size)
                with closing(writer.archive(source)) as pieces:
                    written = pour(pieces, output.write)
            if removing:
                verify(source, output, request.local_resources)
    if removing and writer.size and needed:
        messages.warn(
            path, f"removed; {output.name} is useless without its reference, so keep that"
        )
    messages.summary(path, _figures(writer.size, written, writer.size, started))
    if OPENABLE.search(head):
        messages.summary(path, f"wrappers and JPEG pictures left closed: {_why_closed(settings)}")
    if is_verbose:
        _report_closed(path, writer.closed)


def _why_closed(settings: Settings) -> str:
    if settings.method.model != Model.FOREST:
        return "the classic model opens none"
    return "this level opens them only with --unwrap" if settings.unwrap is None else "--no-unwrap"


def _report_closed(path: str, closed: Reasons) -> None:
    for reason in Closed:
        if count := closed[reason]:
            messages.summary(path, f"{counted(count, reason.subject)} left closed: {reason.value}")


def decompress_file(job: Job, request: Request) -> None:
    started = time.monotonic()
    may_copy = request.force and request.output == STANDARD_STREAM
    with open_archive(job.path, request.force) as source:
        _require_output(source, job, request)
        with deliver(source, job, request) as (output, _):
            if may_copy and source.peek(len(MAGIC)) != MAGIC:
                _copy(source, output, request.resources)
                text = f"no archive; copied {human_size(source.bytes_read)}"
            else:
                written = _decode(source, request.resources, output.write, output.is_terminal)
                text = _figures(source.size or source.bytes_read, written, written, started)
    messages.summary(job.path, text)


def pick_members(job: Job, request: Request, members: Sequence[str]) -> None:
    """After damage the sound members are kept, and the file fails all the same."""
    patterns, written, failure = list(map(encode_name, members)), 0, None
    with open_archive(job.path, request.force) as source:
        _require_output(source, job, request)
        tar = read_members(source, request.resources, patterns, past_damage=True)
        with deliver(source, job, request) as (output, _), closing(tar):
            try:
                for piece in tar:
                    output.write(piece)
                    written += len(piece)
            except IncompleteError as error:
                if not written:
                    raise
                failure = error
    if failure:
        raise failure
    messages.summary(job.path, f"a tar of {human_size(written)}")


def test_file(job: Job, request: Request) -> None:
    with open_archive(job.path) as source:
        size = _decode(source, request.resources, write=len)
    messages.summary(job.path, f"OK, {human_size(size)}")


def recover_file(job: Job, request: Request, with_partial: bool, zero_fill: bool) -> None:
    path = job.path
    with open_archive(path, request.force) as source:
        _require_output(source, job, request)
        with (
            deliver(source, job, request) as (output, _),
            progress_bar(path, None) as advance,
        ):
            recovery = Recovery(request.resources, advance, with_partial, zero_fill)
            written, members = _write_recovered(recovery, source, output)
            cut_short = ": their block was cut short"
            messages.error(
                path,
                *(f"unverified {_describe(span)}{cut_short}" for span in recovery.unverified),
                *(f"lost {_describe(span)}" for span in recovery.losses),
                *members,
            )
            if recovery.losses and not written:
                is_cut = isinstance(recovery.fault, TruncatedError) and not with_partial
                more = "; the archive is cut short, and --partial saves its start" * is_cut
                raise recovery.unsupported or DamagedError(f"no block is intact{more}")
    if recovery.losses:
        cause = recovery.unsupported or "damaged"
        if zero_fill:
            raise DamagedError(f"{cause}; wrote {written} bytes, with zeros in the gaps")
        is_tar = members or ".tar" in os.path.basename(path)
        has_shifted = is_tar and recovery.losses[0].end is not None
        hint = _SHIFTED_TAR if has_shifted else ""
        raise DamagedError(f"{cause}; recovered {written} bytes, which leave out those lost{hint}")
    if recovery.fault:
        raise DamagedError(f"{recovery.fault}; recovered {written} bytes, from every block found")
    messages.summary(path, f"OK, {human_size(written)}")


def _write_recovered(recovery: Recovery, source: Input, output: Output) -> tuple[int, list[str]]:
    """Returns the bytes written and, for a tar, a report on the members that are harmed."""
    written = 0

    def write(runs: Iterator[Run]) -> Iterator[Run]:
        nonlocal written
        for run in runs:
            output.write(run.data)
            written += len(run.data)
            yield run

    with closing(recovery.runs(source)) as runs:
        report = recover_and_report(write(runs), recovery)
    return written, report


def open_archive(path: str, force: bool = False) -> Input:
    source = Input(path)
    if not (source.is_regular or force) and system.is_terminal(source.fileno()):
        source.close()
        raise Refusal("compressed data is not read from a terminal; -h gives help")
    return source


def _refuse_unfit_name(source: Input, request: Request) -> None:
    """Not every input's name can be the start of an archive's."""
    if request.output is not None or source.is_stdin:
        return
    if (suffix := request.naming.suffix_of(source.path)) and not request.force:
        raise Refusal(f"already ends in {suffix}; -f compresses it again")
    if source.is_device or descriptor_named(source.path) is not None:
        raise Refusal("is a stream or a device; name the output with -o, or use -c")


def _require_output(source: Input, job: Job, request: Request) -> None:
    if job.output is not None:
        return
    try:
        read_next_header(source, None)
    except NotAnArchiveError:
        raise  # That it is, say, a gzip file is the better thing to tell.
    except CtwzipError:
        pass
    raise Refusal(f"does not end in {request.naming.suffix}; name the output with -o, or use -c")


def _copy(source: Input, output: Output, resources: Resources) -> None:
    resources.require_size(source.size or 0)
    for chunk in read_chunks(source):
        resources.require_size(source.bytes_read)
        output.write(chunk)


def _decode(
    source: Input, resources: Resources, write: Callable[[bytes], object], to_terminal: bool = False
) -> int:
    shown = is_bar_wanted() and not to_terminal  # A bar would garble the data.
    size = size_ahead(source) if shown or resources.max_size is not None else 0
    resources.require_size(size)
    bar = nullcontext() if to_terminal else progress_bar(source.path, size or None)
    with bar as advance, closing(read_blocks(source, resources, advance)) as blocks:
        try:
            return pour(blocks, write)
        except DamagedError as error:
            raise DamagedError(f"{error}; {advice_for_damage(error)}") from None


def _figures(read: int, written: int, data_size: int, started: float) -> str:
    seconds = time.monotonic() - started
    archive_size = read + written - data_size
    ratio = f" ({archive_size / data_size:.1%})" if data_size else ""
    rate = f", {human_size(data_size / seconds)}/s" if seconds else ""  # A clock may be coarse.
    return f"{human_size(read)} -> {human_size(written)}{ratio} in {seconds:.1f} s{rate}"


def _describe(span: Span) -> str:
    part = f", counting from the archive after lost end {span.restarts}" if span.restarts else ""
    if span.end is None:
        return f"bytes {span.start} to the end{part}"
    return f"bytes {span.start} to {span.end - 1} ({span.end - span.start} bytes){part}"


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


def report_done(count: int, removing: bool) -> int:
    """Say how many files were done. Returns the exit status, since --rm has left them in place."""
    if not count:
        return 0
    files, them = ("1 file was", "it") if count == 1 else (f"{count} files were", "them")
    unremoved = ", and so not removed" if removing else ""
    if removing or messages.verbosity() > messages.Verbosity.QUIET:
        messages.say(f"ctwzip: {files} already done{unremoved}; -f compresses {them} again")
    return messages.FAILURE if removing else 0
