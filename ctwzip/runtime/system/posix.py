"""Linux, macOS and their like."""

import errno
import fcntl
import grp
import math
import os
import pwd
import resource
import select
import signal
import stat
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

assert sys.platform != "win32"  # For the type checker.

KERNEL_ROOT: Path | None = Path("/")  # Where proc/ and sys/ are, if anywhere.
PRIVATE_FOLDER_MODE = 0o700

_SUPERUSER = 0
_PERMISSIONS = 0o777  # Without set-user-ID and its like.
_OTHERS_TO_GROUP = 3  # The shift between their permission bits.
_ACL = "system.posix_acl_access"
_ACL_HEADER_SIZE, _ACL_OWNER = 4, 1
_ACL_ENTRY = struct.Struct("<HHI")  # A tag, permission bits, and a user or a group.
_SHELL_SIGNAL_STATUS = 128
_HEAP_SETTINGS = {
    -8: 1,  # M_ARENA_MAX: the number of heaps.
    -3: 16 << 20,  # M_MMAP_THRESHOLD: anything larger goes back to the system when freed.
    -1: 32 << 20,  # M_TRIM_THRESHOLD: with less to spare, the heap would shrink after each block.
}
_LARGEST_IN_HEAP = 31 << 20  # glibc heeds none beyond 32 MiB.
_WIDE_PIPE = 256 << 10  # Four times the usual. All of a user's pipes share one allowance.
_ERASE_LINE = b"\r\x1b[K"
_UNCATCHABLE = {"SIGKILL", "SIGSTOP"}
_NOT_FATAL = {
    "SIGCHLD",
    "SIGCONT",
    "SIGINFO",
    "SIGTSTP",
    "SIGTTIN",
    "SIGTTOU",
    "SIGURG",
    "SIGWINCH",
}
if sys.platform != "linux":
    _NOT_FATAL.add("SIGIO")

# Files


def stamp(status: os.stat_result) -> tuple[int, ...]:
    """What changes when a file is written to or replaced. Its ctime cannot be set back."""
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_at(descriptor: int, start: int, length: int) -> bytes:
    """From a regular file, which threads and forked processes may share."""
    return os.pread(descriptor, length, start)


def allocate(descriptor: int, start: int, length: int) -> None:
    """Take the room for these bytes of a file, or raise OSError."""
    if hasattr(os, "posix_fallocate"):
        with suppress(OSError):  # Some file systems cannot. Otherwise the write fails likewise.
            return os.posix_fallocate(descriptor, start, length)
    while length:
        written = os.pwrite(descriptor, bytes(length), start)
        start, length = start + written, length - written


def copy_times(descriptor: int, original: os.stat_result) -> None:
    os.utime(descriptor, ns=(original.st_atime_ns, original.st_mtime_ns))


def set_mode(descriptor: int, mode: int) -> None:
    os.fchmod(descriptor, mode)


def copy_permissions(target: int | str, original: int | str, most: int = _PERMISSIONS) -> None:
    """Give a private file or folder the owner, group, mode and ACL of `original`.

    The mode has no bit beyond `most`. Where the group or the ACL cannot be carried over, everyone
    but the owner gets only what all of them had.
    """
    status, acl = os.stat(original), _acl_of(original)
    mode = status.st_mode & _PERMISSIONS
    with suppress(OSError):
        os.chown(target, -1, status.st_gid)
    own = os.stat(target)
    # One that it has from its folder's default ACL is harmless only until the mode is set.
    if sys.platform == "linux" and _acl_of(target):
        os.removexattr(target, _ACL)
    if own.st_gid != status.st_gid or (acl and not _set_acl(target, acl)):
        shared = mode & (mode >> _OTHERS_TO_GROUP) & stat.S_IRWXO
        for tag, allowed, _ in _ACL_ENTRY.iter_unpack(acl[_ACL_HEADER_SIZE:]):
            shared &= stat.S_IRWXO if tag == _ACL_OWNER else allowed
        mode = mode & stat.S_IRWXU | shared << _OTHERS_TO_GROUP | shared
    mode &= most
    if stat.S_ISDIR(own.st_mode):  # It is yet to be filled.
        mode |= stat.S_IRWXU | own.st_mode & stat.S_ISGID | status.st_mode & stat.S_ISVTX
    os.chmod(target, mode)
    with suppress(OSError):  # Only root can give a file away.
        os.chown(target, status.st_uid, -1)


def _acl_of(file: int | str) -> bytes:
    """Its POSIX access ACL, or nothing. With one, the group's bits of the mode are only a mask."""
    if sys.platform == "linux":
        try:
            return os.getxattr(file, _ACL)
        except OSError as error:
            if error.errno not in (errno.ENODATA, errno.ENOTSUP):
                raise
    return b""


def _set_acl(file: int | str, acl: bytes) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(file, _ACL, acl)
            return True
    return False


