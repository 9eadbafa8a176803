"""Blocks that list copies, written field by field. Nothing stops a field from breaking its rule."""

from array import array
from dataclasses import dataclass

import forgery

from ctwzip.fields import pack_varints, zigzag
from ctwzip.matches.reference import ReferenceBytes
from ctwzip.wire.copy_model import encode_list
from ctwzip.wire.header import END_MARK, SHIFTED
from ctwzip.wire.method import STORED, Method, Parts
from ctwzip.wire.prefix import shifted

Numbers = tuple[int, ...]


@dataclass(frozen=True)
class Draft:
    """A field that is None gets the value that suits the others, or is left out."""

    data: bytes
    copies: tuple[Numbers, ...] = ()  # place in the contents, length, area, start
    is_coded: bool = False
    unwrapped: bytes | None = None  # the U bytes
    tar: tuple[bytes, bytes] | None = None  # the entries and the bodies
    tar_sizes: Numbers | None = None
    history: Numbers | None = None  # window, place, reach
    mark: bytes = b"mark"
    reference: bytes | None = None
    opening: Numbers = (0, 0)  # the spans and the streams, each with its count
    modelled: int | None = None
    leader: Numbers = ()
    plain_spans: Numbers = (0,)  # with their count
    checksums: tuple[bytes, ...] | None = None
    extras: int | None = None
    listed: bytes | None = None
    method: Method = STORED
    body: bytes | None = None  # the model's payload

    @property
    def contents(self) -> bytes:
        return b"".join(self.tar) if self.tar else self.unwrapped or self.data

    @property
    def literals(self) -> bytes:
        literals = self.contents
        for at, length, _, _ in reversed(self.copies):
            literals = literals[:at] + literals[at + length :]
        return literals

    def pack_list(self) -> bytes:
        rows, shifts, end = [], [0, 0, 0], 0
        for at, length, area, start in self.copies:
            rows.append((at - end, length, area, zigzag(start - at - shifts[area])))
            shifts[area], end = start - at, at + length
        if self.is_coded:
            return pack_varints(len(rows)) + encode_list(array("q", sum(rows, ())))
        plain = (pack_varints(gap, length, 3 * jump + area) for gap, length, area, jump in rows)
        return pack_varints(len(rows)) + b"".join(plain)

    def pack_payload(self) -> bytes:
        extras = bool(self.history) + 2 * (self.checksums is not None) + 4 * bool(self.tar)
        literals = b"" if self.leader else self.literals
        packed = pack_varints(len(self.unwrapped)) if self.unwrapped else b""
        packed += pack_varints(extras if self.extras is None else self.extras)
        if self.history:
            packed += self.mark + pack_varints(*self.history)
        if self.reference:
            packed += ReferenceBytes(self.reference).name.pack() + pack_varints(*self.opening)
        if self.tar:
            packed += pack_varints(*self.tar_sizes or (len(self.contents), len(self.tar[0])))
        packed += self.listed or self.pack_list()
        if self.history:
            modelled = len(literals) if self.modelled is None else self.modelled
            packed += pack_varints(modelled, *self.leader)
        if self.history and self.unwrapped:
            packed += pack_varints(*self.plain_spans)
        if self.checksums is not None:
            packed += pack_varints(len(self.checksums)) + b"".join(self.checksums)
        return packed + (literals if self.body is None else self.body)

    def pack(self, flags: int, offset: int, link: bytes) -> tuple[bytes, int]:
        """The block, and the size of its payload."""
        payload = self.pack_payload()
        method = self.method.holding(len(self.unwrapped)) if self.unwrapped else self.method
        flags |= Parts.COPIES | Parts.CODED_COPIES * self.is_coded
        flags |= Parts.REFERENCE * bool(self.reference)
        if forgery.SIGNATURE in payload:
            payload, flags = shifted(payload), flags | SHIFTED
        fields = {"model": method.model_byte, "parameter": method.parameter, "size": len(self.data)}
        placed = {"flags": flags, "offset": offset, "link": link}
        return forgery.block(payload, data=self.data, **fields, **placed), len(payload)


def archive_of(*drafts: Draft) -> tuple[bytes, bytes]:
    """With its data."""
    blocks, offset, link = [], 0, b""
    for number, draft in enumerate(drafts, 1):
        block, size = draft.pack(END_MARK * (number == len(drafts)), offset, link)
        blocks.append(block)
        offset, link = offset + len(draft.data), block[-size - 8 : -size - 4]
    return b"".join(blocks), b"".join(draft.data for draft in drafts)
