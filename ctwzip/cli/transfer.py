"""Compress, decompress or test one file, from opening it to the summary line."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial

from ctwzip.archive.container import read_next_header
from ctwzip.archive.file_io import pour
from ctwzip.archive.reader import read_blocks
from ctwzip.archive.recovery import Recovery, Span
from ctwzip.archive.running.budget import Resources
from ctwzip.archive.settings import Settings
from ctwzip.archive.summary import size_ahead
from ctwzip.archive.writer import Writer
from ctwzip.cli import messages, progress, removal
from ctwzip.cli.inputs import SUFFIX, Input, is_archive_name
from ctwzip.cli.messages import STANDARD_STREAM, Refusal, human_size
from ctwzip.cli.output import Output, descriptor_named, open_output
from ctwzip.errors import CtwzipError, DamagedError, NotAnArchiveError
from ctwzip.system import system


@dataclass(frozen=True)
class Request:
    """What the options say to do with every file."""

    resources: Resources
    local_resources: Resources  # The same, without a cluster: --rm trusts no other machine.
    output: str | None = None  # None for the name that follows from the input's.
    force: bool = False
    remove: bool = False


def compress_file(path: str, request: Request, settings: Settings) -> None:
    started = time.monotonic()
    with Input(path) as source, _deliver(source, request, _archive_name) as (output, removing):
        if output.is_terminal and not request.force:
            raise Refusal("compressed data is not written to a terminal without -f; -h gives help")
        with progress.progress_bar(path, source.size) as advance:
            warn = partial(messages.warn, path)
            writer = Writer(settings, request.resources, warn, advance)
            with closing(writer.archive(source)) as pieces:
                written = pour(pieces, output.write)
        if removing:
            removal.verify(source, output, request.local_resources)
    if removing and writer.size and request.resources.reference:
        messages.warn(
            path, f"removed; {output.name} is useless without its reference, so keep that"
        )
    messages.summary(path, _figures(writer.size, written, writer.size, started))


def decompress_file(path: str, request: Request) -> None:
    started = time.monotonic()
    with (
        open_archive(path, request.force) as source,
        _deliver(source, request, _data_name) as (output, _),
    ):
        written = _decode(source, request.resources, output.write, output.is_terminal)
    messages.summary(path, _figures(source.size or source.bytes_read, written, written, started))


def test_file(path: str, resources: Resources) -> None:
    with open_archive(path) as source:
        size = _decode(source, resources, write=len)
    messages.summary(path, f"OK, {human_size(size)}")


def recover_file(path: str, request: Request, with_partial: bool) -> None:
    with (
        open_archive(path, request.force) as source,
        _deliver(source, request, _data_name) as (output, _),
        progress.progress_bar(path, None) as advance,
    ):
        recovery = Recovery(request.resources, advance, with_partial)
        written = pour(recovery.blocks(source), output.write)
        cut_short = ": their block was cut short"
        messages.error(
            path,
            *(f"unverified {_describe(span)}{cut_short}" for span in recovery.unverified),
            *(f"lost {_describe(span)}" for span in recovery.losses),
        )
        if recovery.losses and not written:
            raise DamagedError("no block is intact")
    if recovery.losses:
        raise DamagedError(f"damaged; recovered {written} bytes, which leave out those lost")
    if recovery.fault:
        raise DamagedError(f"{recovery.fault}; recovered {written} bytes, from every block found")
    messages.summary(path, f"OK, {human_size(written)}")


def open_archive(path: str, force: bool = False) -> Input:
    source = Input(path)
    if system.is_terminal(source.fileno()) and not force:
        source.close()
        raise Refusal("compressed data is not read from a terminal; -h gives help")
    return source


@contextmanager
def _deliver(
    source: Input, request: Request, name_for: Callable[[Input, Request], str]
) -> Iterator[tuple[Output, bool]]:
    """Yield the output, and whether the source goes once that is safely on the disk."""
    path = request.output
    if path is None:
        path = (
            STANDARD_STREAM
            if source.is_stdin
            else _unless_taken(name_for(source, request), request)
        )
    reference = request.resources.reference
    with open_output(
        path, source, force=request.force, durable=request.remove, references=[reference]
    ) as output:
        removing = request.remove and removal.may_remove(source, output, reference)
        yield output, removing
        if removing:
            removal.refuse_if_changed(source)
        elif source.is_regular and not source.is_stdin and source.has_changed():
            messages.warn(source.path, "it changed while it was being read")
    if removing:
        removal.remove(source, output)


def _unless_taken(path: str, request: Request) -> str:
    """A FIFO or a device is written to only if asked for, by name or with -f."""
    if os.path.exists(path) and not os.path.isfile(path) and not request.force:
        raise FileExistsError(errno.EEXIST, "already exists, and is not a regular file", path)
    return os.path.join(os.curdir, path) if path == STANDARD_STREAM else path


def _archive_name(source: Input, request: Request) -> str:
    if is_archive_name(source.path) and not request.force:
        raise Refusal(f"already ends in {SUFFIX}; -f compresses it again")
    if source.is_device or descriptor_named(source.path) is not None:
        raise Refusal("is a stream or a device; name the output with -o, or use -c")
    return source.path + SUFFIX


def _data_name(source: Input, request: Request) -> str:
    if is_archive_name(source.path):
        return source.path.removesuffix(SUFFIX)
    try:
        read_next_header(source, None)
    except NotAnArchiveError:
        raise  # That it is, say, a gzip file is the better thing to tell.
    except CtwzipError:
        pass
    raise Refusal(f"does not end in {SUFFIX}; name the output with -o, or use -c")


def _decode(
    source: Input, resources: Resources, write: Callable[[bytes], object], to_terminal: bool = False
) -> int:
    shown = progress.is_wanted() and not to_terminal  # A bar would garble the data.
    size = size_ahead(source) if shown or resources.max_size is not None else 0
    resources.require_size(size)
    bar = progress.progress_bar(source.path, size or None) if shown else nullcontext()
    with bar as advance, closing(read_blocks(source, resources, advance)) as blocks:
        return pour(blocks, write)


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
