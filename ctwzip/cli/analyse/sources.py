"""Go through the files and references of a command, and read each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext

from ctwzip.analysis.memory import Allowance, TooLargeError, gather
from ctwzip.analysis.readers import signs
from ctwzip.analysis.references import NamedReference
from ctwzip.analysis.settings import (
    TEXT_KINDS,
    Settings,
)
from ctwzip.archive.file_io import read_chunks
from ctwzip.cli import messages, progress
from ctwzip.cli.inputs import Input, expand
from ctwzip.cli.output import open_output
from ctwzip.cli.references import is_part_of, open_reference, refuse_shared_pipes
from ctwzip.common import Progress


def open_references(paths: Sequence[str], files: Sequence[str]) -> list[NamedReference]:
    refuse_shared_pipes(paths, files)
    return [NamedReference(open_reference(path), path) for path in paths]


def for_each_input(
    files: Sequence[str],
    recursive: bool,
    action: Callable[[Input], None],
    references: Sequence[NamedReference] = (),
) -> int:
    known = [each.data for each in references]

    def is_wanted(path: str) -> bool:
        return not any(is_part_of(each, path) for each in known)

    def act(path: str) -> None:
        with Input(path) as source:
            if known:  # Printing must neither change a reference nor feed what is being read.
                with open_output(messages.STANDARD_STREAM, source, references=known):
                    pass
            progress.announce_compiling()
            try:
                action(source)
            except TooLargeError as error:  # The usual advice, about blocks, would not help.
                raise messages.Refusal(str(error)) from None

    return messages.try_each(expand(files, recursive, is_wanted), act)


def read_all(source: Input, settings: Settings) -> bytes:
    data = gather(read_chunks(source), Allowance.within(settings.memory_limit), source.size)
    suggest_symbols(source.path, data, settings.symbols)
    return data


def stream(source: Input, settings: Settings) -> Iterator[bytes]:
    for index, chunk in enumerate(read_chunks(source)):
        if index == 0:
            suggest_symbols(source.path, chunk, settings.symbols)
        yield chunk


def bar(
    source: Input, settings: Settings, passes: int = 1
) -> AbstractContextManager[Progress | None]:
    """Only the compressor's model tells of its progress."""
    total = source.size and source.size * passes
    return progress.progress_bar(source.path, total) if settings.method else nullcontext()


def suggest_symbols(path: str, head: bytes, kind: str) -> None:
    """Speak up if a file plainly is not bytes. The readers of text have doubts of their own."""
    if kind not in TEXT_KINDS and (found := signs.recognise(head)):
        messages.warn(path, signs.mismatch(found[0], kind, found[1]))
