"""The paragraphs of "Features", one method each. All of them run, whatever the recipe uses."""

from collections import defaultdict, deque
from string import ascii_lowercase, ascii_uppercase, digits

from . import opcodes
from .conventions import WORD, binary32, bits
from .features import Features
from .layout import Layout
from .transforms import MASK, SHIFT, has_rn

KIND_BYTES = {
    1: ascii_lowercase.encode(),
    2: ascii_uppercase.encode(),
    3: range(128, 256),
    4: digits.encode(),
    5: b" ",
    6: b"\n",
    7: b".!?",
    8: b",;\t|",
    9: b":=",
    10: b"([{<",
    11: b")]}>",
    12: b"\"'",
    13: b"-+*/",
    14: b"_\\#$%&@^~`",
}
KINDS = {c: kind for kind, members in KIND_BYTES.items() for c in members}


def extend(h: int, c: int) -> int:
    p = (h + c + 1) * 0x9E3779B1 & WORD
    return p ^ (p >> 15)


def pack(*values: int) -> int:
    return int.from_bytes(bytes(value % 256 for value in values), "little")


def log(n: int) -> int:
    return (int(bits(binary32(n + 1))) >> 20) - 1016


def g(v: int) -> int:
    return (log(v) & 0xFE) | (v & 1)


def byte(v: int, k: int) -> int:
    return (v >> 8 * k) & 255


