"""Windows. posix.py says what each function is for."""

import ctypes
import errno
import math
import msvcrt
import os
import signal
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes
from pathlib import Path
from typing import NoReturn

assert sys.platform == "win32"  # For the type checker.

KERNEL_ROOT: Path | None = None

_PACKAGE = Path(__file__).resolve().parents[2]
PRIVATE_FOLDER_MODE = 0o777  # With 0o700, a folder would not inherit its parent's permissions.
_DISK, _PIPE = 1, 3  # Types of file.
_SET_SPARSE = 0x900C4  # FSCTL_SET_SPARSE
_MOST_DESCRIPTORS = 8192  # In the C runtime.
_TICK_NS = 100
_TICKS_BEFORE_1970 = 116_444_736_000_000_000  # Windows counts from 1601.

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_seeking = threading.Lock()


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("length", wintypes.DWORD),
        ("load", wintypes.DWORD),
        ("total", ctypes.c_uint64),
        ("available", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 5),
    )


# Files


def stamp(status: os.stat_result) -> tuple[int, ...]:
    """Without st_ctime, which means one thing to stat and another to fstat."""
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def read_at(descriptor: int, start: int, length: int) -> bytes:
    with _seeking:
        os.lseek(descriptor, start, os.SEEK_SET)
        return os.read(descriptor, length)


def allocate(descriptor: int, start: int, length: int) -> None:
    os.ftruncate(descriptor, start + length)


def copy_times(descriptor: int, original: os.stat_result) -> None:
    """os.utime takes no descriptor here."""
    times = _file_time(original.st_atime_ns), _file_time(original.st_mtime_ns)
    if not _kernel32.SetFileTime(_handle(descriptor), None, *map(ctypes.byref, times)):
        raise ctypes.WinError(ctypes.get_last_error())


def set_mode(descriptor: int, mode: int) -> None:
    """Permissions come from the folder."""


def copy_permissions(target: int | str, original: int | str, most: int = 0o777) -> None:
    """Permissions come from the folder."""


def sync(descriptor: int) -> None:
    os.fsync(descriptor)


def sync_directory(directory: str) -> None:
    """There is no such call. NTFS logs changes of name in the order that they are made."""


def open_in_place(path: str) -> int:
    return os.open(path, os.O_WRONLY)


def may_seek(descriptor: int) -> bool:
    """A seek on a pipe can report success here, and do nothing."""
    return _file_type(descriptor) == _DISK


def may_hold_holes(descriptor: int) -> bool:
    """An inherited descriptor does not tell whether it appends."""
    return False


def add_hole(descriptor: int, length: int) -> bool:
    """Only a file that is marked as sparse has holes, and os.ftruncate would write the zeros."""
    handle, returned = _handle(descriptor), ctypes.byref(wintypes.DWORD())
    if not _kernel32.DeviceIoControl(handle, _SET_SPARSE, None, 0, None, 0, returned, None):
        return False
    os.lseek(descriptor, length, os.SEEK_CUR)
    if _kernel32.SetEndOfFile(handle):
        return True
    os.lseek(descriptor, -length, os.SEEK_CUR)
    return False


def is_private(path: Path) -> bool:
    """Access lists are not read. Whoever can write inside the package can change its code."""
    return any(path.resolve().is_relative_to(own) for own in (_PACKAGE, Path.home().resolve()))


def _file_time(nanoseconds: int) -> ctypes.c_uint64:
    return ctypes.c_uint64(nanoseconds // _TICK_NS + _TICKS_BEFORE_1970)


def _file_type(descriptor: int) -> int:
    return int(_kernel32.GetFileType(_handle(descriptor)))


def _handle(descriptor: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))


# Terminals and pipes


def is_terminal(descriptor: int) -> bool:
    """isatty is true of every character device, NUL among them."""
    mode = ctypes.byref(wintypes.DWORD())
    return os.isatty(descriptor) and bool(_kernel32.GetConsoleMode(_handle(descriptor), mode))


def erase_line(terminal: int) -> None:
    """With spaces, since a console need not know escape sequences."""
    os.write(terminal, b"\r" + b" " * (os.get_terminal_size(terminal).columns - 1) + b"\r")


def is_broken_pipe(error: OSError, descriptor: int) -> bool:
    return _file_type(descriptor) == _PIPE and error.errno in (errno.EPIPE, errno.EINVAL)


def widen_pipe(descriptor: int) -> None:
    """A pipe keeps the size that it was made with."""


# Processes


def on_fatal_signal(clean_up: Callable[[], None]) -> None:
    """An open file cannot be removed, so Ctrl-Break unwinds the stack instead, as Ctrl-C does."""
    signal.signal(signal.SIGBREAK, signal.default_int_handler)


def die_of_broken_pipe(clean_up: Callable[[], None]) -> NoReturn:
    raise SystemExit(1)


def at_fork(**hooks: Callable[[], object]) -> None:
    """There is no fork."""


def share_one_heap() -> None:
    """Threads do already."""


def keep_heap() -> None:
    """The heap has no such setting."""


def trim_heap() -> None:
    """The heap does so by itself."""


def usable_cores() -> int:
    return os.cpu_count() or 1


def installed_memory() -> float:
    return _memory_status("total")


def free_memory() -> float:
    return _memory_status("available")


def _memory_status(field: str) -> float:
    status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
    is_known = _kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
    return float(getattr(status, field)) if is_known else math.inf


def address_space() -> float:
    return math.inf


def most_open_files() -> float:
    return _MOST_DESCRIPTORS
