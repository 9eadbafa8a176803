"""The fields that headers and payloads are made of."""

from .errors import Damaged, require


class Cursor:
    def __init__(self, data: bytes, rule: str = "every field is whole"):
        self.data = data
        self.rule = rule  # which reading beyond the end breaks
        self.position = 0

    def at_end(self) -> bool:
        return self.position == len(self.data)

    def take(self, count: int) -> bytes:
        start, self.position = self.position, self.position + count
        require(self.position <= len(self.data), self.rule)
        return self.data[start : self.position]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)

    def skip(self, byte: int) -> bool:
        """Take the next byte only if it is this one."""
        is_next = self.data.startswith(bytes([byte]), self.position)
        self.position += is_next
        return is_next

    def byte(self) -> int:
        return self.take(1)[0]

    def checksum(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def number(self) -> int:
        value = 0
        for i in range(9):
            byte = self.byte()
            value |= (byte & 127) << 7 * i
            if byte < 128:
                require(byte != 0 or i == 0, "a number has no needless 0")
                return value
        raise Damaged("a number is longer than 9 bytes")

    def bits(self, count: int) -> list[int]:
        bits = [byte >> i & 1 for byte in self.take((count + 7) // 8) for i in range(7, -1, -1)]
        require(not any(bits[count:]), "bits are padded with zeros")
        return bits[:count]
