"""xz's --files and --files0: the names of files, from a file or from standard input."""

import codecs
import itertools
import os
from collections.abc import Sequence

import click

from ctwzip.cli.inputs import Input
from ctwzip.cli.messages import STANDARD_STREAM, Refusal, display_name
from ctwzip.cli.paths import pipe_at
from ctwzip.runtime.file_io import read_chunks

_LIST_OPTIONS = ("--files", "--files0")


def with_list_values(command: click.Command, words: list[str]) -> list[str]:
    """As in xz, a list's FILE comes only after "=". click would take the next word for it."""
    options = (each for each in command.params if isinstance(each, click.Option))
    valued = {name for option in options if not option.is_flag for name in option.opts}
    completed, rest = [], iter(words)
    for word in rest:
        is_list = word in _LIST_OPTIONS and word in valued
        completed.append(f"{word}={STANDARD_STREAM}" if is_list else word)
        if word == "--":
            completed += rest
        elif not is_list and _wants_value(word, valued):
            completed += itertools.islice(rest, 1)
    return completed


def _wants_value(word: str, valued: set[str]) -> bool:
    """In a bundle such as -dko, the first letter that takes a value takes the rest of the word."""
    if word.startswith("--") or not word.startswith("-"):
        return word in valued
    takes_value = [f"-{letter}" in valued for letter in word[1:]]
    return True in takes_value and takes_value.index(True) == len(takes_value) - 1


def with_listed(files: Sequence[str], lines: str | None, nulls: str | None) -> list[str]:
    """The arguments, then the names in the list of --files or --files0. With neither, stdin."""
    if lines is not None and nulls is not None:
        raise click.UsageError("--files and --files0 both name a list; give one")
    path = nulls if lines is None else lines
    if path is None:
        return list(files) or [STANDARD_STREAM]
    pipe = pipe_at(path)
    if path == STANDARD_STREAM in files or (pipe and pipe in map(pipe_at, files)):
        raise click.UsageError(f"{display_name(path)} cannot be both the list and a file")
    try:
        with Input(path) as source:
            listed = b"".join(read_chunks(source))
        names = _lines(listed) if nulls is None else map(os.fsdecode, listed.split(b"\0"))
        # A name in a list is always that of a file.
        here = os.path.join(os.curdir, STANDARD_STREAM)
        return [*files, *(here if name == STANDARD_STREAM else name for name in names if name)]
    except (OSError, UnicodeError, Refusal) as error:
        cause = getattr(error, "strerror", error)
        raise click.ClickException(f"{display_name(path)}: cannot be the list: {cause}") from None


def _lines(listed: bytes) -> list[str]:
    """Also as Windows and editors save them: with a byte order mark, in UTF-16, or with returns."""
    if listed.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = listed.decode("utf-16")
    else:
        text = os.fsdecode(listed.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise Refusal("it holds a null character; --files0 reads such a list")
    return [name for line in text.split("\n") for name in _names_in(line)]


def _names_in(line: str) -> list[str]:
    """A return ends a name, and blanks at its end are dropped, unless a file has just that name."""
    if (line == line.rstrip() and "\r" not in line) or _exists_as_spelled(line):
        return [line]
    return [each if _exists_as_spelled(each) else each.rstrip(" \t") for each in line.split("\r")]


def _exists_as_spelled(name: str) -> bool:
    """Windows drops the spaces at the end of a name, and so would find another file."""
    return os.path.lexists(name) and os.path.abspath(name).endswith(" ") == name.endswith(" ")
