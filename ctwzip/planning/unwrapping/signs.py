"""Spot where a wrapper may start. This runs on all data, so NumPy sifts it first."""

import zlib
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Symbols
from ctwzip.planning.unwrapping.leads import Lead

Sign = tuple[int, Lead]

_SLAB = 1 << 18
_BYTES_IN_FALSE_SIGN, _FALSE_SIGNS = 1 << 11, 64  # any more, and the weak signs are ignored
_DEFLATE, _METHOD_MASK = 8, 0x8F  # every header has this method, and zlib's shares its byte
_USUAL_ZLIB = 0x78
_GZIP, _ZIP = b"\x1f\x8b\x08", b"PK\3\4"
_ZIP_METHOD_AT, _ZIP_HEADER, _TAR_RECORD = 8, 30, 512
_PROBED = 512

# Every seventh byte is weighed. A window of base64 has both cases, a digit and little else.
_SPACING, _WEIGHED = 7, 32
_WINDOW = _SPACING * _WEIGHED
_CAPITALS, _SMALL, _DIGITS, _OTHERS = range(4)
_CLASSES = bytes(
    _CAPITALS
    if char.isupper()
    else _SMALL
    if char.islower()
    else _DIGITS
    if char in b"0123456789+/-_"
    else _OTHERS
    for char in (bytes([byte]) for byte in range(256))
)
_WEIGHTS = (1 << 8 * np.frombuffer(_CLASSES, np.uint8).astype(np.uint32)).astype("<u4")


class Signs:
    def __init__(self, data: Symbols) -> None:
        self._data, self._sifted = data, 0
        self._suspects: deque[tuple[int, bool]] = deque()  # each place, and whether it is base64
        self._doubts = _FALSE_SIGNS

    def next_from(self, at: int) -> Sign | None:
        for place, is_base64 in self._suspects_from(at):
            sign = self._base64(place, at) if is_base64 else self._header(place)
            if sign and sign[0] >= at:
                return sign
        return None

    def _suspects_from(self, at: int) -> Iterator[tuple[int, bool]]:
        while True:
            while self._suspects:
                if (suspect := self._suspects.popleft())[0] >= at:
                    yield suspect
            start = max(self._sifted, at)
            if start >= len(self._data):
                return
            self._sifted = start + _SLAB
            self._doubts += _SLAB // _BYTES_IN_FALSE_SIGN
            headers, windows = _method_bytes(self._data, start), _base64_windows(self._data, start)
            suspects = [(place, False) for place in headers.tolist()]
            self._suspects = deque(sorted(suspects + [(place, True) for place in windows.tolist()]))

    def _base64(self, place: int, earliest: int) -> Sign | None:
        if self._doubts <= 0:
            return None
        from ctwzip.planning.unwrapping.base64_runs import run_around

        sign = run_around(self._data, place, earliest)
        self._doubts -= sign is None
        return sign

    def _header(self, place: int) -> Sign | None:
        """`place` is that of the method."""
        data, probed = self._data.data, _PROBED
        before = bytes(data[max(place - _ZIP_METHOD_AT, 0) : place + 1])
        if before.endswith(_GZIP):
            start = _after_gzip_header(data, place)
        elif before[: -1 - _ZIP_METHOD_AT // 2] == _ZIP:
            header = bytes(data[place - _ZIP_METHOD_AT :][:_ZIP_HEADER])
            extras = sum(int.from_bytes(header[at : at + 2], "little") for at in (26, 28))
            start = place - _ZIP_METHOD_AT + _ZIP_HEADER + extras
        elif before[:-1].endswith(b"IDAT"):
            start, probed = place + 2, min(probed, int.from_bytes(before[:4], "big") - 2)
        elif self._doubts > 0:
            start = place + 2
        else:
            return None
        if start > len(data) or not _inflates(data[start : start + probed]):
            self._doubts -= 1
            return None
        from ctwzip.planning.unwrapping import images, streams

        return images.sign_at(data, place) or (start, Lead(streams.DeflateOpener()))


def _method_bytes(data: Symbols, start: int) -> NDArray[np.intp]:
    places = start + np.flatnonzero(data[start : start + _SLAB] & _METHOD_MASK == _DEFLATE)

    def at(offset: int) -> Symbols:
        return data.take(places + offset, mode="clip")

    pairs = at(0).astype(np.uint16) << 8 | at(1)
    places = places[(pairs >> 8 == _DEFLATE) | (pairs % 31 == 0)]
    method, flags = at(0), at(1)
    is_gzip = (method == _DEFLATE) & (at(-1) == _GZIP[1]) & (at(-2) == _GZIP[0])
    is_zip = (method == _DEFLATE) & (at(-8) == _ZIP[0]) & (at(-7) == _ZIP[1]) & (at(-6) == _ZIP[2])
    is_zlib = ((method.astype(np.uint16) << 8 | flags) % 31 == 0) & (flags & 0x20 == 0)
    # A smaller window is rare, and believed only at a start, or after "IDAT" or "stream".
    is_expected = (
        (places % _TAR_RECORD == 0)
        | (at(-1) == ord("T"))
        | np.isin(at(-1), list(b"\r\n")) & ((at(-2) == ord("m")) | (at(-3) == ord("m")))
    )
    likely: NDArray[np.intp] = places[
        is_gzip | is_zip | is_zlib & ((method == _USUAL_ZLIB) | is_expected)
    ]
    return likely


def _base64_windows(data: Symbols, start: int) -> NDArray[np.intp]:
    """The middle of each."""
    count = min(_SLAB, len(data) - start) // _WINDOW
    weighed = data[start : start + count * _WINDOW : _SPACING].reshape(count, _WEIGHED)
    tallies = _WEIGHTS.take(weighed).sum(axis=1, dtype="<u4").view(np.uint8).reshape(count, 4)
    capitals, small, digits, others = tallies.T
    is_like = (np.minimum(capitals, small) >= 4) & (digits > 0) & (others <= 4)
    return start + _WINDOW // 2 + _WINDOW * np.flatnonzero(is_like)


def _after_gzip_header(data: memoryview, method_at: int) -> int:
    has_checksum, has_extra, has_name, has_comment = 2, 4, 8, 16
    flags, at = int.from_bytes(data[method_at + 1 : method_at + 2], "little"), method_at + 8
    if flags & has_extra:
        at += 2 + int.from_bytes(data[at : at + 2], "little")
    for text in has_name, has_comment:
        if flags & text:
            at += bytes(data[at : at + (1 << 12)]).find(0) + 1
    return at + 2 * bool(flags & has_checksum)


def _inflates(start: memoryview) -> bool:
    """Whether a stream may start so. The format decides that, so every zlib answers alike."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(start, 8 * _PROBED)
    except zlib.error:
        return False
    return not inflater.eof or len(plain) >= 32
