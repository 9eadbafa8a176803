"""Sift data for the few places where a wrapper may start, at a small fraction of any other cost."""

import string

import numpy as np
from numpy.typing import NDArray

from ctwzip.arrays import Symbols
from ctwzip.jit import i64, inline, kernel, u64

HEADER, BASE64 = range(2)  # what a place is suspected of
ZIP_METHOD_AT = 8
# Every header names deflate as method 8. In zlib's, that shares a byte with the window's size.
_METHOD, _METHOD_MASK, _USUAL_ZLIB, _HAS_DICTIONARY = 8, 0x8F, 0x78, 0x20
_GZIP_FIRST, _GZIP_LAST, _P, _K, _A, _T, _M = b"\x1f\x8bPKATm"
_TAR_RECORD = 512

# Every seventh byte of a window is weighed. Base64 has both cases, a digit and little else.
_WINDOW, _SPACING, _FEW = 256, 7, 4
_CAPITALS, _SMALL, _DIGITS, _OTHERS = (1 << 8 * place for place in range(4))
_WEIGHTS = np.full(256, _OTHERS)
_WEIGHTS[list(string.ascii_uppercase.encode())] = _CAPITALS
_WEIGHTS[list(string.ascii_lowercase.encode())] = _SMALL
_WEIGHTS[list(b"0123456789+/-_")] = _DIGITS

MOST_SUSPECTS = _WINDOW + 1  # in a window


@kernel
def sift(data: Symbols, start: int, suspects: NDArray[np.int64]) -> tuple[int, int]:
    """Go on until a window has suspects. Returns its end, and how many rows of them are filled."""
    count = 0
    while start < len(data) and not count:
        end = min(start - start % _WINDOW + _WINDOW, len(data))
        is_whole = end - start == _WINDOW and start > 0 and end < len(data)
        # With no hint, only the start of a tar's record is left.
        for place in range(start, start + 1 if is_whole and not _has_hint(data, start) else end):
            if _is_header(data, place):
                suspects[count, 0], suspects[count, 1], count = place, HEADER, count + 1
        if end - start == _WINDOW and _is_like_base64(data, start):
            suspects[count, 0], suspects[count, 1], count = start + _WINDOW // 2, BASE64, count + 1
        start = end
    return start, count


@inline
def _has_hint(data: Symbols, start: int) -> bool:
    """A looser test than `_is_header`, with no branch, so that it runs in SIMD lanes."""
    near, hints = data[start - ZIP_METHOD_AT : start + _WINDOW + 1], np.uint8(0)
    for offset in range(ZIP_METHOD_AT, len(near) - 1):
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
    is_zip = _at(data, place - ZIP_METHOD_AT) == _P and _at(data, place - ZIP_METHOD_AT + 1) == _K
    if method == _METHOD and (
        is_zip or (before == _GZIP_LAST and _at(data, place - 2) == _GZIP_FIRST)
    ):
        return True
    # A smaller window is rare, and believed only at a start, or after "IDAT" or "stream".
    after_stream = before <= 0x0D and (_at(data, place - 2) == _M or _at(data, place - 3) == _M)
    is_expected = (
        place % _TAR_RECORD == 0 or after_stream or (before == _T and _at(data, place - 2) == _A)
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


@inline
def _is_like_base64(data: Symbols, start: int) -> bool:
    tally = 0
    for at in range(start, start + _WINDOW, _SPACING):
        tally += _WEIGHTS[data[u64(at)]]
        if tally >= (_FEW + 1) * _OTHERS:
            return False
    capitals, small, digits = tally & 0xFF, tally >> 8 & 0xFF, tally >> 16 & 0xFF
    return bool(min(capitals, small) >= _FEW and digits > 0)