def sync(descriptor: int) -> None:
    """Wait for the disk itself. On macOS, fsync gets only as far as the drive's cache."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:  # Some file systems do not offer it.
            if error.errno not in (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL):
                raise
    os.fsync(descriptor)


def sync_directory(directory: str) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def open_in_place(path: str) -> int:
    """Open a FIFO or a device for writing."""
    return os.open(path, os.O_WRONLY | os.O_NOCTTY)


def may_seek(descriptor: int) -> bool:
    """False for a stream whose own `seekable` would wrongly say yes."""
    return True


def may_hold_holes(descriptor: int) -> bool:
    """Whether an output that another program opened is a file, and writes go where it seeks."""
    is_appending = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND
    return stat.S_ISREG(os.fstat(descriptor).st_mode) and not is_appending


def add_hole(descriptor: int, length: int) -> bool:
    """Lengthen a file by zeros that take no room. False if they have to be written after all."""
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    if position != os.fstat(descriptor).st_size:  # Old data would show through.
        return False
    try:
        os.ftruncate(descriptor, position + length)
    except OSError:  # Some file systems cannot. If the disk is at fault, writing will say so.
        return False
    os.lseek(descriptor, length, os.SEEK_CUR)
    return True


def is_private(path: Path) -> bool:
    """Whether none but this user and root can change what is at this absolute path."""
    steps = {step for route in (path, path.resolve()) for step in (route, *route.parents)}
    return not any(_others_can_change(step.lstat()) for step in steps if os.path.lexists(step))


def _others_can_change(status: os.stat_result) -> bool:
    mode = status.st_mode
    if status.st_uid not in (_SUPERUSER, os.geteuid()):
        return True
    # In a sticky directory, such as /tmp, others can add names but not change ours.
    if stat.S_ISLNK(mode) or (stat.S_ISDIR(mode) and mode & stat.S_ISVTX):
        return False
    return bool(mode & stat.S_IWOTH or (mode & stat.S_IWGRP and not _is_own_group(status.st_gid)))


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of one, and let it write to all their files."""
    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return number == user.pw_gid and {group.gr_name, *group.gr_mem} == {user.pw_name}


# Terminals and pipes


def is_terminal(descriptor: int) -> bool:
    return os.isatty(descriptor)


def erase_line(terminal: int) -> None:
    """Never waits, since a signal must end the run even if the terminal is stopped."""
    if select.select([], [terminal], [], 0)[1]:
        os.write(terminal, _ERASE_LINE)


def is_broken_pipe(error: OSError, descriptor: int) -> bool:
    return error.errno == errno.EPIPE


def widen_pipe(descriptor: int) -> None:
    """Let a pipe hold more, so that its two ends take fewer turns. Anything else is left alone."""
    if sys.platform == "linux":
        with suppress(OSError):
            if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < _WIDE_PIPE:
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _WIDE_PIPE)


# Processes


def on_fatal_signal(clean_up: Callable[[], None]) -> None:
    """Call this before any other thread starts, since threads inherit the blocking.

    A Python signal handler runs only when the main thread next runs Python, which may be seconds
    away while LLVM compiles. So the signals are blocked, and a thread of their own waits for them.
    """
    # One that is ignored, as under nohup, or handled, as by a profiler, is left so.
    watched = {
        number
        for number in signal.valid_signals()
        if getattr(number, "name", None) not in _UNCATCHABLE | _NOT_FATAL
        and signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    if signal.SIGINT in watched:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    threading.Thread(target=lambda: _die_of(signal.sigwait(watched), clean_up), daemon=True).start()


def die_of_broken_pipe(clean_up: Callable[[], None]) -> NoReturn:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    _die_of(signal.SIGPIPE, clean_up)


def _die_of(number: int, clean_up: Callable[[], None]) -> NoReturn:
    """Die of the signal itself: an exit status would not stop a shell's loop."""
    clean_up()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
    os._exit(_SHELL_SIGNAL_STATUS + number)  # A container's first process outlives the signal.


def at_fork(**hooks: Callable[[], object]) -> None:
    os.register_at_fork(**hooks)


def share_one_heap() -> None:
    """Have the threads that start from now on reuse each other's memory.

    glibc gives threads heaps of their own, and what one frees the others cannot use. A few threads
    that take turns would then pass a memory limit that each block keeps to.
    """
    for setting in _HEAP_SETTINGS.items():
        _call_glibc("mallopt", *setting)


def keep_heap() -> None:
    """Have the memory of one block serve the next, since fresh pages cost more than a copy does.

    Unless mallopt has fixed its thresholds, glibc keeps free memory of up to twice the largest
    mapping that was ever freed. So free a large one. Its pages are never touched, and cost nothing.
    """
    with suppress(MemoryError):
        bytes(_LARGEST_IN_HEAP)


def trim_heap() -> None:
    """Give the system the pages that are free within the heap."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    """Does nothing with another C library, or without ctypes."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None)[name](*arguments)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def installed_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (ValueError, OSError):
        return math.inf


def free_memory() -> float:
    """For a system with no /proc/meminfo, a guess: half of all there is."""
    return installed_memory() / 2


def address_space() -> float:
    """The most that this process may map, used or not: what `ulimit -v` or `-d` sets."""
    return min(_limit(resource.RLIMIT_AS), _limit(resource.RLIMIT_DATA))


def most_open_files() -> float:
    return _limit(resource.RLIMIT_NOFILE)


def _limit(kind: int) -> float:
    limit = resource.getrlimit(kind)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit
