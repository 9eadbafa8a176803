"""Compress and decompress a piece at a time, in the manner of the lzma module."""

import io
import sys
from concurrent.futures import Executor
from contextlib import suppress

from typing_extensions import Unpack

from ctwzip.api.options import Options, new_writer
from ctwzip.container.history import History
from ctwzip.container.pipeline import Pipeline
from ctwzip.container.resources import Resources
from ctwzip.errors import CtwzipError, TruncatedError
from ctwzip.matches.reference import Reference, contents_of
from ctwzip.runtime import fork
from ctwzip.runtime.file_io import Bytes, join, view_of
from ctwzip.wire.header import MAX_HEADER_SIZE, SIGNATURE, Header, read_next_header, read_payload


class Compressor:
    """Makes one archive from data given in pieces. The options are those of `compress`."""

    def __init__(self, **options: Unpack[Options]) -> None:
        self._writer = new_writer(**options)
        self._lock = fork.Lock()
        self._flushed = False

    def compress(self, data: Bytes) -> bytes:
        """Take more data, and return as much of the archive as is ready, which may be none."""
        with self._lock:
            self._check_open()
            return join(self._writer.feed(data))

    def end_block(self) -> bytes:
        """Return enough of the archive to read all the data so far. More data may follow.

        The next block's model starts knowing nothing, so short ones compress badly.
        """
        with self._lock:
            self._check_open()
            return join(self._writer.end_block())

    def flush(self) -> bytes:
        """Return the rest of the archive. The compressor cannot be used afterwards."""
        with self._lock:
            self._check_open()
            self._flushed = True
            return join(self._writer.finish())

    def _check_open(self) -> None:
        if self._flushed:
            raise ValueError("the compressor has been flushed")


class Decompressor:
    """Decodes one archive given in pieces. It is whole only if `eof` becomes true.

    A block that would take the data past `max_size` raises LimitError, and is not decoded.
    """

    def __init__(
        self,
        *,
        threads: int | None = None,
        memory_limit: int | None = None,
        executor: Executor | None = None,
        max_size: int | None = None,
        reference: Reference | Bytes | None = None,
    ) -> None:
        self._resources = Resources(
            threads, memory_limit, executor, max_size, contents_of(reference)
        )
        self._pipeline: Pipeline[bytes] = Pipeline(self._resources)
        self._history = History(self._pipeline)
        self._lock = fork.Lock()
        self._input = bytearray()
        self._output = memoryview(b"")
        self._previous: Header | None = None
        self._starved = True
        self._failure: CtwzipError | None = None

    @property
    def eof(self) -> bool:
        """Whether all of the archive's data has been returned."""
        return self._has_last_block and not self._holds_data and self._failure is None

    @property
    def needs_input(self) -> bool:
        """False if `decompress` can return more data without being given any."""
        return self._starved and not self._holds_data

    @property
    def unused_data(self) -> bytes:
        """What was given after the end of the archive."""
        return bytes(self._input) if self.eof else b""

    def decompress(self, data: Bytes, max_length: int = -1) -> bytes:
        """Take more of the archive, and return at most `max_length` bytes, if not negative."""
        with self._lock:
            if self._failure:
                raise self._failure
            if self.eof:
                raise EOFError("already at the end of the archive")
            self._input += view_of(data)
            try:
                return self._produce(sys.maxsize if max_length < 0 else max_length)
            except BaseException as error:
                stopped = CtwzipError("decoding has stopped, because of an earlier error")
                self._failure = error if isinstance(error, CtwzipError) else stopped
                self._pipeline.close()
                raise

    @property
    def _has_last_block(self) -> bool:
        return self._previous is not None and self._previous.is_last

    @property
    def _holds_data(self) -> bool:
        return bool(self._output) or len(self._pipeline) > 0

    def _produce(self, room: int) -> bytes:
        result = io.BytesIO()
        while True:
            taken = result.write(self._output[:room])
            self._output, room = self._output[taken:], room - taken
            if self._output:
                break
            self._submit_whole_blocks()
            if not self._holds_data:
                break
            self._output = memoryview(self._pipeline.take())
        if self.eof:
            self._pipeline.close()
        return result.getvalue()

    def _submit_whole_blocks(self) -> None:
        self._starved = False
        while not self._has_last_block:
            header = self._peek_header()
            if header and not self._pipeline.has_room(header.method, header.size):
                return
            if header is None or len(self._input) < header.block_size:
                self._starved = True
                return
            body = io.BytesIO(self._input[header.block_size - header.body_size : header.block_size])
            del self._input[: header.block_size]
            self._history.submit(header, read_payload(body, header))
            self._previous = header

    def _peek_header(self) -> Header | None:
        if self._input:
            start = io.BytesIO(self._input[: len(SIGNATURE) + MAX_HEADER_SIZE])
            with suppress(TruncatedError):
                header = read_next_header(start, self._previous)
                self._resources.require_size(header.end if header else 0)
                return header
        return None
