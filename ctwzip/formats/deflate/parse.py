"""Detect a deflate stream by its gzip, zip or zlib header, and parse what a block holds of it."""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctwzip.formats.classify import is_dense
from ctwzip.formats.closed import Closed
from ctwzip.formats.deflate.inflate import SHORT_STREAM, Inflated, Stop, inflate
from ctwzip.formats.deflate.profiler import Profiler
from ctwzip.formats.deflate.rebuild import Deflate, Parse, most_deflated
from ctwzip.formats.deflate.rfc1951 import MAX_DISTANCE, STORED
from ctwzip.formats.parsing import (
    WINDOW,
    Detection,
    FoundWrapper,
    HasWrapper,
    Parsed,
    Parser,
    ParserStack,
    window_end,
)
from ctwzip.formats.rebuild import Layer
from ctwzip.formats.signatures import GZIP, PDF, ZIP
from ctwzip.formats.tar.header import RECORD, is_header
from ctwzip.runtime.arrays import Symbols
from ctwzip.runtime.jit import i64, inline, kernel, u64
from ctwzip.runtime.units import KIB

_ZIP_METHOD_AT = 8
# Every header names deflate as method 8. In zlib's, that shares a byte with the window's size.
_METHOD, _METHOD_MASK, _USUAL_ZLIB, _HAS_DICTIONARY = 8, 0x8F, 0x78, 0x20
_GZIP_FIRST, _GZIP_LAST, _P, _K = GZIP + ZIP[:2]
_A, _T, _M = b"ATm"  # how "IDAT" and "stream" end

_ZIP_LENGTHS = struct.Struct("<26xHH")  # of the name, and of the extra field
_ZIP_HEADER = _ZIP_LENGTHS.size
_USUAL_ZIP_HEADER = 300  # at the most, with its name
ZLIB_HEADER = 2
# Three bytes turn up by chance, so a complaint takes the rest of the header too.
_USUAL_GZIP = re.compile(rb"\x08[\0-\x1f]....[\0\2\4][\0-\x0d\xff]", re.DOTALL)
_PROBED, _LEAST_PLAIN = 512, 32
_LONGEST_GZIP_TEXT = 4 * KIB  # a name or a comment

_SLIGHT_GROWTH = 1.1
_LEAST_NOISE = 128  # fewer bytes have too few values to look dense
_GLIMPSE = 96 * KIB  # enough to get past a photograph's metadata


def detect(data: Symbols, place: int, earliest: int) -> Detection | None:
    view = data.data
    container = _container_of(view, place)
    start = stream_start(view, place, container)
    if start is None:
        return None
    return Detection(start, _AFTER_SURE_HEADER if _is_sure(view, place, container) else _FROM_START)


def why_undetected(data: Symbols, place: int) -> Closed | None:
    container = _container_of(data.data, place)
    if not _is_sure(data.data, place, container):
        return None
    is_short = stream_start(data.data, place, container, least=0) is not None
    return Closed.NO_GAIN if is_short else Closed.DAMAGED


def _is_sure(data: memoryview, place: int, container: str) -> bool:
    return bool(_USUAL_GZIP.match(data, place)) if container == "gzip" else container != "zlib"


def is_weak(data: Symbols, place: int) -> bool:
    """Two bytes may look like zlib's header by chance."""
    return _container_of(data.data, place) == "zlib"


def stream_start(
    data: memoryview, place: int, container: str = "", least: int = _LEAST_PLAIN
) -> int | None:
    """Where the deflate stream starts whose header has its method at `place`, if it is one."""
    container = container or _container_of(data, place)
    start, probed = place + ZLIB_HEADER, _PROBED
    if container == "gzip":
        start = _after_gzip_header(data, place)
    elif container == "zip":
        header = bytes(data[place - _ZIP_METHOD_AT :][:_ZIP_HEADER]).ljust(_ZIP_HEADER, b"\0")
        start = place - _ZIP_METHOD_AT + _ZIP_HEADER + sum(_ZIP_LENGTHS.unpack(header))
    elif container == "png":  # Its first chunk may be short.
        size = int.from_bytes(data[max(place - 8, 0) :][:4], "big")
        probed = min(probed, size - ZLIB_HEADER)
    # With only zlib's header to go by, a short stream needs its checksum too.
    probe = data[place if container == "zlib" else start : start + probed]
    return start if start <= len(data) and _inflates(probe, container == "zlib", least) else None


def streams_in(data: Symbols, start: int, stop: int) -> Iterator[int]:
    """Where the streams start whose headers lie in this part. A PNG's is of no use by itself."""
    hits, at = np.empty(WINDOW, np.int64), start
    while at < stop:
        at, count = prefilter(data, at, stop, hits)
        for place in hits[:count].tolist():
            container = _container_of(data.data, place)
            if container != "png" and (found := stream_start(data.data, place, container)):
                yield found


