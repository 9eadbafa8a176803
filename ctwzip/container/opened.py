"""Count what an archive's blocks have opened, without running a model."""

from collections import Counter
from contextlib import suppress

from ctwzip.errors import CtwzipError
from ctwzip.fields import FieldReader, pack_varints
from ctwzip.formats.corrections import Corrections
from ctwzip.formats.rebuild import ContainerNode, Duplicate, Wrapper, read_outline
from ctwzip.matches.literals import among_literals
from ctwzip.models.coder import WORD, Decoder
from ctwzip.wire.header import Header
from ctwzip.wire.payload import Payload
from ctwzip.wire.prefix import Prefix
from ctwzip.wire.stream import STORE

# Lines are only a part of base64 or ASCII85. An image with one chunk shows only by its rows.
_NAME_OF_LAYER = {1: "deflate", 2: "base64", 3: "png", 8: "png", 9: "ascii85"}
_ROWS = 4
_MOST_LAYERS = 1 << 14  # in an archive: so many take about a second


class Outlines:
    """Give it the blocks in order, since a block's literals may lie in an earlier one."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._stored: list[tuple[int, memoryview]] = []  # by their places among the literals
        self._leader = -1  # the offset of the block that has those
        self._layers = iter(range(_MOST_LAYERS))

    def add(self, header: Header, prefix: Prefix, body: Payload | bytes) -> None:
        if prefix.modelled:
            self._leader, self._stored = header.offset, _stored_runs(body)
        if not header.method.is_unwrapped:
            return
        distance, skipped = prefix.leader or (0, 0)
        if self._leader == header.offset - distance:
            with suppress(CtwzipError):  # It is coded or copied, or else decoding will complain.
                self._count(self._outline(prefix, skipped))
                return
        self._counts["uncounted_blocks"] += 1

    def _outline(self, prefix: Prefix, skipped: int) -> ContainerNode:
        start = prefix.tar.entries if prefix.tar else 0
        at = skipped + int(among_literals([start], prefix.copies)[0])
        runs = (run[at - place :] for place, run in self._stored if 0 <= at - place < len(run))
        reader = FieldReader(next(runs, b""))
        size = WORD.itemsize * reader.number("the corrections' length", 1)
        decoder = Decoder(reader.take(size, "the corrections"))
        end = start + len(pack_varints(size // WORD.itemsize)) + size
        if skipped + among_literals([end], prefix.copies)[0] != at + end - start:
            raise CtwzipError("some of the corrections are copies")
        return read_outline(Corrections(decoder), self._layers)

    def _count(self, node: ContainerNode) -> None:
        for wrapper in node.wrappers:
            if isinstance(wrapper, Duplicate):
                self._counts["duplicates"] += 1
                continue
            name = _NAME_OF_LAYER.get(wrapper.layer.NUMBER)
            if any(
                isinstance(each, Wrapper) and each.layer.NUMBER == _ROWS
                for each in wrapper.inner.wrappers
            ):
                name = "png"
            if name and not getattr(wrapper.layer, "window", 0):  # or an earlier block began it
                self._counts[name] += 1
            if name != "png":
                self._count(wrapper.inner)


def _stored_runs(body: Payload | bytes) -> list[tuple[int, memoryview]]:
    if not isinstance(body, Payload):
        return [(0, memoryview(body))]
    runs, at, taken = [], 0, Counter[int]()
    for number, length in [] if body.repeats else body.pieces:
        if (stream := body.streams[number]).plan == STORE:
            runs.append((at, memoryview(stream.body)[taken[number] :][:length]))
        at, taken[number] = at + length, taken[number] + length
    return runs
