"""What differs between operating systems. posix.py and windows.py offer the same functions."""

import sys

if sys.platform == "win32":
    from ctwzip.runtime.system import windows as system
else:
    from ctwzip.runtime.system import posix as system

__all__ = ["system"]
