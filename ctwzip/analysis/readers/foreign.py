"""Recognise XML, JSON and binary data, so that a message can say what a file is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ctwzip.analysis.readers import unicode
from ctwzip.analysis.spec import Spec
from ctwzip.errors import CtwzipError
from ctwzip.formats.signatures import PDF

_MARKUP = {
    # A column of such symbols as <s> and </s> has no indents, and no text between its tags.
    "XML": re.compile(r"\s*<(\?xml|!--|!(?i:doctype)|[\w:.-]+(\s+[\w:.-]+=|>\s*[ \t]<|>\n?.+</))"),
    "JSON": re.compile(r'[\s\[]*\{\s*"[^"\n]*"\s*:|\s*\[\s*(\[|("[^"\n]*"|[-\d.]+)\s*,)'),
}
_ADVICE = "write the symbols out as a CSV first"


def _markup_of(text: str) -> str | None:
    head = unicode.clean(text[: unicode.HEAD_SIZE])
    return next((name for name, start in _MARKUP.items() if start.match(head)), None)


def warning(text: str, read_as: str) -> tuple[str, ...]:
    name = _markup_of(text)
    return (f"this looks like {name} but is being read as {read_as}; {_ADVICE}",) if name else ()


@contextmanager
def explaining(data: bytes | str, spec: Spec) -> Iterator[None]:
    """If reading fails, a missing column or a wrong encoding may be only the symptom."""
    try:
        yield
    except CtwzipError as error:
        if type(error) is not CtwzipError:
            raise
        head = data[: unicode.HEAD_SIZE]
        if isinstance(head, bytes):
            head = head.decode(spec.encoding or unicode.detect_encoding(head), "replace")
        # NULs alone are no sign: they also pad cells, and fill UTF-32.
        if head.startswith(PDF.decode()) or unicode.is_binary(head.replace("\0", "")):
            what = "a table; save it as a CSV" if spec.table else "text; use --symbols bytes"
            raise CtwzipError(f"this is binary data, not {what}") from None
        if spec.table and (name := _markup_of(head)):
            raise CtwzipError(f"this is {name}, not a table; {_ADVICE}") from None
        raise