class Readers:
    def __init__(self, features: Features, known: bytearray, layout: Layout):
        self.features, self.known = features, known
        self.layout, self.stride = layout, layout.stride
        self.end = 0
        self.LINE_ABOVE = self.LINE_START = self.NESTING = self.F = self.K = self.OPERANDS = 0
        self.ONE, self.TWO, self.STACK = defaultdict(int), defaultdict(int), defaultdict(int)
        self.BY_FIELD, self.BY_KEY = defaultdict(int), defaultdict(int)
        self.BY_OPCODE, self.WRITERS, self.USERS = [0] * 256, [0] * 32, [0] * 32
        self.LABELS = deque([0] * 64, maxlen=64)

    def at(self, i: int) -> int:
        return self.known[i] if 0 <= i < self.end else 0

    def pair(self, i: int) -> int:
        return self.at(i) + 256 * self.at(i + 1)

    def read(self, c: int, end: int) -> None:
        self.end = end
        f, kind = self.features, KINDS.get(c, 0)
        self.latest(f, c)
        self.followers(f, c)
        self.words(f, c, kind)
        self.lines(f, c, kind)
        self.brackets(f, kind)
        self.fields(f, c, kind)
        self.records(f, c)
        self.pixels(f, c)
        self.samples(f, c)
        self.bases(f, c)
        self.structure(f, c)
        self.neighbours(f, c)
        self.codes(f, c)
        self.drawings(f, c)
        self.arm64(f, c)
        self.strings(f, c)
        self.x86(f, c)

    def latest(self, f: Features, c: int) -> None:
        f.earliest = f.earliest << 8 | f.earlier >> 24
        f.earlier = f.earlier << 8 | f.last >> 24
        f.last = f.last << 8 | c
        if c == 10:
            self.LINE_ABOVE, self.LINE_START = self.LINE_START, self.end

    def followers(self, f: Features, c: int) -> None:
        for table, i in (self.ONE, f.last >> 8 & 0xFF), (self.TWO, f.last >> 8 & 0xFFFF):
            table[i] = (table[i] << 8 | c) & WORD
        f.after_one, f.after_two = self.ONE[c], self.TWO[f.last & 0xFFFF]

    def words(self, f: Features, c: int, kind: int) -> None:
        if kind != f.kinds & 15:
            f.kinds = f.kinds << 4 | kind
        if 1 <= kind <= 4:
            f.word = extend(f.word, c + 32 if kind == 2 else c)
        elif kind != 5:
            f.marks = f.marks << 8 | c
        if f.word != 0 and (not 1 <= kind <= 4 or f.last & 0xF0C0C0 == 0xE08080):
            f.word3, f.word2, f.word1, f.word = f.word2, f.word1, f.word, 0

    def lines(self, f: Features, c: int, kind: int) -> None:
        if kind == 6:
            f.heads, f.indents = f.heads << 8, f.indents << 8
        elif f.heads & 255 == 0:
            if c > 32:
                f.heads |= c
            elif f.indents & 255 < 255:
                f.indents += 1
        f.column = min(self.end - self.LINE_START, 255)
        i = self.LINE_ABOVE + self.end - self.LINE_START
        f.above = pack(*(self.at(j) if j < self.LINE_START else 0 for j in (i, i + 1)))

    def brackets(self, f: Features, kind: int) -> None:
        if kind == 10:
            self.STACK[self.NESTING % 256] = f.bracket
            self.NESTING += 1
            f.bracket = f.last & 0xFFFF
        elif kind == 11 and self.NESTING > 0:
            self.NESTING -= 1
            f.bracket = self.STACK[self.NESTING % 256]

    def fields(self, f: Features, c: int, kind: int) -> None:
        f.agreed = f.agreed << 2 | (f.same_field & 255 == c) | (f.same_key & 255 == c) << 1
        self.F, self.K = self.F + 1, self.K + 1
        if kind in (6, 8, 9) or (c == self.stride and f.text != 0):
            f.field = 0 if kind == 6 else min(f.field + 1, 255)
            f.text2, f.text1, f.text = f.text1, extend(f.text, c), 0
            self.F, self.BY_FIELD[f.field] = self.BY_FIELD[f.field], self.end
            self.K, self.BY_KEY[f.text1 % 4096] = self.BY_KEY[f.text1 % 4096], self.end
        elif c != self.stride:
            f.text = extend(f.text, c)
        f.same_field, f.same_key = self.pair(self.F), self.pair(self.K)

    def records(self, f: Features, c: int) -> None:
        at, stride, o = self.at, self.stride, self.end - self.stride
        f.phase = self.end % max(stride, 1)
        f.up = pack(at(o), at(o - 1), at(o + 1), at(o - 3))
        f.up2 = pack(at(o - stride), at(o - 2 * stride), 0, 0)
        f.slopes = pack(
            2 * at(o) - at(o - stride),
            at(o) + c - at(o - 1),
            at(o) + (f.last >> 16) - at(o - 3),
            (f.last >> 16) + c - (f.last >> 24),
        )

    def pixels(self, f: Features, c: int) -> None:
        f.row0 = f.row0 << 1 | c
        f.row1, f.row2, f.row3, f.row4 = (
            row << 1 | self.at(self.end + 7 - 8 * k * self.stride)
            for k, row in enumerate((f.row1, f.row2, f.row3, f.row4), 1)
        )

    def samples(self, f: Features, c: int) -> None:
        if self.end % 2:
            f.loudness |= (c + 1) << 16
        else:
            v = f.last & 0xFFFF
            f.near, f.far = f.near + (16 * v - f.near) // 8, f.far + (16 * v - f.far) // 32
            f.loudness = log(f.near) | log(f.far) << 8
            f.residuals = f.residuals << 8 | g(v)

    def bases(self, f: Features, c: int) -> None:
        if c >= 65:
            f.bases1, f.bases = f.bases1 << 2 | f.bases >> 30, f.bases << 2 | (c >> 1 & 3)
        f.line_end = self.end + 1 - self.LINE_START == self.LINE_START - self.LINE_ABOVE

    def structure(self, f: Features, c: int) -> None:
        if c < 32:
            f.countdown = 257 * c
        elif f.countdown & 255 != 0:
            f.countdown -= 1
        if 32 <= c < 127:
            f.runs += f.runs & 255 < 255
        elif f.runs & 255 != 0:
            f.runs <<= 8
        for b in f.last >> 8, f.last >> 16, f.last >> 24, f.earlier:
            f.echoes = f.echoes << 1 | (b & 255 == c)

    def neighbours(self, f: Features, c: int) -> None:
        at, end = self.at, self.end
        w, P, R = self.layout.sample_bytes, self.layout.pixel_bytes, max(self.stride, 1)

        def e(d: int) -> int:
            return at(end - d) if w == 1 else 256 * at(end - d) + at(end - d + 1)

        f.plane = end % R % P
        if end % w != 0:
            f.plane |= (c + 1) << 8
        else:
            inner = 2 * (e(P) + e(R)) + e(R + P) + e(R - P)
            outer = sum(map(e, (R + 2 * P, R - 2 * P, 2 * R + P, 2 * R - P, 2 * P, 2 * R)))
            f.spread = pack(log(inner + outer), log(inner), log(outer), log(2 * e(w) + e(2 * w)))
            f.around = pack(g(e(P)), g(e(R)), g(e(w)), g(e(2 * w)))

    def codes(self, f: Features, c: int) -> None:
        if f.code >= self.stride:
            f.code3, f.code2, f.code1, f.code = f.code2, f.code1, f.code << 8 | c, 0
        elif 32 < c < self.stride:
            f.code3, f.code2, f.code1, f.code = f.code2, f.code1, c, 0
        else:
            f.code = 0 if c in (10, 32) else c

    def drawings(self, f: Features, c: int) -> None:
        at, end = self.at, self.end
        P, R = self.layout.pixel_bytes, max(self.stride, 1)
        same = f.alike & sum(1 << k for k in range(4) if byte(f.sides, k) == c)
        k = end % R % P
        if k != 0:
            f.colour, f.alike = f.colour << 8 | c, (f.alike >> 8) << 8 | k << 4 | same
        else:
            f.colour, f.alike = 1, ((f.alike >> 8) << 4 | same) << 8 | 15
        W, N, NW, NE = at(end - P), at(end - R), at(end - R - P), at(end - R + P)
        for a, b in (
            (W, N),
            (W, NW),
            (N, NW),
            (N, NE),
            (W, at(end - 2 * P)),
            (N, at(end - 2 * R)),
            (W, NE),
            (NE, at(end - 2 * R + P)),
        ):
            f.shapes = f.shapes << 1 | (a == b)
        f.blends = pack(
            W + N - NW,
            W + N - NW + c - byte(f.blends, 0),
            W + c - byte(f.sides, 0),
            N + c - byte(f.sides, 1),
        )
        f.sides = pack(W, N, NW, NE)

    def arm64(self, f: Features, c: int) -> None:
        n, k = divmod(self.end, 5)
        j = (k + 4) % 5
        w = f.inst >> 5 << 5 | (c & MASK[j]) << SHIFT[j]
        t, r = w >> 24, w >> 17 & 31
        jump, test = t & 0xFC == 0x14, t == 0x54 or t & 0x7C == 0x34
        f.inst, f.writer, f.usage = w | k, 0, 0
        if k == 0:
            f.inst2, f.inst1, f.inst, self.BY_OPCODE[t] = f.inst1, w, 0, w
            if has_rn(t):
                f.sources, self.USERS[r] = f.sources << 8 | r, w
            if t & 0x1C != 0x14 and w & 0x0AC00000 != 0x08000000:
                f.results, self.WRITERS[w & 31] = f.results << 8 | w & 31, w
            if jump:
                self.LABELS.appendleft(n - 1 + w)
            if test:
                self.LABELS.appendleft(n - 1 + (w >> 5))
            if jump or t == 0xD6:
                self.LABELS.appendleft(n)
        elif k == 1:
            f.opcodes, f.writer = f.opcodes << 8 | t, self.BY_OPCODE[t]
        elif has_rn(t):
            f.writer, f.usage = self.WRITERS[r], self.USERS[r]
        else:
            f.writer, h = self.BY_OPCODE[t], 3 if jump else 2
            if (jump or test) and h <= k <= h + 1:
                f.usage = self.guesses(n, k, h, c)

    def guesses(self, n: int, k: int, h: int, c: int) -> int:
        found: list[int] = []
        for label in self.LABELS:
            high = (label - n) >> 5 & MASK[h]
            guess = 128 + (high if k == h else (label - n) & 31)
            if (k == h or high == c) and [guess] != found[-1:]:
                found.append(guess)
        return int.from_bytes(bytes([*found, 0, 0, 0][:3]), "big")

    def strings(self, f: Features, c: int) -> None:
        def show(v: int) -> None:
            f.shown1, f.shown = f.shown1 << 8 | f.shown >> 24, f.shown << 8 | v

        if c == 40:
            f.gap = 0
        elif c == 41 or (f.gap != 0 and c <= 32):
            f.gap = 1
        elif f.gap == 0:
            show(c)
        else:
            f.gap = ((f.gap + c) * 773) << 4 | min((f.gap & 15) + 1, 15)
            if f.last & 0xFFF0F0F0 == 0x2D303030:
                f.spacing = f.last
                show(32)

    def x86(self, f: Features, c: int) -> None:
        if f.part <= 4:
            f.op = f.op << 8 | c
        if f.part <= 2:
            next_part = self.opcode(0x100 + c if f.part == 2 else c)
        elif f.part <= 4:
            next_part = self.addressing(f, c)
        else:
            self.OPERANDS -= 1
            next_part = 0
        if next_part == 0 and self.OPERANDS > 0:
            next_part = 4 + self.OPERANDS
        f.part = next_part
        if f.part == 0:
            f.op3, f.op2, f.op1, f.op = f.op2, f.op1, f.op, 0

    def opcode(self, opcode: int) -> int:
        self.OPERANDS = opcodes.IMMEDIATE_BYTES.get(opcode, 0)
        if opcode in opcodes.PREFIXES:
            return 2 if opcode == 0x0F else 1
        return 3 if opcode in opcodes.WITH_MODRM else 0

    def addressing(self, f: Features, c: int) -> int:
        mode = c >> 6 if f.part == 3 else f.op >> 14 & 3
        if f.part == 3 and mode != 3 and c & 7 == 4:
            return 4
        self.OPERANDS += 4 if mode == 0 and c & 7 == 5 else (0, 1, 4, 0)[mode]
        return 0
