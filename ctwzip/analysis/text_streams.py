"""A stream of text, however it was saved, as UTF-8 with no marks and a newline to end each line."""

import codecs
import itertools
from collections.abc import Iterable, Iterator

from ctwzip.analysis import text
from ctwzip.common import KIB

SURROGATES = "surrogatepass"  # A str may hold lone ones.

_SLICE = 64 * KIB
_LONGEST_MARK = len(codecs.BOM_UTF32)


def plain_text(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """The stream of what `text.decode` gives."""
    head, chunks = _peek(chunks)
    chosen = encoding or text.detect_encoding(head)
    for index, part in enumerate(_decode(chunks, chosen, "strict", is_named=bool(encoding))):
        if index == 0 and encoding is None:
            text.refuse_nuls(part, chosen)
        yield text.clean(part).encode(errors=SURROGATES)


def plain_if_text(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Binary data passes as it is, and so do the letters of a code page."""
    head, chunks = _peek(chunks)
    if text.is_binary(head):
        yield from chunks
        return
    encoding = text.detect_encoding(head)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    # Among newlines, a lone return is part of a line, as it is for grep and sed.
    returns = "\r" if b"\n" in head else "\n"
    for part in _decode(chunks, encoding, errors, is_named=False):
        part = part.replace(text.BYTE_ORDER_MARK, "").replace("\r\n", "\n").replace("\r", returns)
        yield part.encode(errors=errors)


def with_last_newline(chunks: Iterable[bytes]) -> Iterator[bytes]:
    last = b"\n"
    for last in filter(None, chunks):
        yield last
    if not last.endswith(b"\n"):
        yield b"\n"


def slices(chunks: Iterable[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield from (chunk[start : start + _SLICE] for start in range(0, len(chunk), _SLICE))


def _peek(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The head, and all the stream. A pipe is not waited for beyond its first line."""
    rest, begun = slices(chunks), b""
    for chunk in rest:
        begun += chunk
        if len(begun) >= text.HEAD_SIZE or (b"\n" in begun and len(begun) >= _LONGEST_MARK):
            break
    return begun[: text.HEAD_SIZE], itertools.chain([begun], rest)


def _decode(chunks: Iterable[bytes], encoding: str, errors: str, is_named: bool) -> Iterator[str]:
    """In parts that can each be cleaned on its own."""
    decoder, done, held = codecs.getincrementaldecoder(encoding)(errors), 0, ""
    for chunk in itertools.chain(filter(None, chunks), [b""]):
        offset = done - len(decoder.getstate()[0])
        try:
            part = held + decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            raise text.not_text(error, encoding, is_named, offset) from None
        done += len(chunk)
        # What these mean depends on what comes next.
        end = len(part.rstrip("\r" + text.DOS_END_OF_FILE)) if chunk else len(part)
        held = part[end:]
        yield part[:end] if chunk else part.removesuffix(text.DOS_END_OF_FILE)
