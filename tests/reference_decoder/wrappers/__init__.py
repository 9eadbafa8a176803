"""Unwrapped blocks, from docs/format-wrappers.md."""

from .contents import most_contents, read_contents_size, rebuild_block

__all__ = ["most_contents", "read_contents_size", "rebuild_block"]
