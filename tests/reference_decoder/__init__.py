"""A slow decoder written from docs/format.md and the pages beside it alone.

It shows that those pages are complete. It uses their names, and shares no code with the package.
"""

from .container import decode
from .directory import join_directory
from .errors import Damaged, NotAnArchive, Unsupported, WrongReference

__all__ = ["Damaged", "NotAnArchive", "Unsupported", "WrongReference", "decode", "join_directory"]
