"""Write an output so that nothing is lost: a file gets its name only once it is complete."""

import errno
import io
import os
import stat
import sys
import tempfile
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ctwzip.cli import messages, ordering, signals
from ctwzip.cli.inputs import PARTIAL_PREFIX, PARTIAL_SUFFIX, Input
from ctwzip.cli.messages import STANDARD_STREAM, STDOUT_NAME, Refusal
from ctwzip.cli.paths import descriptor_named, identity, real_directory
from ctwzip.cli.references import is_part_of
from ctwzip.cli.stdio import STDOUT
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.runtime.file_io import blame, write_fully
from ctwzip.runtime.system import system
from ctwzip.runtime.units import KIB

_READ_AND_WRITE = 0o666
_EXISTS = "already exists; -f replaces it"

# Wherever it starts, a run this long spans a whole page of the usual size.
_SHORTEST = bytes(8 * KIB)


@dataclass(frozen=True)
class Output:
    name: str
    file: io.FileIO
    is_new_file: bool  # If so it can be read back. If not, it is stdout, a FIFO or a device.
    sparse: bool = False
    turn: ordering.Turn | None = None  # Until it comes, the stream is another file's.
    _held: deque[bytes] = field(default_factory=deque)

    @property
    def is_terminal(self) -> bool:
        return not self.is_new_file and system.is_terminal(self.file.fileno())

    def write(self, data: bytes) -> None:
        """Never waits for the turn: an earlier file may need the memory that this one has."""
        self._held.append(data)
        if self.turn is None or self.turn.has_come:
            self.flush()

    def flush(self) -> None:
        if self.turn:
            self.turn.wait()
        try:
            while self._held:
                self._write(self._held.popleft())
        finally:
            self._held.clear()  # Nothing may follow a piece that failed.

    def _write(self, data: bytes) -> None:
        with blame(self.name):
            try:
                write_fully(self.file, self._leave_holes(data) if self.sparse else data)
            except OSError as error:
                if system.is_broken_pipe(error, self.file.fileno()):
                    raise BrokenPipeError from None
                raise

    def _leave_holes(self, data: bytes) -> bytes:
        """Write as far as the last long run of zeros, passing over each. Returns the rest."""
        done = 0
        for start, end in holes_in(data):
            write_fully(self.file, data[done:start])
            done = end if system.add_hole(self.file.fileno(), end - start) else start
        return data[done:]


@contextmanager
def open_output(
    path: str,
    source: Input | None = None,
    *,
    force: bool = False,
    durable: bool = False,
    sparse: bool = False,
    references: Iterable[ReferenceBytes | None] = (),
) -> Iterator[Output]:
    """Open a file, or stdout for "-". A new file is put in place if the block ends normally.

    It never overwrites `source` or a reference. It takes the source's permissions and times.
    `durable` waits for the disk. `sparse` leaves holes for long runs of zeros, where that is safe.
    """
    name = STDOUT_NAME if path == STANDARD_STREAM else path
    refuse_references(path, references)
    with blame(name):
        stream = _open_stream(path, source, force)
    if stream is None:
        with _new_file(path, source, force, durable) as file:
            yield Output(name, file, is_new_file=True, sparse=sparse)
        return
    with stream:
        sparse = sparse and system.may_hold_holes(stream.fileno())
        output = Output(name, stream, is_new_file=False, sparse=sparse, turn=ordering.current())
        try:
            yield output
        finally:
            output.flush()  # What came before a fault is written, as it is for one file.
        with blame(name):
            stream.close()  # Some file systems report a full disk only now.


def refuse_references(path: str, references: Iterable[ReferenceBytes | None]) -> None:
    name, place = (STDOUT_NAME, STDOUT) if path == STANDARD_STREAM else (path, path)
    if any(is_part_of(each, place) for each in references):
        raise Refusal(f"{name} is not written, since that would change the reference")


def print_page(text: str) -> None:
    """Write lines to stdout, so that a failure names stdout and not the file being described."""
    with open_output(STANDARD_STREAM) as output:
        output.write(f"{text}\n".encode(stdout_encoding(), "backslashreplace"))


