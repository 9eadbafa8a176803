"""The BCJ filter for x86 code: relative addresses become absolute, so that calls look alike."""

from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.runtime.jit import i64, inline, kernel
from ctwzip.transforms.base import Transform


class Bcj(Transform):
    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        symbols = data.copy()
        _convert_addresses(symbols, False)
        return symbols

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        _convert_addresses(symbols, True)
        return symbols

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        return self.undo(symbols, geometry, size)[: 1 - _MOVE_BYTES - _ADDRESS_BYTES]


_CALL, _JUMP = 0xE8, 0xE9
_WIDE_PREFIXES, _MOVES = (0x48, 0x4C), (0x89, 0x8B, 0x8D)
_MODRM_MASK, _RIP_RELATIVE = 0xC7, 0x05
_MOVE_BYTES = 3  # a prefix, an opcode and a ModRM byte
_ADDRESS_BYTES, _NEAR_BITS = 4, 24  # an address is near if its top byte is only a sign


@inline
def _opcode_length(code: Symbols, at: int) -> int:
    """The bytes before a relative address, if an instruction that has one starts here, else 0."""
    if code[at] == _CALL or code[at] == _JUMP:
        return 1
    if code[at] in _WIDE_PREFIXES and code[at + 1] in _MOVES:
        return _MOVE_BYTES if code[at + 2] & _MODRM_MASK == _RIP_RELATIVE else 0
    return 0


@kernel
def _convert_addresses(code: Symbols, undoing: bool) -> None:
    at = 0
    while at + _MOVE_BYTES + _ADDRESS_BYTES <= len(code):
        start = at + _opcode_length(code, at)
        at = at + 1 if start == at else start + _ADDRESS_BYTES
        if at - start == _ADDRESS_BYTES and code[at - 1] in (0, 0xFF):
            # An absolute address is stored high byte first, which is the most predictable.
            low, high = (start + 2, start) if undoing else (start, start + 2)
            address = i64(code[low]) | code[start + 1] << 8 | code[high] << 16
            address += (i64(code[at - 1]) << _NEAR_BITS) + (-at if undoing else at)
            code[high], code[start + 1], code[low] = address, address >> 8, address >> 16
            code[at - 1] = -(address >> _NEAR_BITS & 1)
