"""Just enough of an x86 decoder to know which part of an instruction comes next.

It need not be right: after a mistake it falls back into step within a few instructions. Bytes 40
to 4F count as prefixes, which they are in 64-bit code.
"""

import numpy as np

from ctwzip.models.forest.layout import Record
from ctwzip.runtime.jit import i64, inline, u64

# The `part` feature. Beyond _SIB it is _SIB plus the number of operand bytes to come.
_OPCODE, _AFTER_PREFIX, _AFTER_ESCAPE, _MODRM, _SIB = range(5)
_ESCAPE = 0x0F
_BYTE, _BYTE_BITS = 0xFF, 8

# An opcode's form: the bytes of its immediate operand, and two flags.
_IMMEDIATE, _HAS_MODRM, _IS_PREFIX = 7, 8, 16
_FORMS = {
    _IS_PREFIX: "0F 26 2E 36 3E 40-4F 64-67 F0 F2 F3",
    1: "04 0C 14 1C 24 2C 34 3C 6A 70-7F A8 B0-B7 CD E0-E7 EB",
    2: "C2 CA",
    4: "05 0D 15 1D 25 2D 35 3D 68 A0-A3 A9 B8-BF E8 E9 180-18F",
    _HAS_MODRM: "00-03 08-0B 10-13 18-1B 20-23 28-2B 30-33 38-3B 62 63 84-8F D0-D3 D8-DF"
    " F6 F7 FE FF 110-12F 138-16F 174-176 17C-17F 190-19F 1A3 1A5 1AB 1AD-1B9 1BB-1C1"
    " 1D0-1FF",
    _HAS_MODRM + 1: "6B 80 82 83 C0 C1 C6 170-173 1A4 1AC 1BA 1C2 1C4-1C6",
    _HAS_MODRM + 4: "69 81 C7",
}
_ESCAPED = 0x100  # added to an opcode that follows 0F

_FORM_OF = np.zeros(2 * _ESCAPED, np.uint8)
for _form, _opcodes in _FORMS.items():
    for _span in _opcodes.split():
        _first, _, _last = _span.partition("-")
        _FORM_OF[int(_first, 16) : int(_last or _first, 16) + 1] = _form

# A ModRM byte is a mode in its top two bits, and a base register in its lowest three.
_DISPLACEMENT_BYTES = np.array([0, 1, 4, 0])
_MODE_SHIFT, _NO_DISPLACEMENT, _REGISTER_MODE = 6, 0, 3
_BASE, _SEE_SIB, _NO_BASE = 7, 4, 5
_ADDRESS_BYTES = 4


@inline
def read_instruction(f: Record, scratch: Record, byte: int) -> None:
    part, due = i64(f.part), _OPCODE
    if part <= _SIB:
        f.op = f.op << _BYTE_BITS | byte
    if part < _MODRM:
        form = i64(_FORM_OF[u64(byte + _ESCAPED * (part == _AFTER_ESCAPE))])
        scratch.operand_bytes = form & _IMMEDIATE
        if form & _IS_PREFIX:
            due = _AFTER_ESCAPE if byte == _ESCAPE else _AFTER_PREFIX
        elif form & _HAS_MODRM:
            due = _MODRM
    elif part <= _SIB:
        mode = (byte if part == _MODRM else f.op >> _BYTE_BITS & _BYTE) >> _MODE_SHIFT
        if part == _MODRM and mode != _REGISTER_MODE and byte & _BASE == _SEE_SIB:
            due = _SIB
        elif mode == _NO_DISPLACEMENT and byte & _BASE == _NO_BASE:
            scratch.operand_bytes += _ADDRESS_BYTES
        else:
            scratch.operand_bytes += _DISPLACEMENT_BYTES[u64(mode)]
    else:
        scratch.operand_bytes -= 1

    if due == _OPCODE and scratch.operand_bytes > 0:
        due = _SIB + scratch.operand_bytes
    f.part = due
    if due == _OPCODE:
        f.op3, f.op2, f.op1, f.op = f.op2, f.op1, f.op, 0
