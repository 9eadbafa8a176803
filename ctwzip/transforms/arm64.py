"""ARM64 code as five symbols an instruction, cut where its fields are.

The targets of BL and ADRP become absolute, so that they repeat. A base register moves ahead of its
offset, which it helps to predict.
"""

import numpy as np
from numpy.typing import NDArray

from ctwzip.runtime.arm64 import HAS_RN, MASKS, SHIFTS, SLOTS, WORD_BYTES
from ctwzip.runtime.arrays import Costs, Geometry, Symbols
from ctwzip.transforms.base import Transform

Instructions = NDArray[np.uint32]

_WORDS_IN_PAGE = 1 << 10
_AT_ONCE = 1 << 16  # words, which bounds the temporary arrays


class Arm64(Transform):
    def symbol_counts(self, size: int) -> range:
        return super().symbol_counts(size + size // WORD_BYTES)

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        count = len(data) // WORD_BYTES
        symbols = np.concatenate([np.empty(count, np.uint8), data])  # The odd bytes stay last.
        words, rows = np.frombuffer(data, "<u4", count), symbols[: SLOTS * count].reshape(-1, SLOTS)
        for at in range(0, count, _AT_ONCE):
            converted = _converted(words[at : at + _AT_ONCE], at, undoing=False)
            rows[at : at + _AT_ONCE] = converted[:, None] >> SHIFTS & MASKS
        return symbols

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        count = len(symbols) // SLOTS
        rows, data = symbols[: SLOTS * count].reshape(-1, SLOTS), symbols[count:].copy()
        words = data[: WORD_BYTES * count].view("<u4")
        for at in range(0, count, _AT_ONCE):
            joined = ((rows[at : at + _AT_ONCE] & MASKS) << SHIFTS).sum(axis=1, dtype=np.uint32)
            words[at : at + _AT_ONCE] = _converted(joined, at, undoing=True)
        return data

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return self.undo(symbols[: len(symbols) // SLOTS * SLOTS], geometry, size)

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        """An instruction's bytes share its cost."""
        end = size // WORD_BYTES * SLOTS
        shares = costs[:end].reshape(-1, SLOTS).sum(axis=1) / WORD_BYTES
        return np.concatenate([shares.repeat(WORD_BYTES), costs[end:]])


def _converted(words: Instructions, first: int, undoing: bool) -> Instructions:
    """No word changes its class, so that the way back finds the same ones."""
    top, places = words >> 24, np.arange(first, first + len(words), dtype=np.uint32)
    is_call, is_page = top & 0xFC == 0x94, top & 0x9F == 0x90
    words = words.copy()
    words[is_call] = _converted_calls(words[is_call], places[is_call], undoing)
    words[is_page] = _converted_pages(words[is_page], places[is_page] // _WORDS_IN_PAGE, undoing)
    return np.where(HAS_RN[top], _rotated(words, 12 if undoing else 5), words)


def _converted_calls(words: Instructions, places: Instructions, undoing: bool) -> Instructions:
    targets = words - places if undoing else words + places
    return np.asarray(0x94000000 | targets & 0x3FFFFFF, np.uint32)


def _converted_pages(words: Instructions, pages: Instructions, undoing: bool) -> Instructions:
    """ADRP keeps its target's two lowest bits in the top byte. The highest two take their place."""
    two, nineteen = words >> 29 & 3, words >> 5 & 0x7FFFF
    if undoing:
        target = (two << 19 | nineteen) - pages
        two, nineteen = target, target >> 2
    else:
        target = (nineteen << 2 | two) + pages
        two, nineteen = target >> 19, target
    return np.asarray(words & 0x9F00001F | (two & 3) << 29 | (nineteen & 0x7FFFF) << 5, np.uint32)


def _rotated(words: Instructions, by: int) -> Instructions:
    """Bits 5 to 21 rotate right. By 5, that takes Rn from their bottom to their top."""
    middle = words >> 5 & 0x1FFFF
    turned = (middle >> by | middle << 17 - by) & 0x1FFFF
    return np.asarray(words & 0xFFC0001F | turned << 5, np.uint32)