def zip_name_before(data: Symbols, start: int) -> bytes:
    """The name of the zip's member whose stream starts here, or nothing."""
    before = data[max(start - _USUAL_ZIP_HEADER, 0) : start].tobytes()
    at = before.rfind(ZIP)
    if at < 0 or at + _ZIP_HEADER > len(before):
        return b""
    return before[at + _ZIP_HEADER :][: _ZIP_LENGTHS.unpack_from(before, at)[0]]


def _container_of(data: memoryview, place: int) -> str:
    before = bytes(data[max(place - _ZIP_METHOD_AT, 0) : place + 1])
    if before.endswith(GZIP + bytes([_METHOD])):
        return "gzip"
    if len(before) > _ZIP_METHOD_AT and before.startswith(ZIP):
        return "zip"
    return "png" if before[:-1].endswith(b"IDAT") else "zlib"


@kernel
def prefilter(data: Symbols, start: int, stop: int, hits: NDArray[np.int64]) -> tuple[int, int]:
    """A hit is the byte of a header that names the method."""
    count = 0
    while start < stop and not count:
        end = window_end(data, start)
        is_whole = end - start == WINDOW and start > 0 and end < len(data)
        # With no hint, only the start of a tar's record is left.
        for place in range(start, start + 1 if is_whole and not _has_hint(data, start) else end):
            if _is_header(data, place):
                hits[count], count = place, count + 1
        start = end
    return start, count


@inline
def _has_hint(data: Symbols, start: int) -> bool:
    """A looser test than `_is_header`, with no branch, so that it runs in SIMD lanes."""
    near, hints = data[start - _ZIP_METHOD_AT : start + WINDOW + 1], np.uint8(0)
    for offset in range(_ZIP_METHOD_AT, len(near) - 1):
        at = u64(offset)
        method, flags, before = near[at], near[at + u64(1)], near[at - u64(1)]
        second, third, seventh = near[at - u64(2)], near[at - u64(3)], near[at - u64(7)]
        # The flags of zlib's four levels are 01, 5E, 9C and DA.
        is_usual = (method == _USUAL_ZLIB) & ((flags == 1) | (np.uint8(flags & 0x39) == 0x18))
        is_named = (method == _METHOD) & ((before == _GZIP_LAST) | (seventh == _K))
        follows = (before == _T) & (second == _A) | (before <= 0x0D) & (
            (second == _M) | (third == _M)
        )
        is_zlib = np.uint8(method & _METHOD_MASK) == _METHOD
        hints = max(hints, np.uint8(is_usual | is_named | follows & is_zlib))
    return bool(hints)


@inline
def _is_header(data: Symbols, place: int) -> bool:
    method, flags = _at(data, place), _at(data, place + 1)
    if method & _METHOD_MASK != _METHOD:
        return False
    before = _at(data, place - 1)
    is_zip = _at(data, place - _ZIP_METHOD_AT) == _P and _at(data, place - _ZIP_METHOD_AT + 1) == _K
    if method == _METHOD and (
        is_zip or (before == _GZIP_LAST and _at(data, place - 2) == _GZIP_FIRST)
    ):
        return True
    # A smaller window is rare, and believed only at a start, or after "IDAT" or "stream".
    after_stream = before <= 0x0D and (_at(data, place - 2) == _M or _at(data, place - 3) == _M)
    is_expected = (
        place % RECORD == 0 or after_stream or (before == _T and _at(data, place - 2) == _A)
    )
    is_zlib = (256 * method + flags) % 31 == 0 and not flags & _HAS_DICTIONARY
    return is_zlib and (method == _USUAL_ZLIB or is_expected) and _may_be_block(data, place + 2)


@inline
def _may_be_block(data: Symbols, at: int) -> bool:
    kind = _at(data, at) >> 1 & 3
    is_stored = _at(data, at + 1) ^ _at(data, at + 3) == 0xFF
    return 1 <= kind <= 2 or (kind == 0 and is_stored) or at + 4 > len(data)


@inline
def _at(data: Symbols, place: int) -> int:
    return i64(data[u64(place)]) if 0 <= place < len(data) else 0


def _after_gzip_header(data: memoryview, method_at: int) -> int:
    has_checksum, has_extra, has_name, has_comment = 2, 4, 8, 16
    flags, at = int.from_bytes(data[method_at + 1 : method_at + 2], "little"), method_at + 8
    if flags & has_extra:
        at += 2 + int.from_bytes(data[at : at + 2], "little")
    for text in has_name, has_comment:
        if flags & text:
            at += bytes(data[at : at + _LONGEST_GZIP_TEXT]).find(0) + 1
    return at + 2 * bool(flags & has_checksum)


