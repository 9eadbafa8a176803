"""Archives as file objects, in the manner of lzma.open."""

import builtins
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, cast, overload

from typing_extensions import Unpack

from ctwzip.api.exiting import close_at_exit
from ctwzip.api.members import MemberReader, PathOrFile
from ctwzip.api.options import FileOptions, new_writer
from ctwzip.api.seeking import RawReader
from ctwzip.container.writer import Writer
from ctwzip.runtime import fork
from ctwzip.runtime.file_io import Source, pour, view_of, write_fully

BinaryMode = Literal["r", "rb", "w", "wb", "x", "xb", "a", "ab"]
TextWritingMode = Literal["wt", "xt", "at", "tw", "tx", "ta"]
TextMode = Literal["rt", "tr"] | TextWritingMode

_BUFFER_SIZE = 1 << 16


class _BinaryOptions(FileOptions, total=False):
    filename: PathOrFile


class _TextOptions(_BinaryOptions, total=False):
    encoding: str | None
    errors: str | None
    newline: str | None


class CtwzipFile(io.BufferedIOBase):
    """A binary file that is compressed as it is written, or decompressed as it is read.

    The options are those of `open`. Threads may share it: each call is atomic.
    """

    def __init__(
        self,
        file: PathOrFile | None = None,
        mode: BinaryMode = "r",
        *,
        filename: PathOrFile | None = None,
        **options: Unpack[FileOptions],
    ) -> None:
        self._lock = fork.Lock()
        self._cleanup = ExitStack()
        self._reader: io.BufferedReader | None = None
        self._writer: Writer | None = None
        self._process = os.getpid()  # A forked child takes the file over by writing to it.
        if file is not None and filename is not None:
            raise TypeError("file and filename are two names for one argument; give one")
        if mode.removesuffix("b") not in ("r", "w", "x", "a"):
            raise ValueError(f"invalid mode: {mode!r}")
        self.mode = "rb" if "r" in mode else "wb"
        if self.mode == "wb" and options.get("max_size") is not None:
            raise ValueError("max_size applies to reading only")
        patterns = options.pop("members", None)
        if self.mode == "wb" and patterns is not None:
            raise ValueError("members applies to reading only")
        writer = new_writer(**options)  # Bad options must not truncate a file.
        self._file = self._open(filename if file is None else file, mode[0] + "b")
        if self.mode == "rb":
            source = self._file, writer.resources
            raw = RawReader(*source) if patterns is None else MemberReader(*source, patterns)
            self._reader = io.BufferedReader(raw, _BUFFER_SIZE)
            self._cleanup.enter_context(self._reader)
        else:
            self._writer = writer
            close_at_exit(self)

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
            writer = self._writing()
            if view:
                self._process = os.getpid()
                if not writer.absorb(view) and self._emit(writer.feed(view)):
                    self._flush_file()  # Or a forked child would, for a second time.
            return len(view)

    def flush(self) -> None:
        """Write out the finished blocks. The archive is complete only when closed."""
        if self.writable() and self._is_ours():
            with self._lock:
                self._emit(self._writing().flush())
                self._flush_file()

    def end_block(self) -> None:
        """Write out all the data so far, so that it can be read before the file is closed.

        The next block starts knowing nothing, so short ones compress badly.
        """
        with self._lock:
            writer = self._writing()
            if self._is_ours():
                self._emit(writer.end_block())
                self._flush_file()

    def close(self) -> None:
        if self._lock.is_orphaned:  # All that lies beneath was left in the middle of a call.
            super().close()
            return
        with self._lock, self._cleanup:
            writer, self._writer = self._writer, None
            super().close()
            if writer and self._is_ours():
                self._emit(writer.finish())
                self._flush_file()

    def _is_ours(self) -> bool:
        return self._process == os.getpid()

    def _open(self, file: PathOrFile | None, mode: str) -> Source:
        if isinstance(file, str | bytes | os.PathLike):
            buffering = -1 if mode == "rb" else 0  # A forked child must find nothing to flush.
            return self._cleanup.enter_context(builtins.open(file, mode, buffering))
        if file is None or not hasattr(file, "read" if mode == "rb" else "write"):
            raise TypeError("file must be a path or a binary file object")
        return file

    def _emit(self, pieces: Iterator[bytes]) -> int:
        return pour(pieces, partial(write_fully, self._file))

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


class TextWriter(io.TextIOWrapper):
    """Wraps a CtwzipFile."""

    def end_block(self) -> None:
        """Write out all the text so far, so that it can be read before the file is closed."""
        self.flush()
        cast(Any, self.buffer).end_block()


@overload
def open(
    file: PathOrFile | None = None, mode: BinaryMode = "rb", **options: Unpack[_BinaryOptions]
) -> CtwzipFile: ...


@overload
def open(
    file: PathOrFile, mode: TextWritingMode, **options: Unpack[_TextOptions]
) -> TextWriter: ...


@overload
def open(
    file: PathOrFile | None = None, mode: TextMode = ..., **options: Unpack[_TextOptions]
) -> io.TextIOWrapper: ...


def open(
    file: PathOrFile | None = None,
    mode: str = "rb",
    *,
    filename: PathOrFile | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[FileOptions],
) -> CtwzipFile | io.TextIOWrapper:
    """Open an archive, given its path or a binary file object, which is then left open.

    The mode is "r", "w", "x" or "a", with "b" (the default) or "t" for text. Appending adds
    another archive, and the two read as one. Reading raises LimitError if the data is longer than
    `max_size`. With `members`, a list of names or patterns, it reads a tar of only those, for
    `tarfile.open(fileobj=..., mode="r|")`. `filename` is lzma's name for `file`. The other options
    are those of `compress`.
    """
    if "t" not in mode:
        if (encoding, errors, newline) != (None, None, None):
            raise ValueError("encoding, errors and newline apply to text mode only")
        return CtwzipFile(file, cast(BinaryMode, mode), filename=filename, **options)
    if len(access := mode.replace("t", "", 1)) != 1:
        raise ValueError(f"invalid mode: {mode!r}")
    wrapper = io.TextIOWrapper if access == "r" else TextWriter  # A subclass reads slower.
    text = partial(wrapper, encoding=io.text_encoding(encoding), errors=errors, newline=newline)
    text(io.BytesIO())  # An unknown encoding must not truncate the file either.
    # Text that waited in the wrapper would be written again by a forked child.
    binary = CtwzipFile(file, cast(BinaryMode, access), filename=filename, **options)
    return text(cast(Any, binary), write_through=True)
