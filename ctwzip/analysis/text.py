"""Bytes to text, however the file was saved."""

import codecs
import contextlib
import re
import unicodedata

from ctwzip.errors import CtwzipError

HEAD_SIZE = 4096  # enough of a file to tell what it is

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
BYTE_ORDER_MARK = "\ufeff"
DOS_END_OF_FILE = "\x1a"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_MOST_NULS = 0.01  # a stray one is a symbol; a greater share means a wrong encoding
_ADVICE = "name its encoding with --encoding, or use --symbols bytes"


def decode(data: bytes, encoding: str | None) -> str:
    """The text of a file. Without an encoding, only Unicode is accepted: a code page is a guess."""
    chosen = encoding or detect_encoding(data[:HEAD_SIZE])
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        raise not_text(error, chosen, is_named=bool(encoding)) from None
    if encoding is None:
        refuse_nuls(text, chosen)
    return clean(text)


def not_text(error: UnicodeError, encoding: str, is_named: bool, offset: int = 0) -> CtwzipError:
    where = f" at byte {offset + error.start}" if isinstance(error, UnicodeDecodeError) else ""
    advice = "try another encoding, or --symbols bytes" if is_named else _ADVICE
    return CtwzipError(f"not {encoding.upper()} text{where}; {advice}")


def refuse_nuls(text: str, encoding: str) -> None:
    if text.count("\0") > _MOST_NULS * len(text):
        raise CtwzipError(f"not {encoding.upper()} text, as it has many NUL characters; {_ADVICE}")


def is_binary(head: bytes) -> bool:
    text = head.decode(detect_encoding(head), "replace")
    return len(_CONTROL.findall(text)) > max(1, _MOST_NULS * len(text))


def clean(text: str) -> str:
    """Drop what editors add, and end every line in the same way."""
    # Joined files have byte-order marks in the middle too.
    text = text.replace(BYTE_ORDER_MARK, "").removesuffix(DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def compose(text: str) -> str:
    """A letter and its accent become one character, however the system wrote them."""
    return unicodedata.normalize("NFC", text)


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in the same half of most pairs of bytes.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            with contextlib.suppress(UnicodeError):
                if not _CONTROL.search(codecs.getincrementaldecoder(encoding)().decode(head)):
                    return encoding
    return "utf-8"