def stdout_encoding() -> str:
    return sys.stdout.encoding if sys.stdout else "utf-8"


def _open_stream(path: str, source: Input | None, force: bool) -> io.FileIO | None:
    """Open what must be written in place. None means that a file may be made at `path`."""
    descriptor = STDOUT if path == STANDARD_STREAM else descriptor_named(path)
    if descriptor is not None:
        _refuse_same_file(os.fstat(descriptor), source)
        return io.FileIO(os.dup(descriptor), "w")
    with suppress(FileNotFoundError):
        status = os.stat(path)
        _refuse_same_file(status, source)
        if stat.S_ISBLK(status.st_mode) and not force:
            raise FileExistsError(errno.EEXIST, "is a disk; -f writes over it")
        if not stat.S_ISREG(status.st_mode):
            return io.FileIO(system.open_in_place(path), "w")
    if os.path.lexists(path) and not force:
        raise FileExistsError(errno.EEXIST, _EXISTS)
    if not os.path.basename(path):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
    return None


def _refuse_same_file(status: os.stat_result, source: Input | None) -> None:
    # One terminal or socket can serve both ways.
    two_way = stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode)
    if source and identity(status) and identity(status) == identity(source.status) and not two_way:
        raise Refusal("the input and the output are the same file")


@contextmanager
def _new_file(path: str, source: Input | None, force: bool, durable: bool) -> Iterator[io.FileIO]:
    directory = real_directory(os.path.dirname(path))
    with blame(path), signals.lock:
        descriptor, partial = tempfile.mkstemp(PARTIAL_SUFFIX, PARTIAL_PREFIX, directory)
        signals.partial_files.add(partial)
    try:
        with io.FileIO(descriptor, "r+") as file:
            yield file
            with blame(path):
                _set_attributes(descriptor, path, source)
                if durable or os.path.lexists(path):  # A crash must not cost both old and new.
                    system.sync(descriptor)
                file.close()  # Some file systems report a full disk only now.
                _give_name(partial, path, force)
    finally:
        with signals.lock, suppress(FileNotFoundError):
            signals.partial_files.discard(partial)
            os.unlink(partial)


def _give_name(partial: str, path: str, force: bool) -> None:
    with signals.lock:
        if not force:
            # Unlike a rename, a link fails if the name has been taken meanwhile.
            with suppress(OSError):
                return os.link(partial, path)
            if os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, _EXISTS)
        os.replace(partial, path)  # Also where the file system has no links.


def _set_attributes(descriptor: int, path: str, source: Input | None) -> None:
    """Those of a named source. Otherwise, what a shell's redirection to `path` would leave."""
    directory = real_directory(os.path.dirname(path))
    try:
        if source and source.is_regular and not source.is_stdin:
            system.copy_times(descriptor, source.status)
            system.copy_permissions(descriptor, source.fileno())
        elif source and not source.is_stdin and descriptor_named(source.path) is None:
            most = new_folder_mode(directory) & _READ_AND_WRITE  # It is a FIFO or a device.
            system.copy_permissions(descriptor, source.fileno(), most)
        elif os.path.isfile(path):
            system.copy_permissions(descriptor, path)
        else:
            system.set_mode(descriptor, new_folder_mode(directory) & _READ_AND_WRITE)
    except OSError as error:
        messages.warn(path, f"cannot set its mode and time: {error.strerror}")


def new_folder_mode(directory: str) -> int:
    """What the umask or a default ACL leaves of a new folder's mode there. Only a trial tells."""
    probe = os.path.join(directory, f"{PARTIAL_PREFIX}{uuid.uuid4().hex}")
    with signals.lock:
        os.mkdir(probe)
        try:
            return stat.S_IMODE(os.stat(probe).st_mode)
        finally:
            os.rmdir(probe)


def holes_in(data: bytes) -> Iterator[tuple[int, int]]:
    """The start and the end of each."""
    end = 0
    while (start := data.find(_SHORTEST, end)) >= 0:
        end = start
        while data.startswith(_SHORTEST, end):
            end += len(_SHORTEST)
        tail = data[end : end + len(_SHORTEST)]
        end += len(tail) - len(tail.lstrip(b"\0"))
        yield start, end
