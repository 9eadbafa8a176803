"""Read the headers at suspect places, and tell those where a wrapper really starts."""

import zlib
from collections import deque
from collections.abc import Iterator

import numpy as np

from ctwzip.arrays import Symbols, read_only
from ctwzip.planning.unwrapping import sifting
from ctwzip.planning.unwrapping.leads import Lead, Sign
from ctwzip.planning.unwrapping.sifting import ZIP_METHOD_AT

_BYTES_IN_FALSE_SIGN, _FALSE_SIGNS = 1 << 11, 64  # any more, and the weak signs are ignored
_GZIP, _ZIP = b"\x1f\x8b\x08", b"PK\3\4"
_ZIP_HEADER, _ZIP_LENGTHS_AT = 30, (26, 28)  # of the name, and of the extra field
_PROBED, _LEAST_PLAIN = 512, 32


class Signs:
    def __init__(self, data: Symbols) -> None:
        self._data, self._sifted = read_only(data), 0
        self._rows = np.empty((sifting.MOST_SUSPECTS, 2), np.int64)
        self._suspects: deque[list[int]] = deque()
        self._false_signs = 0

    def next_from(self, at: int) -> Sign | None:
        for place, kind in self._suspects_from(at):
            sign = self._base64(place, at) if kind == sifting.BASE64 else self._header(place)
            if sign:
                return sign
        return None

    @property
    def _is_patient(self) -> bool:
        return self._false_signs < _FALSE_SIGNS + self._sifted // _BYTES_IN_FALSE_SIGN

    def _suspects_from(self, at: int) -> Iterator[list[int]]:
        while self._suspects or max(self._sifted, at) < len(self._data):
            if not self._suspects:
                self._sifted, count = sifting.sift(self._data, max(self._sifted, at), self._rows)
                self._suspects.extend(sorted(self._rows[:count].tolist()))
            elif (suspect := self._suspects.popleft())[0] >= at:
                yield suspect

    def _base64(self, place: int, earliest: int) -> Sign | None:
        if not self._is_patient:
            return None
        from ctwzip.planning.unwrapping.base64_runs import run_around

        sign = run_around(self._data, place, earliest)
        self._false_signs += sign is None
        return sign

    def _header(self, place: int) -> Sign | None:
        """`place` is that of the method."""
        data, probed, is_zlib = self._data.data, _PROBED, False
        before = bytes(data[max(place - ZIP_METHOD_AT, 0) : place + 1])
        if before.endswith(_GZIP):
            start = _after_gzip_header(data, place)
        elif before[: -1 - ZIP_METHOD_AT // 2] == _ZIP:
            header = bytes(data[place - ZIP_METHOD_AT :][:_ZIP_HEADER])
            extras = sum(int.from_bytes(header[at : at + 2], "little") for at in _ZIP_LENGTHS_AT)
            start = place - ZIP_METHOD_AT + _ZIP_HEADER + extras
        elif before[:-1].endswith(b"IDAT"):
            start, probed = place + 2, min(probed, int.from_bytes(before[:4], "big") - 2)
        elif self._is_patient:
            start, is_zlib = place + 2, True
        else:
            return None
        # Two bytes may look like zlib's header by chance, so a short stream needs its checksum too.
        probe = data[place if is_zlib else start : start + probed]
        if start > len(data) or not _inflates(probe, is_zlib):
            self._false_signs += 1
            return None
        from ctwzip.planning.unwrapping import images, streams

        return images.sign_at(data, place) or Sign(start, Lead(streams.DeflateOpener()))


def _after_gzip_header(data: memoryview, method_at: int) -> int:
    has_checksum, has_extra, has_name, has_comment = 2, 4, 8, 16
    flags, at = int.from_bytes(data[method_at + 1 : method_at + 2], "little"), method_at + 8
    if flags & has_extra:
        at += 2 + int.from_bytes(data[at : at + 2], "little")
    for text in has_name, has_comment:
        if flags & text:
            at += bytes(data[at : at + (1 << 12)]).find(0) + 1
    return at + 2 * bool(flags & has_checksum)


def _inflates(start: memoryview, is_zlib: bool) -> bool:
    """Whether a stream may start so. The format decides that, so every zlib answers alike."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS if is_zlib else -zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(start, 8 * _PROBED)
    except zlib.error:
        return False
    return not inflater.eof or len(plain) >= _LEAST_PLAIN
