"""The header of a block."""

from dataclasses import dataclass

from . import wrappers

END_MARK, SHIFTED, REFERS, LISTS_COPIES, CODED_LIST = 1, 2, 8, 16, 32
STORED, CLASSIC, FOREST = 0, 1, 2


@dataclass
class Header:
    flags: int
    model: int
    size_class: int
    parameter: int
    offset: int
    size: int
    payload_size: int
    link: int | None
    data_checksum: int
    fields: bytes
    checksum: int

    @property
    def most(self) -> int:
        return wrappers.most_contents(self.size_class) if self.size_class else self.size
