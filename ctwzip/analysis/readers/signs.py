"""Tell from its first bytes what a file plainly is. Imports no NumPy."""

import re

from ctwzip.analysis.text import HEAD_SIZE, clean, detect_encoding

NPY_MAGIC = b"\x93NUMPY"
_FASTA = re.compile(r"\s*(;.*\n\s*)*>.*\n\s*[A-Za-z*-]{4,}[ \t]*(\n|$)")
_FASTQ = re.compile(r"\s*@.*\n\s*([A-Za-z.]+[ \t]*\n\s*)+\+")
_BINARY_DIGITS = re.compile(r"\s*([01]\s*){8,}")
_SEPARATED_DIGITS = re.compile(r"\s*([01][\s,;]+){7,}[01]?")


def mismatch(what: str, kind: str, better: str) -> str:
    return f"this looks like {what} but is being read as {kind}; try --symbols {better}"


def recognise(head: bytes) -> tuple[str, str] | None:
    """What a file that begins so plainly is, and the kind of symbols that suits it."""
    head = head[:HEAD_SIZE]
    if head.startswith(NPY_MAGIC):
        return "a NumPy array", "tokens"
    return recognise_text(clean(head.decode(detect_encoding(head), "ignore")))


def recognise_text(text: str) -> tuple[str, str] | None:
    if _FASTQ.match(text):
        return "FASTQ", "fasta"
    if _FASTA.match(text):
        return "FASTA", "fasta"
    if _BINARY_DIGITS.fullmatch(text):
        return "0/1 text", "chars"
    if _SEPARATED_DIGITS.fullmatch(text):
        return "0/1 text", "tokens"
    return None
