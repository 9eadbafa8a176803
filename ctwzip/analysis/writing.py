"""Symbols as a file from which the same `--symbols` reads them back. Imports no NumPy."""

from collections.abc import Iterable, Iterator

from ctwzip.analysis.alphabets import BINARY_KINDS
from ctwzip.analysis.results import Symbol

_LINE_LENGTH = 60
_BYTE = 8


def require_writable(length: int, kind: str) -> None:
    if kind == "bits" and length % _BYTE:
        raise ValueError(f"bits come in whole bytes, and {length} is no multiple of {_BYTE}")


def as_bytes(symbols: list[Symbol], kind: str) -> bytes:
    """Of bytes or bits."""
    if kind == "bits":
        return int("".join(map(str, symbols)), 2).to_bytes(len(symbols) // _BYTE, "big")
    return bytes(map(int, symbols))


def as_file(parts: Iterable[list[Symbol]], kind: str, spelled: bool) -> Iterator[bytes]:
    if kind in BINARY_KINDS:
        yield from (as_bytes(part, kind) for part in parts)
        return
    if kind == "fasta" and spelled:
        yield b">generated\n"
    for part in parts:
        if spelled:
            text = "".join(map(str, part))
            lines = [text[at : at + _LINE_LENGTH] for at in range(0, len(text), _LINE_LENGTH)]
        else:
            lines = [str(symbol).replace("\n", " ") for symbol in part]
        yield "\n".join([*lines, ""]).encode()
