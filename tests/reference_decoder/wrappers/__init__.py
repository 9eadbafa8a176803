"""Unwrapped blocks, from docs/format-wrappers.md."""

from .contents import read_contents_size, rebuild_block

__all__ = ["read_contents_size", "rebuild_block"]
