"""Archives as file objects, in the manner of lzma.open."""

import atexit
import builtins
import io
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, cast, overload

from typing_extensions import Unpack

from ctwzip.archive.api.options import Options, new_writer
from ctwzip.archive.api.seeking import RawReader
from ctwzip.archive.file_io import Source, pour, view_of, write_fully
from ctwzip.archive.writer import Writer

PathOrFile = str | bytes | os.PathLike[str] | os.PathLike[bytes] | Source
BinaryMode = Literal["r", "rb", "w", "wb", "x", "xb", "a", "ab"]
TextMode = Literal["rt", "wt", "xt", "at"]

_BUFFER_SIZE = 1 << 16

# Files still being written at exit are closed then. By the time they are collected, the model
# could no longer be imported, and their last block would be lost.
_being_written: weakref.WeakSet[io.IOBase] = weakref.WeakSet()


class CtwzipFile(io.BufferedIOBase):
    """A binary file that is compressed as it is written, or decompressed as it is read.

    The options are those of `compress`. Threads may share it: each call is atomic.
    """

    def __init__(
        self, file: PathOrFile, mode: BinaryMode = "r", **options: Unpack[Options]
    ) -> None:
        self._lock = threading.RLock()
        self._cleanup = ExitStack()
        self._reader: io.BufferedReader | None = None
        self._writer: Writer | None = None
        if mode.removesuffix("b") not in ("r", "w", "x", "a"):
            raise ValueError(f"invalid mode: {mode!r}")
        self.mode = "rb" if "r" in mode else "wb"
        writer = new_writer(**options)  # Bad options must not truncate a file.
        self._file = self._open(file, mode[0] + "b")
        if self.mode == "rb":
            self._reader = io.BufferedReader(RawReader(self._file, writer.resources), _BUFFER_SIZE)
            self._cleanup.enter_context(self._reader)
        else:
            self._writer = writer
            _being_written.add(self)

    @property
    def name(self) -> Any:
        return cast(Any, self._file).name

    def fileno(self) -> int:
        self._check_open()
        return self._file.fileno()

    def readable(self) -> bool:
        self._check_open()
        return self._reader is not None

    def writable(self) -> bool:
        self._check_open()
        return self._writer is not None

    def seekable(self) -> bool:
        return self.readable() and self._reading().seekable()

    def read(self, size: int | None = -1, /) -> bytes:
        with self._lock:
            return self._reading().read(-1 if size is None else max(size, -1))

    def read1(self, size: int = -1, /) -> bytes:
        with self._lock:
            return self._reading().read1(size)

    def readline(self, size: int | None = -1, /) -> bytes:
        with self._lock:
            return self._reading().readline(size)

    def peek(self, size: int = 0, /) -> bytes:
        with self._lock:
            return self._reading().peek(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        with self._lock:
            return self._reading().seek(offset, whence)

    def tell(self) -> int:
        with self._lock:
            return self._writing().size if self.writable() else self._reading().tell()

    def write(self, data: Any, /) -> int:
        with self._lock:
            view = view_of(data)
            self._emit(self._writing().feed(view))
            return len(view)

    def flush(self) -> None:
        """Write out the finished blocks. The archive is complete only when closed."""
        with self._lock:
            if self.writable():
                self._emit(self._writing().flush())
                self._flush_file()

    def close(self) -> None:
        with self._lock, self._cleanup:
            writer, self._writer = self._writer, None
            super().close()
            if writer:
                self._emit(writer.finish())
                self._flush_file()

    def _open(self, file: PathOrFile, mode: str) -> Source:
        if isinstance(file, str | bytes | os.PathLike):
            return self._cleanup.enter_context(builtins.open(file, mode))
        if not hasattr(file, "read" if mode == "rb" else "write"):
            raise TypeError("file must be a path or a binary file object")
        return file

    def _emit(self, pieces: Iterator[bytes]) -> None:
        pour(pieces, partial(write_fully, self._file))

    def _flush_file(self) -> None:
        if hasattr(self._file, "flush"):
            self._file.flush()

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def _reading(self) -> io.BufferedReader:
        self._check_open()
        if self._reader is None:
            raise io.UnsupportedOperation("the file is not open for reading")
        return self._reader

    def _writing(self) -> Writer:
        self._check_open()
        if self._writer is None:
            raise io.UnsupportedOperation("the file is not open for writing")
        return self._writer


@overload
def open(file: PathOrFile, mode: BinaryMode = "rb", **options: Unpack[Options]) -> CtwzipFile: ...


@overload
def open(
    file: PathOrFile,
    mode: TextMode,
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> io.TextIOWrapper: ...


def open(
    file: PathOrFile,
    mode: str = "rb",
    *,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[Options],
) -> CtwzipFile | io.TextIOWrapper:
    """Open an archive, given its path or a binary file object, which is then left open.

    The mode is "r", "w", "x" or "a", with "b" (the default) or "t" for text. Appending adds
    another archive, and the two read as one. The other options are those of `compress`.
    """
    if "t" not in mode:
        if (encoding, errors, newline) != (None, None, None):
            raise ValueError("encoding, errors and newline apply to text mode only")
        return CtwzipFile(file, cast(BinaryMode, mode), **options)
    if mode[1:] != "t":
        raise ValueError(f"invalid mode: {mode!r}")
    text = partial(
        io.TextIOWrapper, encoding=io.text_encoding(encoding), errors=errors, newline=newline
    )
    text(io.BytesIO())  # An unknown encoding must not truncate the file either.
    wrapper = text(cast(Any, CtwzipFile(file, cast(BinaryMode, mode[0]), **options)))
    if wrapper.writable():
        _being_written.add(wrapper)
    return wrapper


@atexit.register
def _close_at_exit() -> None:
    with ExitStack() as closers:
        # A stack runs backwards, so text is closed before the file beneath it.
        for file in sorted(_being_written, key=lambda file: isinstance(file, io.TextIOWrapper)):
            if not isinstance(file, io.TextIOWrapper) or file.buffer is not None:  # Not detached.
                closers.callback(file.close)
