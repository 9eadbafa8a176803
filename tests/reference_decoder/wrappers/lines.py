"""The layer of line breaks and escapes."""

from ..errors import require
from .corrections import Corrections


class Lines:
    def __init__(self, corrections: Corrections):
        self.corrections = corrections
        self.usual_width = corrections.field("usual width", 0, 2**28, start=76)

    def read_text(self, k: int) -> bytes:
        length = self.corrections.field(("text length", min(k, 2)), 0, 127, start=0)
        self.room -= 1 + length
        require(self.room >= 0, "the texts take <= N / 4 + 16")
        return bytes(
            self.corrections.field(("text byte", j % 8), 0, 255, start=10) for j in range(length)
        )

    def wrap(self, inner: bytes) -> bytes:
        self.room = len(inner) // 4 + 16
        self.texts = self.corrections.field("texts", 0, 63, start=1)
        self.text = [self.read_text(k) for k in range(self.texts + 1)]
        made, at, line, line_break, width = bytearray(), 0, 0, 0, self.usual_width
        while at < len(inner):
            line_break = self.corrections.number(("break", line_break))
            require(line_break <= self.texts, "a break is at most texts")
            if line_break:
                made += self.text[line_break]
            width = self.corrections.near(("width", min(line, 2)), width)
            require(width >= 1, "a line's width is at least 1")
            for b in inner[at : at + width]:
                e = self.corrections.number(("escape", b)) if b in self.text[0] else 0
                require(e <= self.texts, "an escape is at most texts")
                made += self.text[e] if e else bytes([b])
            at, line = at + width, line + 1
            require(len(made) <= 2 * len(inner) + 256, "lines make <= 2 * N + 256")
        return bytes(made)
