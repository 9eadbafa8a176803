"""A slow decoder written from docs/format.md alone, to show that the page is complete.

It uses the page's names, and shares no code with the package.
"""

from .container import decode
from .directory import join_directory
from .errors import Damaged, NotAnArchive, Unsupported, WrongReference

__all__ = ["Damaged", "NotAnArchive", "Unsupported", "WrongReference", "decode", "join_directory"]
