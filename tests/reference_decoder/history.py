"""What a block needs of the earlier ones of its archive. From docs/format-copies.md."""

from .errors import require
from .prefix import Prefix


class History:
    def __init__(self):
        self.data = bytearray()
        self.shared: tuple[bytes, int] | None = None  # archive and window
        self.leader_offset: int | None = None
        self.leader_literals = b""
        self.leader_has_more = False

    def check(self, prefix: Prefix) -> None:
        self.shared = self.shared or (prefix.archive, prefix.window)
        require(self.shared == (prefix.archive, prefix.window), "blocks share archive and window")
        require(prefix.place == len(self.data), "the history is place bytes long")

    def lead(self, prefix: Prefix, offset: int, literals: bytes) -> None:
        self.leader_offset, self.leader_literals = offset, literals
        self.leader_has_more = prefix.modelled > prefix.L

    def take_literals(self, prefix: Prefix, offset: int) -> bytes:
        require(offset - prefix.distance == self.leader_offset, "the distance names the leader")
        require(self.leader_has_more, "a leader models more than its own literals")
        literals = self.leader_literals[prefix.skipped : prefix.skipped + prefix.L]
        require(len(literals) == prefix.L, "the leader has all the literals")
        return literals
