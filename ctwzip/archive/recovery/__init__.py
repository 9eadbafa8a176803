"""What can be had from a damaged archive: find its blocks, sort them, then decode them."""

from ctwzip.archive.recovery.decoding import Recovery, Span

__all__ = ["Recovery", "Span"]
