"""Choose the reader that suits the data and the options."""

from dataclasses import replace
from typing import Any

from ctwzip.analysis import text
from ctwzip.analysis.memory import Allowance
from ctwzip.analysis.readers import arrays, doubts, fasta, packed, plain, signs, tables
from ctwzip.analysis.readers.reading import Reading
from ctwzip.analysis.settings import TEXT_KINDS, Settings
from ctwzip.errors import CtwzipError

# The peak memory of reading, for each byte or item that comes in.
_READING_COST = {
    "bytes": 16,
    "bits": 128,
    "chars": 28,
    "fasta": 28,
    "tokens": 48,
    "lines": 12,
    "integers": 32,
    "strings": 32,
}
_LINE_COST = 160  # more, where a line or its cell is a symbol
_PLAIN_TEXT = {"chars": plain.read_chars, "tokens": plain.read_tokens, "lines": plain.read_lines}


def read(data: Any, settings: Settings, allowance: Allowance, first_line: int) -> Reading:
    """`data` is bytes, a str, or the `Reading` of an array."""
    kind = settings.symbols
    if isinstance(data, Reading):
        require_room(data.values.size, settings, allowance)
        return data
    require_room(len(data), settings, allowance)
    if kind not in TEXT_KINDS:
        return plain.read_bits(data) if kind == "bits" else plain.read_bytes(data)
    if isinstance(data, str):
        return _read_text(text.clean(data), settings, allowance, first_line)
    data = packed.unpack(data, allowance, _READING_COST[kind])
    packed.refuse_tar(data)
    if not data.startswith(signs.NPY_MAGIC):
        return _read_text(text.decode(data, settings.encoding), settings, allowance, first_line)
    if settings.table:
        raise CtwzipError("this is a .npy array, and --column reads text; use --symbols tokens")
    return arrays.read_npy(data, rows_are_records=settings.records is not None)


def require_room(size: int, settings: Settings, allowance: Allowance) -> None:
    allowance.require(_READING_COST[settings.symbols] * size, "reading the symbols")


def _read_text(source: str, settings: Settings, allowance: Allowance, first_line: int) -> Reading:
    if settings.symbols == "lines":
        require_room(len(source), settings, allowance.without(_LINE_COST * source.count("\n")))
    source = text.compose(source)
    if settings.table:
        return tables.read(source, settings.table)
    if settings.symbols == "fasta":
        return fasta.read(source, first_line)
    reading = _PLAIN_TEXT[settings.symbols](source)
    if settings.records:
        reading = plain.with_a_record_a_line(reading)
    return replace(reading, warnings=doubts.about_text(source, settings) if first_line == 1 else ())