def _inflates(start: memoryview, is_zlib: bool, least: int) -> bool:
    """Whether a stream may start so. The format decides that, so every zlib answers alike."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS if is_zlib else -zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(start, 8 * _PROBED)
    except zlib.error:
        return False
    return not inflater.eof or len(plain) >= least


@dataclass(frozen=True)
class DeflateParser(Parser):
    start: int = 0  # of a block, in the source
    bit: int = 0
    window: bytes = b""
    is_sure: bool = False  # whether it starts after a header that chance does not make

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        plain, parse, stop, wasted = self._inflate(source[self.start :], room, has_wrapper)
        bits = parse.blocks["end_bit"].item(-1) if len(parse.blocks) else self.bit
        size, fresh = -(-bits // 8), len(plain) - len(self.window)
        is_noise = _LEAST_NOISE <= fresh < _SLIGHT_GROWTH * size and is_dense(plain[-fresh:])
        is_worthwhile = (
            fresh > 2 * len(self.window)  # The window is stored a second time.
            and size < most_deflated(len(plain))
            and not (is_noise or _is_one_stored_block(parse, fresh))
        )
        then_at, then = min(self.start + bits // 8, len(source)), None
        if stop == Stop.CUT:
            window = plain[-MAX_DISTANCE:].tobytes()
            then = DeflateParser(self.start + bits // 8 - then_at, bits % 8, window)
        reason = Closed.NO_GAIN if stop == Stop.FINAL else Closed.DAMAGED
        is_real = self.is_sure or (stop == Stop.FINAL and is_noise and size < fresh)
        return Parsed(
            self.start,
            self.start + size,
            Deflate(len(self.window), self.bit, parse=parse),
            plain,
            len(self.window),
            is_worthwhile=is_worthwhile,
            then=then,
            then_at=then_at,
            is_cut=stop == Stop.CUT,
            is_full=stop == Stop.FULL,
            wasted=wasted,
            reason=(Closed.DENSE if is_noise else reason) if is_real else None,
        )

    def tuned(self, found: FoundWrapper, shared: dict[str, Any]) -> Layer:
        assert isinstance(found.layer, Deflate)
        if "deflate" not in shared:
            shared["deflate"] = Profiler()
        layer = found.layer
        parameters = shared["deflate"].parameters_of(layer, found.inner.data)
        return Deflate(layer.window, layer.first_bit, parameters, layer.parse)

    def wrapped_size(self, found: FoundWrapper, inner_size: int) -> int:
        """It can be cut only between two of its blocks."""
        assert isinstance(found.layer, Deflate) and found.layer.parse
        blocks = found.layer.parse.blocks
        bits = int(blocks["end_bit"][np.searchsorted(blocks["end"], inner_size)])
        return max(-(-bits // 8) - found.dropped, 1)

    def _inflate(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Inflated:
        """A glimpse in a small buffer is quick. It finishes a short stream, and shows up noise."""
        most = room + room // 2
        if not self.window and room > _GLIMPSE:
            glimpse = inflate(source, self.bit, b"", SHORT_STREAM, SHORT_STREAM)
            if glimpse.stop == Stop.FULL:
                glimpse = inflate(source, self.bit, b"", _GLIMPSE, most)
            if glimpse.stop != Stop.FULL or len(glimpse.plain) < _GLIMPSE:
                return glimpse
            if _is_one_dense_file(glimpse.plain, has_wrapper):
                return glimpse._replace(stop=Stop.INVALID)
        return inflate(source, self.bit, self.window, room, most)


_FROM_START = ParserStack(DeflateParser())
_AFTER_SURE_HEADER = ParserStack(DeflateParser(is_sure=True))


def _is_one_stored_block(parse: Parse, size: int) -> bool:
    """It hides nothing, and in binary data five bytes often look like its header by chance."""
    if len(parse.blocks) == 1:
        return bool(parse.blocks["type"].item() == STORED and size)
    stored = parse.blocks["tokens"][parse.blocks["type"] == STORED]
    return bool((_SLIGHT_GROWTH * stored > size).any())


def _is_one_dense_file(start: Symbols, has_wrapper: HasWrapper) -> bool:
    """Such as a film or an xz archive, which would take longer to inflate than to store."""
    is_noise = is_dense(start[len(start) // 2 :])
    head = start[:RECORD].tobytes()
    return is_noise and not (head.startswith(PDF) or is_header(head)) and not has_wrapper(start)
