"""Find ARM64 code by its statistics, whatever file holds it. Only the encoder uses this."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.arm64 import WORD_BYTES
from ctwzip.runtime.arrays import Symbols

# The top bytes of the usual instructions. Code has some of each group before the last, which tells
# it from a table of numbers.
_GROUPS = (
    "14 17 34 35 36 37 54 94 97 B4 B5 D6",  # branches
    "29 38 39 3C 3D 6D 78 79 A8 A9 AD B8 B9 BD F8 F9 FC FD",  # loads and stores
    "2A 52 91 AA D1 D2",  # moves and sums
    "0A 0B 0E 0F 11 12 13 1A 1B 1E 1F 2E 32 4A 4B 4E 4F 51 53 6B 6E 6F 71 72 7A 8A 8B 90 92 93"
    " 9A 9B 9E AB B0 B2 CA CB D0 D3 D4 D5 EB F0 F1 F2 FA",
)
_GROUP_OF = np.zeros(256, np.uint8)
for _group, _tops in enumerate(_GROUPS, 1):
    _GROUP_OF[list(bytes.fromhex(_tops))] = _group
_RETURN = re.compile(b"\xc0\x03\x5f\xd6")  # Nearly all other data is quickly seen to lack one.

_CELL, _AT_ONCE = 1 << 9, 1 << 18  # bytes: those judged together, and those in one NumPy call
_LEAST_CODE, _LONGEST_GAP = 1 << 12, 1 << 14
# Shares of a cell's words. The margin is over the same bytes read from any other offset.
_USUAL_IN_CODE, _MARGIN_IN_CODE, _GROUP_IN_CODE = 0.75, 0.3, 0.02


def code_spans(data: Symbols) -> Iterator[tuple[int, int]]:
    """The start and end of each run of whole instructions, in order."""
    if len(data) < _LEAST_CODE or not _RETURN.search(data.data):
        return
    last_end = 0
    for offset, start, end in _runs(data):
        start, end = start + offset, min(end + offset, len(data))
        if start < last_end:
            start += WORD_BYTES
        end -= (end - start) % WORD_BYTES
        if end - start >= _LEAST_CODE:
            yield start, end
            last_end = end


def _runs(data: Symbols) -> list[tuple[int, int, int]]:
    """The offset, start and end of each run of cells whose words start at the same offset.

    Short gaps stay in a run, since the addresses after them would otherwise shift.
    """
    runs: list[tuple[int, int, int]] = []
    for cell, offset in enumerate(_offsets(data)):
        start = cell * _CELL
        if offset is not None:
            if runs and runs[-1][0] == offset and start - runs[-1][2] <= _LONGEST_GAP:
                start = runs.pop()[1]
            runs.append((offset, start, (cell + 1) * _CELL))
    return runs


def _offsets(data: Symbols) -> Iterator[int | None]:
    """Where the first instruction of each cell starts, if it is code."""
    data = data[: len(data) // _CELL * _CELL]
    for at in range(0, len(data), _AT_ONCE):
        cells = data[at : at + _AT_ONCE].reshape(-1, _CELL // WORD_BYTES, WORD_BYTES)
        shares = (_GROUP_OF[cells] > 0).mean(axis=1)
        *_, second, best = np.sort(shares).T
        places = shares.argmax(axis=1)  # of the top byte, which is an instruction's last
        tops = cells[np.arange(len(cells)), :, places]
        is_code = (best > _USUAL_IN_CODE) & (best - second > _MARGIN_IN_CODE) & _is_varied(tops)
        for found, place in zip(is_code.tolist(), places.tolist(), strict=True):
            yield (place + 1) % WORD_BYTES if found else None


def _is_varied(tops: Symbols) -> NDArray[np.bool_]:
    groups = _GROUP_OF[tops]
    shares = [(groups == group).mean(axis=-1) for group in range(1, len(_GROUPS))]
    return np.asarray(np.min(shares, axis=0) > _GROUP_IN_CODE)
