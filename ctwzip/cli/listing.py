"""The `list` command."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from typing import Any

import click

from ctwzip.cli import defaults, file_options, member_listing, options
from ctwzip.cli.file_lists import with_listed
from ctwzip.cli.inputs import expand, warn_of_empty
from ctwzip.cli.jobs.request import Naming
from ctwzip.cli.jobs.transfer import open_archive
from ctwzip.cli.messages import Verbosity, advice_for_decoding, display_name, try_each, verbosity
from ctwzip.cli.output import print_page
from ctwzip.cli.references import open_reference, reference_option, refuse_shared_pipes
from ctwzip.container.resources import Resources
from ctwzip.container.summary import Summary, summarise
from ctwzip.container.tar_reader import list_members
from ctwzip.runtime.units import counted, human_size, in_mib

_PAGE = 256  # lines
_ROW = "{:>14} {:>14} {:>7} {:>7}  {:<14} {:>9}  {}"
_HEADING = _ROW.format("compressed", "original", "ratio", "blocks", "model", "memory", "file")
_WRAPPERS = {
    "deflate": "gzip, zip or zlib member",
    "png": "PNG image",
    "base64": "base64 run",
    "ascii85": "ASCII85 run",
    "duplicates": "duplicate wrapper",
}


@click.command("list", cls=defaults.Command)
@file_options.files
@file_options.listing
@file_options.finding
@file_options.max_size
@reference_option
@options.resource_options
@file_options.reporting
def list_archives(
    files: Sequence[str],
    as_json: bool,
    lists_members: bool,
    recursive: bool,
    suffix: str,
    files_list: str | None,
    files0_list: str | None,
    reference: str | None,
    **limits: Any,
) -> int:
    """Describe each archive, without decoding it.

    The memory shown is what one thread needs to decompress it. Only the headers are checked.
    -v adds which formats were opened, and each stream's kind, transform and trees.

    With --members, list the tar that each archive holds, as tar -t does, or with -v as tar -tv.
    """
    files = with_listed(files, files_list, files0_list)
    listed: list[Summary] = []
    is_verbose = verbosity() == Verbosity.VERBOSE

    def show(path: str) -> None:
        with open_archive(path) as source:
            summary = summarise(source, with_streams=is_verbose)
        if not as_json and not listed:
            print_page(_HEADING)
        if as_json:
            print_page(_json(path, summary, is_verbose))
        else:
            row = _row(display_name(path), summary)
            print_page("\n".join([row, *_stream_lines(summary), *_notes(summary, is_verbose)]))
        listed.append(summary)

    def show_members(path: str) -> None:
        with (
            open_archive(path) as source,
            closing(list_members(source, resources, past_damage=True)) as members,
        ):
            lines = member_listing.details(members) if is_verbose else member_listing.names(members)
            _print_lines(member_listing.as_json(members, path) if as_json else lines)

    if lists_members:
        refuse_shared_pipes([reference] if reference else [], files)
        known = None if reference is None else open_reference(reference)
        resources = Resources(reference=known, **limits)
    is_archive = Naming(suffix).is_archive
    if recursive:
        warn_of_empty(files, is_archive)
    status = try_each(
        expand(files, recursive, is_archive),
        show_members if lists_members else show,
        advice_for_decoding,
    )
    if not as_json and len(listed) > 1:
        print_page(_row("(total)", _total(listed)))
    return status


def _print_lines(lines: Iterator[str]) -> None:
    """A page at a time. If reading fails, the lines before the failure are still printed."""
    page: list[str] = []
    try:
        for line in lines:
            page.append(line)
            if len(page) == _PAGE:
                full, page = page, []
                print_page("\n".join(full))
    finally:
        if page:
            print_page("\n".join(page))


def _ratio(summary: Summary) -> float | None:
    return summary.compressed_size / summary.size if summary.size else None


def _row(name: str, summary: Summary) -> str:
    ratio = _ratio(summary)
    return _ROW.format(
        summary.compressed_size,
        summary.size,
        "-" if ratio is None else f"{ratio:.3f}",
        summary.blocks,
        ",".join(summary.models),
        in_mib(summary.memory_needed),
        name,
    )


def _opened(counts: Counter[str]) -> Iterator[str]:
    yield from (counted(counts[key], name) for key, name in _WRAPPERS.items() if counts[key])
    if blocks := counts["uncounted_blocks"]:
        yield f"wrappers in {counted(blocks, 'block')} (too slow to count)"
    if blocks := counts["tar_blocks"]:
        yield f"tar headers in {counted(blocks, 'block')}"
    if size := counts["jpeg_bytes"]:
        yield f"{human_size(size)} of JPEG pictures"


def _notes(summary: Summary, is_verbose: bool) -> Iterator[str]:
    yield from (f"{'':14}  needs the reference of {name}" for name in summary.references)
    if summary.history:
        yield f"{'':14}  needs {in_mib(summary.history)} of temporary space if read from a pipe"
    if is_verbose and (opened := "; ".join(_opened(summary.opened))):
        yield f"{'':14}  opened {opened}"


def _stream_lines(summary: Summary) -> Iterator[str]:
    """Each set of trees is shown once. The totals come again, as the row may have scrolled away."""
    first_with: dict[tuple[str, ...], str] = {}
    for block, streams in summary.streams.items():
        for number, stream in enumerate(streams):
            name = f"block {block + 1}, stream {number + 1}"
            how = f", transform {stream.transform}, {stream.recipe} recipe" if stream.recipe else ""
            how += ", primed" * stream.primed
            yield f"{stream.compressed_size:>14} {stream.size:>14}  {name}: {stream.kind}{how}"
            if trees := tuple(stream.trees):
                first = first_with.setdefault(trees, name)
                shown = trees if first == name else [f"the trees of {first}"]
                yield from (f"{'':33}{tree}" for tree in shown)
    if summary.streams:
        blocks, memory = counted(summary.blocks, "block"), in_mib(summary.memory_needed)
        totals = f"ratio {_ratio(summary):.3f}, {blocks}, {memory} of memory"
        yield f"{summary.compressed_size:>14} {summary.size:>14}  in all: {totals}"


def _json(path: str, summary: Summary, is_verbose: bool) -> str:
    streams = [
        {"block": block + 1, **asdict(stream)}
        for block, streams in summary.streams.items()
        for stream in streams
    ]
    references = [{"size": name.size, "sha256": name.digest.hex()} for name in summary.references]
    return json.dumps(
        {
            "file": path,
            "size": summary.size,
            "compressed_size": summary.compressed_size,
            "ratio": _ratio(summary),
            "blocks": summary.blocks,
            "model": ",".join(summary.models),
            "memory_needed": summary.memory_needed,
            **({"temporary_space": summary.history} if summary.history else {}),
            **({"references": references} if references else {}),
            **({"streams": streams, "opened": +summary.opened} if is_verbose else {}),
        }
    )


def _total(summaries: list[Summary]) -> Summary:
    return Summary(
        size=sum(each.size for each in summaries),
        compressed_size=sum(each.compressed_size for each in summaries),
        blocks=sum(each.blocks for each in summaries),
        memory_needed=max(each.memory_needed for each in summaries),
    )
