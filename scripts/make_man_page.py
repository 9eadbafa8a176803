"""Write docs/ctwzip.1 from the commands' own help. Run it after changing a command or an option."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

from ctwzip import __version__
from ctwzip.cli.commands import ctwcat
from ctwzip.cli.defaults import VARIABLE
from ctwzip.cli.file_options import ListOption
from ctwzip.cli.group import ctwzip

PAGE = Path(__file__).parents[1] / "docs/ctwzip.1"

_VERBATIM = "\b\n"  # How click marks a paragraph that is not to be filled.
_ESCAPES = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "^": r"\(ha", "~": r"\(ti"}
_SIZES = "A SIZE is bytes, or takes K, M, G or T, which are powers of 1024."
_TABLES = {
    "ENVIRONMENT": {
        VARIABLE: "Default options for compressing, decompressing, testing and listing, quoted as"
        " in a shell. The command line overrules them.",
        "NUMBA_CACHE_DIR": "Where to keep the model's machine code, which the first run compiles.",
    },
    "EXIT STATUS": {
        "0": "Success.",
        "1": "A failure. When one of many files fails, the rest are still done.",
        "2": "Bad usage.",
    },
}


def page() -> str:
    return "".join(f"{line}\n" for line in _lines())


def _lines() -> Iterator[str]:
    root = click.Context(ctwzip, info_name="ctwzip", **ctwzip.context_settings)
    cat = click.Context(ctwcat, info_name="ctwcat", **ctwcat.context_settings)
    commands = list(_commands_under(root))
    purpose = ctwzip.get_short_help_str(limit=100).rstrip(".")
    yield f'.\\" Written by scripts/{Path(__file__).name}. Run that, rather than edit this.'
    yield f'.TH CTWZIP 1 "" "ctwzip {__version__}" "User Commands"'
    yield from (".nh", ".ad l")  # A hyphen within an option would mislead.
    yield from (".SH NAME", rf"ctwzip, ctwcat \- {_escape(purpose[0].lower() + purpose[1:])}")
    yield from (".SH SYNOPSIS", ".nf", r"\fBctwzip\fR [OPTIONS] [FILE]...")
    yield from map(_synopsis, [*commands, cat])
    yield from (".fi", ".SH DESCRIPTION", *_description(ctwzip))
    common = _options(root)
    yield from (".SH OPTIONS", _SIZES, *_table(common), ".SH COMMANDS")
    for context in [*commands, cat]:
        yield from (f'.SS "{_escape(context.command_path)}"', *_description(context.command))
        yield from _own_options(context, common)
    for heading, rows in _TABLES.items():
        yield f'.SH "{heading}"'
        yield from _table({_bold(name): text for name, text in rows.items()})
    yield from ('.SH "SEE ALSO"', r"\fBxz\fR(1), \fBtar\fR(1), and the manual in ctwzip's docs/.")


def _commands_under(parent: click.Context) -> Iterator[click.Context]:
    if not isinstance(group := parent.command, click.Group):
        return
    for name in group.list_commands(parent):
        command = group.get_command(parent, name)
        if command and not command.hidden:
            yield (context := click.Context(command, parent, name, **command.context_settings))
            yield from _commands_under(context)


def _synopsis(context: click.Context) -> str:
    arguments = " ".join(context.command.collect_usage_pieces(context))
    return f"{_bold(context.command_path)} {_escape(arguments)}"


def _description(command: click.Command) -> Iterator[str]:
    text = "\n\n".join(inspect.cleandoc(part) for part in (command.help, command.epilog) if part)
    for index, paragraph in enumerate(text.split("\n\n")):
        if index:
            yield ".PP"
        if paragraph.startswith(_VERBATIM):
            yield from (".nf", _escape(paragraph.removeprefix(_VERBATIM)), ".fi")
        else:
            yield _escape(" ".join(paragraph.split()))


def _own_options(context: click.Context, common: dict[str, str]) -> Iterator[str]:
    """Those that OPTIONS has described are only named."""
    options = _options(context)
    shared = [label for label, text in options.items() if common.get(label) == text]
    if shared:
        names = (re.split("[, ]", label)[0] for label in shared)
        yield from (".PP", f"It takes {', '.join(names)} as above.")
    yield from _table({label: text for label, text in options.items() if label not in shared})


def _options(context: click.Context) -> dict[str, str]:
    """The help of each, by its label."""
    return {
        _label(option, context): option.help or ""
        for option in context.command.params
        if isinstance(option, click.Option) and not option.hidden
    }


def _label(option: click.Option, context: click.Context) -> str:
    names = ", ".join(map(_bold, [*option.opts, *option.secondary_opts]))
    if option.is_flag or option.count:
        return names
    if isinstance(option, ListOption):
        return rf"{names}[=\fIFILE\fR]"
    return rf"{names} \fI{_escape(option.make_metavar(context))}\fR"


def _table(rows: dict[str, str]) -> Iterator[str]:
    for label, text in rows.items():
        yield from (".TP", label, _escape(text))


def _bold(text: str) -> str:
    return rf"\fB{_escape(text)}\fR"


def _escape(text: str) -> str:
    """A line that starts with a dot would be a request, and troff reads only ASCII."""
    text = text.translate(str.maketrans(_ESCAPES))
    text = re.sub(r"[^\0-\x7f]", lambda found: rf"\[u{ord(found[0]):04X}]", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="ascii", newline="\n")
