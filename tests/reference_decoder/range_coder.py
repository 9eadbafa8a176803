"""The range coder."""

from .errors import require


class RangeDecoder:
    def __init__(self, stream: bytes):
        require(len(stream) > 0 and len(stream) % 4 == 0, "a range code is one or more words")
        self.stream = stream
        self.bytes_read = 0
        self.range = 2**64 - 1
        self.offset = self.next_word() << 32 | self.next_word()

    def next_word(self) -> int:
        require(self.bytes_read <= len(self.stream), "at most one word is read beyond the end")
        word = self.stream[self.bytes_read : self.bytes_read + 4]
        self.bytes_read += 4
        return int.from_bytes(word, "big")

    def decide(self, p: float) -> int:
        """Decode a decision whose probability of being a one is p."""
        z = int((1 - float(p)) * 16777214) + 1
        scale = self.range >> 24
        bit = int(self.offset >= scale * z)
        if bit:
            self.offset -= scale * z
            self.range = scale * (2**24 - z)
        else:
            self.range = scale * z
        if self.range < 2**32:
            self.range <<= 32
            self.offset = (self.offset << 32 | self.next_word()) % 2**64
        return bit

    def finish(self, name: str = "a range code") -> None:
        require(self.bytes_read >= len(self.stream), f"every word of {name} is read")
