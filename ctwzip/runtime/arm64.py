"""The slots of an ARM64 instruction, which its transform writes and its features read."""

import numpy as np

WORD_BYTES, SLOTS = 4, 5
SHIFTS = np.array([24, 17, 10, 5, 0], np.uint32)  # of each slot in a word
MASKS = np.array([0xFF, 0x7F, 0x7F, 0x1F, 0x1F], np.uint8)
# By top byte. Branches, addresses and constants have an immediate where the others have Rn.
HAS_RN = np.array([top & 0x1C != 0x14 and top & 0x1D != 0x10 for top in range(256)])
