"""`list --members`: a tar's members, as GNU tar prints them or as JSON."""

import json
import re
import stat
import time
from collections.abc import Iterable, Iterator

from ctwzip.formats.tar.members import HARD_LINK, SYMBOLIC_LINK, Member, decode_name

# For each type of member, its name in JSON and its letter before the mode.
_TYPES = {
    b"0": ("file", "-"),
    b"S": ("file", "-"),
    b"7": ("file", "C"),
    b"1": ("hardlink", "h"),
    b"2": ("symlink", "l"),
    b"3": ("character device", "c"),
    b"4": ("block device", "b"),
    b"5": ("directory", "d"),
    b"D": ("directory", "d"),
    b"6": ("fifo", "p"),
    b"V": ("volume", "V"),
}
_OTHER = "other", "?"
_DEVICES = b"3", b"4"
_LINKS = {HARD_LINK: " link to ", SYMBOLIC_LINK: " -> "}
_ESCAPES = dict(zip("\a\b\f\n\r\t\v\\", "abfnrtv\\", strict=True))
_DOUBTFUL = re.compile(r"[^ -\[\]-~]")
_LEAST_WIDTH = 19  # of the owner and the size together


def names(members: Iterable[Member]) -> Iterator[str]:
    return (_shown(member.name) for member in members)


def details(members: Iterable[Member]) -> Iterator[str]:
    width = _LEAST_WIDTH
    for member in members:
        kind = member.type
        owner = f"{_shown(member.user) or member.uid}/{_shown(member.group) or member.gid}"
        size = "{},{}".format(*member.device) if kind in _DEVICES else str(member.size)
        width = max(width, len(owner) + 1 + len(size))
        mode = _TYPES.get(kind, _OTHER)[1] + stat.filemode(member.mode)[1:]
        link = _LINKS[kind] + _shown(member.link) if kind in _LINKS else ""
        figures = f"{mode} {owner}{size:>{width - len(owner)}} {_time(member.mtime)}"
        yield f"{figures} {_shown(member.name)}{link}"


def as_json(members: Iterable[Member], path: str) -> Iterator[str]:
    for member in members:
        yield json.dumps(
            {
                "name": decode_name(member.name),
                "type": _TYPES.get(member.type, _OTHER)[0],
                "size": member.size,
                "mode": member.mode,
                "mtime": member.mtime,
                "uid": member.uid,
                "gid": member.gid,
                "user": decode_name(member.user),
                "group": decode_name(member.group),
                **({"link": decode_name(member.link)} if member.type in _LINKS else {}),
                "file": path,
            }
        )


def _shown(name: bytes) -> str:
    """With nothing that a terminal would act on."""
    return _DOUBTFUL.sub(_escaped, name.decode(errors="surrogateescape"))


def _escaped(found: re.Match[str]) -> str:
    if (character := found[0]) in _ESCAPES:
        return "\\" + _ESCAPES[character]
    if character.isprintable():
        return character
    return "".join(f"\\{byte:03o}" for byte in character.encode(errors="surrogateescape"))


def _time(seconds: float) -> str:
    try:
        return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds))
    except (OverflowError, OSError, ValueError):
        return f"{int(seconds):16}"
