"""The `compress`, `decompress`, `test` and `ctwcat` commands. Each returns its exit status."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click

from ctwzip.cli import defaults, file_options, jobs, options
from ctwzip.cli.file_lists import with_listed
from ctwzip.cli.jobs import transfer
from ctwzip.cli.jobs.request import Action, Job, Naming, Request, Selection
from ctwzip.cli.messages import STANDARD_STREAM
from ctwzip.cli.references import (
    is_part_of,
    open_reference,
    refuse_shared_pipes,
    warn_if_changed,
    warn_if_useless,
)
from ctwzip.container.resources import Resources
from ctwzip.container.writer import Settings
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime.system import system


class _Compress(defaults.Command):
    def invoke(self, ctx: click.Context) -> Any:
        """`tar -I 'ctwzip compress'` reads an archive by adding -d."""
        if ctx.params["mode"] == "decompress":
            with ctx:
                return defaults.run_as(decompress, defaults.with_defaults(ctx))
        return super().invoke(ctx)


@click.command(cls=_Compress)
@file_options.files
@file_options.mode("compress", *file_options.COMPRESS_FLAGS)
@file_options.mode("decompress", *file_options.DECOMPRESS_FLAGS)
@file_options.writing
@file_options.finding
@file_options.encoding
@file_options.running
def compress(
    files: Sequence[str],
    mode: str | None,
    recursive: bool,
    suffix: str,
    output_dir: str | None,
    level: int | None,
    model: str | None,
    depth: int | None,
    block_size: int | None,
    history: int | None,
    extreme: bool,
    unwrap: bool | None,
    **rest: Any,
) -> int:
    """Compress each FILE to FILE.ctw.

    With no FILE, or with -, read standard input and write standard output.
    """
    naming = Naming(suffix, output_dir)
    with options.as_usage_error():
        method = options.method_from(model, level, depth)
        settings = Settings(method, block_size, extreme, unwrap, history)
        files, reference = _open_arguments(files, rest)
        settings.check_reference(reference)
    warn_if_useless(reference)
    selection = Selection(
        files,
        recursive,
        lambda path: not (naming.is_archive(path) or is_part_of(reference, path)),
        naming.archive_for,
    )
    done: list[str] = []

    def act(job: Job, request: Request) -> None:
        if recursive and not request.force and transfer.is_done(job):
            done.append(job.path)
        else:
            transfer.compress_file(job, request, settings)

    with _request(selection, naming, **rest) as request:
        status = jobs.run(selection, request, Action(act, decodes=False))
    if reference and not request.remove:
        warn_if_changed(reference)
    return transfer.report_done(len(done), request.remove) or status


@click.command(cls=defaults.Command)
@file_options.files
@file_options.ignored(*file_options.DECOMPRESS_FLAGS)
@file_options.writing
@file_options.finding
@file_options.decoding
@file_options.running
def decompress(
    files: Sequence[str],
    recursive: bool,
    suffix: str,
    output_dir: str | None,
    recover: bool,
    partial: bool,
    zero_fill: bool,
    members: Sequence[str],
    no_sparse: bool,
    **rest: Any,
) -> int:
    """Restore each FILE.ctw to FILE.

    With no FILE, or with -, read standard input and write standard output.
    """
    if recover and rest["rm"]:
        raise click.UsageError("--recover always keeps the archive, so it cannot go with --rm")
    if (partial or zero_fill) and not recover:
        raise click.UsageError(f"{'--partial' if partial else '--zero-fill'} goes with --recover")
    if members and rest["rm"]:
        raise click.UsageError("--member restores only a part, so it cannot go with --rm")
    if members and recover:
        raise click.UsageError("--member goes on past damage by itself, so drop --recover")
    restore: Callable[[Job, Request], None] = transfer.decompress_file
    if recover:
        restore = functools.partial(
            transfer.recover_file, with_partial=partial, zero_fill=zero_fill
        )
    elif members:
        restore = functools.partial(transfer.pick_members, members=members)
    naming = Naming(suffix, output_dir)
    files, reference = _open_arguments(files, rest)
    if members and not (rest["stdout"] or rest["output"] or set(files) <= {STANDARD_STREAM}):
        raise click.UsageError("--member needs -c or -o, so that a part never takes the tar's name")
    selection = Selection(
        files,
        recursive,
        lambda path: naming.is_archive(path) and not is_part_of(reference, path),
        naming.data_for,
    )
    with _request(selection, naming, sparse=not no_sparse, **rest) as request:
        return jobs.run(selection, request, Action(restore, decodes=True, recovers=recover))


@click.command(cls=defaults.Command)
@file_options.files
@file_options.finding
@file_options.max_size
@file_options.running
def test(files: Sequence[str], recursive: bool, suffix: str, **rest: Any) -> int:
    """Decode and verify each archive, writing nothing."""
    naming = Naming(suffix)
    files, _ = _open_arguments(files, rest)
    selection = Selection(files, recursive, naming.is_archive)
    with _request(selection, naming, **rest) as request:
        return jobs.run(selection, request, Action(transfer.test_file, decodes=True))


def _open_arguments(
    files: Sequence[str], values: dict[str, Any]
) -> tuple[list[str], ReferenceBytes | None]:
    """All the files, and the reference, which takes the place of its path among the `values`."""
    path, lists = values["reference"], (values.pop("files_list"), values.pop("files0_list"))
    paths = [] if path is None else [path]
    refuse_shared_pipes(paths, [each for each in lists if each is not None])
    files = with_listed(files, *lists)
    refuse_shared_pipes(paths, files)
    values["reference"] = None if path is None else open_reference(path)
    return files, values["reference"]


@contextmanager
def _request(
    selection: Selection,
    naming: Naming,
    scheduler: str | None,
    output: str | None = None,
    stdout: bool = False,
    force: bool = False,
    keep: bool = False,
    rm: bool = False,
    sparse: bool = False,
    **rest: Any,
) -> Iterator[Request]:
    places = {"-o": output, "-c": stdout or None, "--output-dir": naming.directory}
    given = [name for name, place in places.items() if place is not None]
    if len(given) > 1:
        raise click.UsageError(f"{given[0]} and {given[1]} both say where to write; give one")
    if output not in (None, STANDARD_STREAM) and selection.is_many:
        raise click.UsageError("-o names one output, so it takes one file and no -r")
    if "" in places.values():
        raise click.UsageError(f"{given[0]} needs a name")
    if keep and rm:
        raise click.UsageError("-k keeps the files and --rm removes them; give one")
    with _open_resources(Resources(**rest), scheduler) as (resources, here):
        output = STANDARD_STREAM if stdout else output
        yield Request(resources, here, naming, output, force, rm, sparse)


class _Cat(defaults.Command):
    def invoke(self, ctx: click.Context) -> Any:
        """It passes on the defaults of `decompress`, and not only those that it has options for."""
        return click.Command.invoke(self, ctx)


@click.command(cls=_Cat, context_settings=options.HELP_SETTINGS)
@file_options.files
@file_options.force("Pass a FILE that is not an archive through unchanged.")
@file_options.ignored(*file_options.DECOMPRESS_FLAGS, *file_options.STDOUT_FLAGS, "-k", "--keep")
@file_options.finding
@file_options.decoding
@file_options.running
@options.version_option
@click.pass_context
def ctwcat(context: click.Context, /, **_: Any) -> int:
    """Decompress each FILE to standard output, as ctwzip -dc does.

    With no FILE, or with -, read standard input. No FILE is ever taken for a command.
    """
    to_stdout = {"stdout": True, "output": None, "output_dir": None, "rm": False}
    return defaults.run_as(decompress, defaults.with_defaults(context) | to_stdout)


@contextmanager
def _open_resources(
    here: Resources, scheduler: str | None
) -> Iterator[tuple[Resources, Resources]]:
    """Yield those for the blocks, and those for what must run here. All files share them."""
    if here.memory_limit:
        system.share_one_heap()
    here = here.shared()
    if scheduler is None:
        yield here, here
        return
    try:
        from ctwzip.cli.cluster import Cluster
    except ImportError:
        raise click.ClickException("--scheduler needs Dask: install 'ctwzip[dask]'") from None
    with Cluster(scheduler) as cluster:
        yield (
            replace(here, threads=here.threads or cluster.threads, executor=cluster).shared(),
            here,
        )
