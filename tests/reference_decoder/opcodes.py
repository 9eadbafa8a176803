"""The x86 reader's table of opcodes."""


def parse(text: str) -> set[int]:
    spans = [[int(end, 16) for end in span.split("-")] for span in text.split()]
    return {opcode for span in spans for opcode in range(span[0], span[-1] + 1)}


PREFIXES = parse("0F 26 2E 36 3E 40-4F 64-67 F0 F2 F3")

# ModRM, immediate bytes, opcodes
ROWS = [
    (False, 1, "04 0C 14 1C 24 2C 34 3C 6A 70-7F A8 B0-B7 CD E0-E7 EB"),
    (False, 2, "C2 CA"),
    (False, 4, "05 0D 15 1D 25 2D 35 3D 68 A0-A3 A9 B8-BF E8 E9 180-18F"),
    (True, 0, "00-03 08-0B 10-13 18-1B 20-23 28-2B 30-33 38-3B 62 63 84-8F D0-D3 D8-DF F6 F7 FE"),
    (True, 0, "FF 110-12F 138-16F 174-176 17C-17F 190-19F 1A3 1A5 1AB 1AD-1B9 1BB-1C1 1D0-1FF"),
    (True, 1, "6B 80 82 83 C0 C1 C6 170-173 1A4 1AC 1BA 1C2 1C4-1C6"),
    (True, 4, "69 81 C7"),
]
WITH_MODRM = {opcode for modrm, _, text in ROWS if modrm for opcode in parse(text)}
IMMEDIATE_BYTES = {opcode: count for _, count, text in ROWS for opcode in parse(text)}
