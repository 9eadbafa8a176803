"""Decode text, whole or as a stream, whatever its encoding and line endings."""

import codecs
import contextlib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator

from ctwzip.errors import CtwzipError
from ctwzip.runtime.units import KIB

HEAD_SIZE = 4096  # enough of a file to tell what it is

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MOST_NULS = 0.01  # a stray NUL is a symbol; a greater share means a wrong encoding
_ADVICE = "name its encoding with --encoding, or use --symbols bytes"
SURROGATES = "surrogatepass"  # A str may hold lone surrogates.

_SLICE = 64 * KIB
_LONGEST_MARK = len(codecs.BOM_UTF32)


def decode(data: bytes, encoding: str | None) -> str:
    """The text of a file. Without an encoding, only Unicode is accepted: a code page is a guess."""
    chosen = encoding or detect_encoding(data[:HEAD_SIZE])
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        raise _not_text(error, chosen, is_named=bool(encoding)) from None
    if encoding is None:
        _refuse_nuls(text, chosen)
    return clean(text)


def _not_text(error: UnicodeError, encoding: str, is_named: bool, offset: int = 0) -> CtwzipError:
    where = f" at byte {offset + error.start}" if isinstance(error, UnicodeDecodeError) else ""
    advice = "try another encoding, or --symbols bytes" if is_named else _ADVICE
    return CtwzipError(f"not {encoding.upper()} text{where}; {advice}")


def _refuse_nuls(text: str, encoding: str) -> None:
    if text.count("\0") > _MOST_NULS * len(text):
        raise CtwzipError(f"not {encoding.upper()} text, as it has many NUL characters; {_ADVICE}")


def clean(text: str) -> str:
    """Drop byte-order marks and a DOS end-of-file mark, and end every line with a newline."""
    # Joined files have byte-order marks in the middle too.
    text = text.replace(_BYTE_ORDER_MARK, "").removesuffix(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def compose(text: str) -> str:
    """A letter and its accent become one character, however the system wrote them."""
    return unicodedata.normalize("NFC", text)


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 with no byte-order mark has a zero in the same half of most pairs of bytes.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            with contextlib.suppress(UnicodeError):
                if not _CONTROL.search(codecs.getincrementaldecoder(encoding)().decode(head)):
                    return encoding
    return "utf-8"


def is_binary(text: str) -> bool:
    return len(_CONTROL.findall(text)) > max(1, _MOST_NULS * len(text))


def plain_text(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """As `decode`, but for a stream, and yielding UTF-8."""
    head, chunks = peek(slices(chunks), HEAD_SIZE, _LONGEST_MARK)
    chosen = encoding or detect_encoding(head)
    for index, part in enumerate(_decode(chunks, chosen, "strict", is_named=bool(encoding))):
        if index == 0 and encoding is None:
            _refuse_nuls(part, chosen)
        yield clean(part).encode(errors=SURROGATES)


def plain_if_text(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """As `plain_text`, but binary data and the letters of a code page pass unchanged."""
    head, chunks = peek(slices(chunks), HEAD_SIZE, _LONGEST_MARK)
    encoding = detect_encoding(head)
    if is_binary(head.decode(encoding, "replace")):
        yield from chunks
        return
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    # In a file with newlines, a lone return is part of a line, as it is for grep and sed.
    returns = "\r" if b"\n" in head else "\n"
    for part in _decode(chunks, encoding, errors, is_named=False):
        part = part.replace(_BYTE_ORDER_MARK, "").replace("\r\n", "\n").replace("\r", returns)
        yield part.encode(errors=errors)


def slices(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield from (chunk[start : start + _SLICE] for start in range(0, len(chunk), _SLICE))


def peek(chunks: Iterable[bytes], size: int, least: int = 0) -> tuple[bytes, Iterator[bytes]]:
    """Up to `size` bytes from the start, and the whole stream.

    It stops early at a newline once it has `least` bytes, so that a pipe can be followed.
    """
    rest, begun = iter(chunks), b""
    for chunk in rest:
        begun += chunk
        if len(begun) >= size or (b"\n" in begun and len(begun) >= least):
            break
    return begun[:size], itertools.chain([begun], rest)


def _decode(chunks: Iterable[bytes], encoding: str, errors: str, is_named: bool) -> Iterator[str]:
    """Decode a stream into parts that can each be cleaned on their own."""
    decoder, done, held = codecs.getincrementaldecoder(encoding)(errors), 0, ""
    for chunk in itertools.chain(filter(None, chunks), [b""]):
        offset = done - len(decoder.getstate()[0])
        try:
            part = held + decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            raise _not_text(error, encoding, is_named, offset) from None
        done += len(chunk)
        # Hold back a last return or end-of-file mark, whose meaning depends on what follows.
        end = len(part.rstrip("\r" + _DOS_END_OF_FILE)) if chunk else len(part)
        held = part[end:]
        yield part[:end] if chunk else part.removesuffix(_DOS_END_OF_FILE)
