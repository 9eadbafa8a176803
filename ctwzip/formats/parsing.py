"""What a format's parse.py is written against, and the tree that scanning makes with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ctwzip.formats.closed import Closed
from ctwzip.formats.rebuild import Layer
from ctwzip.runtime.arrays import Geometry, Symbols
from ctwzip.runtime.jit import inline

WINDOW = 256  # the bytes that a prefilter judges at a time
_MARGIN = 256  # for the joints of chunks and the breaks of lines
# A tiny node takes memory for its objects. So a block of the usual size ends before it has as many
# layers as the format allows, and the rest are opened in the next.
_LEAST_ROOM = 384

HasWrapper = Callable[[Symbols], bool]  # whether any format is detected among some bytes


class Image(NamedTuple):
    geometry: Geometry
    big_endian: bool = False
    start: int = 0
    size: int = 0
    is_bitmap: bool = False  # whether each byte is eight pixels


class Parsed(NamedTuple):
    """What a parser made of its source."""

    start: int  # of the part that the layer rebuilds; it may lie before the source
    end: int
    layer: Layer
    inner: Symbols
    leading: int = 0  # the first bytes of `inner`, which are only there to be looked back at
    is_worthwhile: bool = True  # even with no other wrapper inside
    image: Image | None = None  # if `inner` is pixels
    then: "Parser | None" = None  # what reads on,
    then_at: int = 0  # from here,
    is_cut: bool = False  # once there is more of the source
    is_full: bool = False  # whether it stopped for want of room
    wasted: int = 0  # bytes that it read and made in vain
    reason: Closed | None = None  # to give if it is not kept; none if it may be no wrapper at all


class Parser:
    """Reads one layer. It holds all that is needed to go on in the next block, and no more."""

    def parse(self, source: Symbols, room: int, has_wrapper: HasWrapper) -> Parsed:
        """Read from the start of `source`, until the wrapper ends or has filled the room."""
        raise NotImplementedError

    def tuned(self, found: "FoundWrapper", shared: dict[str, Any]) -> Layer:
        """The layer, with what is worth finding out only if it is kept. `shared` lasts a block."""
        return found.layer

    def wrapped_size(self, found: "FoundWrapper", inner_size: int) -> int:
        """How much of the wrapper holds so many of its inner bytes."""
        size = found.end - found.start
        return min(size * inner_size // len(found.inner.data) + _MARGIN, size)


class ParserStack(NamedTuple):
    """The parsers of a wrapper that starts here, or that an earlier block left unfinished."""

    parser: Parser
    inner: "ParserStack | None" = None  # the one that its own contents start with
    pending: bytes = b""  # what it has yet to read of the earlier block


class Detection(NamedTuple):
    place: int
    parsers: ParserStack


class FoundWrapper(NamedTuple):
    """A wrapper, where it lies."""

    start: int
    end: int
    layer: Layer
    dropped: int  # how much of it lay before `start`, in an earlier block
    inner: "FoundNode"
    detection: Detection  # that led to it

    @property
    def parser(self) -> Parser:
        return self.detection.parsers.parser


@dataclass(eq=False, slots=True)
class FoundNode:
    """Some bytes, and the wrappers among them."""

    data: Symbols
    wrappers: Sequence[FoundWrapper] = ()
    image: Image | None = None
    size: int = field(init=False)  # the room that it takes, with every wrapper taken off

    def __post_init__(self) -> None:
        self.size = len(self.data) if self.wrappers else max(len(self.data), _LEAST_ROOM)
        for each in self.wrappers:
            self.size += each.inner.size - (each.end - each.start)

    @property
    def contents_size(self) -> int:
        growth = sum(each.inner.contents_size - (each.end - each.start) for each in self.wrappers)
        return len(self.data) + growth

    @property
    def spans(self) -> list[slice]:
        return [slice(wrapper.start, wrapper.end) for wrapper in self.wrappers]

    @property
    def gaps(self) -> list[slice]:
        starts = [0, *(wrapper.end for wrapper in self.wrappers)]
        ends = [*(wrapper.start for wrapper in self.wrappers), len(self.data)]
        return list(map(slice, starts, ends))


@inline
def window_end(data: Symbols, start: int) -> int:
    return min(start - start % WINDOW + WINDOW, len(data))
